import pytest
from sqlalchemy import text
from sqlalchemy.exc import IntegrityError

from tmsvault.accounts.audit_log import read_audit_log
from tmsvault.accounts.members import allowed_actions, list_members, remove_member, set_member
from tmsvault.accounts.tokens import authenticate, create_token, list_tokens, revoke_token
from tmsvault.accounts.users import change_user, create_user
from tmsvault.errors import Conflict, Forbidden, NotFound, Unauthenticated
from tmsvault.studies.studies import create_study
from tmsvault_schemas.accounts import NewToken, NewUser, UserChange
from tmsvault_schemas.studies import NewStudy


@pytest.fixture
def person(vault, admin):
    create_study(vault, admin, NewStudy(name="s"))

    def make(name, role=None):
        create_user(vault, admin, NewUser(name=name))
        if role:
            set_member(vault, admin, study="s", user=name, role=role)
        token = create_token(vault, admin, NewToken(name="own", user=name, expires_in_days=30))
        return authenticate(vault, token.secret)

    return make


def lab_pc(vault, caller, role="uploader"):
    return create_token(vault, caller, NewToken(name="lab PC", study="s", role=role))


def test_a_token_does_no_more_than_its_scope_or_its_user_and_ends_with_the_role(
    vault, admin, person
):
    ada = person("ada", "analyst")
    token = lab_pc(vault, ada)
    pc = authenticate(vault, token.secret)
    assert allowed_actions(vault, pc, study="s") == {"see", "upload"}
    for refused in (lambda: lab_pc(vault, pc), lambda: lab_pc(vault, ada, "owner")):
        with pytest.raises(Forbidden):
            refused()
    set_member(vault, admin, study="s", user="ada", role="viewer")
    assert allowed_actions(vault, pc, study="s") == {"see"}
    remove_member(vault, admin, study="s", user="ada")
    with pytest.raises(Unauthenticated):
        authenticate(vault, token.secret)


def test_a_token_cannot_make_one_that_outlives_it(vault, person):
    ada = person("ada")
    (own,) = list_tokens(vault, ada)
    made = create_token(vault, ada, NewToken(name="for ever", expires_in_days=None))
    assert made.expires_at == own.expires_at


def test_an_owner_revokes_a_token_for_their_study_and_others_cannot(vault, person):
    token, owner = lab_pc(vault, person("ada", "uploader")), person("bo", "owner")
    with pytest.raises(NotFound):
        revoke_token(vault, person("cy", "analyst"), token.id)
    assert {(t.user, t.name) for t in list_tokens(vault, owner)} == {
        ("bo", "own"),
        ("ada", "lab PC"),
    }
    revoke_token(vault, owner, token.id)
    with pytest.raises(Unauthenticated):
        authenticate(vault, token.secret)


def test_a_study_keeps_an_owner_and_the_vault_an_admin(vault, admin, person):
    with pytest.raises(Conflict, match="only owner"):
        set_member(vault, admin, study="s", user="admin", role="viewer")
    with pytest.raises(Conflict):
        change_user(vault, admin, "admin", UserChange(disabled=True))
    person("ada", "owner")
    remove_member(vault, admin, study="s", user="admin")
    assert [member.user for member in list_members(vault, admin, study="s")] == ["ada"]


def test_the_audit_log_pages_through_what_was_done(vault, admin, person):
    lab_pc(vault, person("ada", "uploader"))
    first = read_audit_log(vault, admin, study="s", cursor=None, limit=2)
    last = read_audit_log(vault, admin, study="s", cursor=int(first.next_cursor), limit=2)
    assert [(entry.user, entry.action) for entry in first.items + last.items] == [
        ("ada", "token.create"),
        ("admin", "member.set"),
        ("admin", "study.create"),
    ]
    assert last.next_cursor is None


@pytest.mark.parametrize(
    "statement", ["UPDATE audit_entries SET action = 'x'", "DELETE FROM audit_entries"]
)
def test_the_database_refuses_to_change_the_audit_log(vault, admin, statement):
    with pytest.raises(IntegrityError, match="append-only"), vault.write() as db:
        db.execute(text(statement))
