"""``tmsvault token``."""

import datetime
import sys
from typing import Annotated

import typer

from tmsvault.cli.options import AsJson, Token, Url
from tmsvault.cli.output import print_json, print_table
from tmsvault.client.client import Client
from tmsvault_schemas.accounts import TokenInfo
from tmsvault_schemas.vocabulary import Role

app = typer.Typer(name="token", help="Let scripts and acquisition PCs in.", no_args_is_help=True)


@app.command()
def create(
    name: Annotated[str, typer.Argument(help='What it is for, such as "TMS lab PC".')],
    study: Annotated[str | None, typer.Option(help="With --role: the only study.")] = None,
    role: Annotated[Role | None, typer.Option(help="For an acquisition PC, uploader.")] = None,
    expires_in_days: Annotated[int, typer.Option(min=0, help="0 is for never.")] = 365,
    user: Annotated[str | None, typer.Option(help="Whose it is. For admins.")] = None,
    url: Url = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Make a token, and print its secret this once."""
    issued = Client(url, token).create_token(
        name, study=study, role=role, expires_in_days=expires_in_days or None, user=user
    )
    if as_json:
        print_json(issued)
    else:
        print(f"Token {issued.id} ({_state(issued)}). It is not shown again:", file=sys.stderr)
        print(issued.secret)


@app.command("list")
def list_tokens(url: Url = None, token: Token = None, as_json: AsJson = False) -> None:
    """List your tokens, and those for the studies that you own."""
    tokens = Client(url, token).tokens()
    if as_json:
        print_json(tokens)
    else:
        rows = [(t.id, t.name, t.user, t.study, t.role, _state(t)) for t in tokens]
        print_table(["token", "for", "user", "study", "role", ""], rows)


@app.command()
def revoke(token_id: int, url: Url = None, token: Token = None, as_json: AsJson = False) -> None:
    """End a token at once."""
    revoked = Client(url, token).revoke_token(token_id)
    if as_json:
        print_json(revoked)
    else:
        print(f"Revoked token {revoked.id}, {revoked.name}.")


def _state(token: TokenInfo) -> str:
    if token.revoked_at:
        return "revoked"
    if token.expires_at is None:
        return "never expires"
    has_expired = token.expires_at <= datetime.datetime.now(datetime.UTC)
    return f"{'expired' if has_expired else 'expires'} {token.expires_at.astimezone():%Y-%m-%d}"
