"""The admin's account, as each start of the server leaves it."""

from sqlalchemy import select

from tmsvault.accounts.audit import audit
from tmsvault.accounts.secrets import digest_of
from tmsvault.accounts.sign_in import new_link
from tmsvault.accounts.tokens import issue, revoke_where
from tmsvault.accounts.users import FIRST_ADMIN
from tmsvault.db.accounts import Token, User
from tmsvault.db.engine import Db
from tmsvault.vault import Vault
from tmsvault_schemas.accounts import SignInLink


def prepare_admin(vault: Vault) -> tuple[str, SignInLink | None]:
    """A new token for the server's own account, and a link while the admin has no password."""
    with vault.write() as db:
        admin = db.scalar(select(User).where(User.name == FIRST_ADMIN))
        if admin is None:
            admin = User(name=FIRST_ADMIN, is_admin=True)
            db.add(admin)
            db.flush()
            audit(db, "user.create", user_id=None, study_id=None, name=FIRST_ADMIN, is_admin=True)
        # The last start's token ends here, and so does a preset one that is no longer set.
        revoke_where(db, Token.kind == "server")
        if vault.settings.admin_token:
            _preset(db, admin, vault.settings.admin_token)
        own = issue(db, Token(user=admin, name="the server's own account", kind="server"))
        return own.secret, None if admin.has_password else new_link(vault, db, admin)


def _preset(db: Db, admin: User, secret: str) -> None:
    digest = digest_of(secret)
    token = db.scalar(select(Token).where(Token.digest == digest))
    if token is None:
        db.add(Token(user=admin, name="TMSVAULT_ADMIN_TOKEN", kind="server", digest=digest))
    elif token.kind == "server":
        token.revoked_at = None
