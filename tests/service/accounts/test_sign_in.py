import datetime
import unicodedata
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import select, update

from tests.support.passwords import hash_quickly
from tmsvault.accounts.first_admin import prepare_admin
from tmsvault.accounts.sign_in import (
    create_sign_in_link,
    set_password,
    sign_in,
    sign_in_with_code,
    sign_out,
)
from tmsvault.accounts.tokens import authenticate, create_token
from tmsvault.accounts.users import change_user, create_user
from tmsvault.db.accounts import PasswordAttempt, SignInCode, Token, User
from tmsvault.db.base import now
from tmsvault.errors import Forbidden, Invalid, Throttled, Unauthenticated, VaultError
from tmsvault_schemas.accounts import NewToken, NewUser, PasswordChange, UserChange

PASSWORD = "crème brûlée at noon"


def code_of(link):
    return link.path.removeprefix("/sign-in?code=")


def by_link(vault, admin, name="ada"):
    token = sign_in_with_code(vault, code=code_of(create_sign_in_link(vault, admin, name)))
    return authenticate(vault, token.secret)


def attempt(vault, password=PASSWORD, name="Ada", address="here"):
    return sign_in(vault, name=name, password=password, address=address).secret


@pytest.fixture(autouse=True)
def _quick_hashes(monkeypatch, request):
    if "argon2" not in request.node.name:
        hash_quickly(monkeypatch)


@pytest.fixture
def ada(vault, admin):
    create_user(vault, admin, NewUser(name="Ada"))
    caller = by_link(vault, admin)
    set_password(vault, caller, PasswordChange(new_password=PASSWORD))
    return caller


def test_a_password_is_kept_as_argon2_and_signs_in_until_sign_out(vault, ada):
    secret = attempt(vault, unicodedata.normalize("NFD", PASSWORD))
    with vault.read() as db:
        assert db.get_one(User, ada.user_id).password_hash.startswith("$argon2id$")
        assert secret not in repr(db.execute(select(Token.__table__)).all())
    sign_out(vault, authenticate(vault, secret))
    with pytest.raises(Unauthenticated):
        authenticate(vault, secret)


def test_a_sign_in_expires(vault, ada):
    token = sign_in(vault, name="ada", password=PASSWORD, address="here")
    assert 11.9 < (token.expires_at - now()) / datetime.timedelta(hours=1) <= 12
    with vault.write() as db:
        db.execute(update(Token).values(expires_at=now()))
    with pytest.raises(Unauthenticated):
        authenticate(vault, token.secret)


@pytest.mark.parametrize("name", ["ada", "nobody"])
def test_five_guesses_are_all_that_one_address_gets_even_side_by_side(vault, ada, name):
    def guess(number):
        with pytest.raises(VaultError) as refusal:
            attempt(vault, f"guess {number}", name)
        return refusal.value.kind

    with ThreadPoolExecutor(8) as pool:
        assert sorted(pool.map(guess, range(8))) == ["throttled"] * 3 + ["unauthenticated"] * 5
    with pytest.raises(Throttled, match="15 min"):
        attempt(vault, name=name)
    assert attempt(vault, address="elsewhere")
    with vault.write() as db:
        db.execute(update(PasswordAttempt).values(at=now() - datetime.timedelta(minutes=16)))
    assert attempt(vault)


def test_a_link_works_once_and_only_while_it_is_the_newest_and_fresh(vault, admin):
    older, newer = (code_of(create_sign_in_link(vault, admin, "admin")) for _ in range(2))
    assert sign_in_with_code(vault, code=newer).user == "admin"
    for spent in (older, newer):
        with pytest.raises(Unauthenticated):
            sign_in_with_code(vault, code=spent)
    late = code_of(create_sign_in_link(vault, admin, "admin"))
    with vault.write() as db:
        db.execute(update(SignInCode).values(expires_at=now()))
    with pytest.raises(Unauthenticated):
        sign_in_with_code(vault, code=late)


def test_a_new_password_needs_the_old_one_or_a_link_and_ends_other_sign_ins(vault, admin, ada):
    elsewhere, change = attempt(vault), PasswordChange(new_password="another long password")
    with pytest.raises(Forbidden):
        set_password(vault, ada, change)
    with pytest.raises(Invalid, match="12 characters"):
        set_password(vault, ada, PasswordChange(new_password="short", current_password=PASSWORD))
    set_password(vault, by_link(vault, admin), change)
    with pytest.raises(Unauthenticated):
        authenticate(vault, elsewhere)
    assert attempt(vault, change.new_password)


def test_a_scripts_token_cannot_choose_the_first_password(vault, admin):
    script = authenticate(vault, create_token(vault, admin, NewToken(name="script")).secret)
    with pytest.raises(Forbidden, match="sign-in link"):
        set_password(vault, script, PasswordChange(new_password=PASSWORD))
    with pytest.raises(Unauthenticated):
        attempt(vault, name="admin")


def test_a_disabled_user_has_no_way_in(vault, admin, ada):
    secret, code = attempt(vault), code_of(create_sign_in_link(vault, admin, "ada"))
    change_user(vault, admin, "ada", UserChange(disabled=True))
    for way in (
        lambda: attempt(vault),
        lambda: authenticate(vault, secret),
        lambda: sign_in_with_code(vault, code=code),
    ):
        with pytest.raises(Unauthenticated):
            way()


def test_each_start_gives_a_link_until_the_admin_has_a_password(vault):
    first, _ = prepare_admin(vault)
    _, link = prepare_admin(vault)
    with pytest.raises(Unauthenticated):
        authenticate(vault, first)
    admin = authenticate(vault, sign_in_with_code(vault, code=code_of(link)).secret)
    set_password(vault, admin, PasswordChange(new_password=PASSWORD))
    assert prepare_admin(vault)[1] is None
