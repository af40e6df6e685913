"""``tmsvault user``."""

import sys
from typing import Annotated
from urllib.parse import urlsplit

import typer

from tmsvault.cli.options import AsJson, Token, Url
from tmsvault.cli.output import print_json, print_table
from tmsvault.client.client import Client
from tmsvault_schemas.accounts import UserInfo

app = typer.Typer(name="user", help="Add people, and let them in.", no_args_is_help=True)


@app.command()
def create(
    name: str,
    admin: Annotated[bool, typer.Option("--admin", help="Give them every right.")] = False,
    url: Url = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Add a user, and print the link with which they choose a password."""
    client = Client(url, token)
    user = client.create_user(name, is_admin=admin)
    sign_in_url = client.sign_in_link(user.name)
    if as_json:
        print_json(dict(user) | {"sign_in_url": sign_in_url})
    else:
        print(f"Send {user.name} this link, which works once within three days:\n{sign_in_url}")
        print(f"Next: tmsvault member set {user.name} --study NAME --role analyst")
        _note_if_local(sign_in_url)


@app.command("list")
def list_users(url: Url = None, token: Token = None, as_json: AsJson = False) -> None:
    """List the users."""
    _print(Client(url, token).users(), as_json)


@app.command()
def link(name: str, url: Url = None, token: Token = None, as_json: AsJson = False) -> None:
    """Print a link that signs a user in once, for one who forgot their password."""
    sign_in_url = Client(url, token).sign_in_link(name)
    if as_json:
        print_json({"sign_in_url": sign_in_url})
    else:
        print(sign_in_url)
        _note_if_local(sign_in_url)


@app.command()
def change(
    name: str,
    admin: Annotated[bool | None, typer.Option("--admin/--no-admin", help="Every right.")] = None,
    disabled: Annotated[bool | None, typer.Option("--disable/--enable", help="No way in.")] = None,
    url: Url = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Make or unmake an admin; or disable a user, which stops all their tokens."""
    user = Client(url, token).change_user(name, is_admin=admin, disabled=disabled)
    if as_json:
        print_json(user)
    else:
        _print([user], as_json)


@app.command()
def password(url: Url = None, token: Token = None) -> None:
    """Change your own password."""
    client, current = Client(url, token), None
    if client.me().needs_current_password:
        current = typer.prompt("Current password", hide_input=True)
    new = typer.prompt("New password", hide_input=True, confirmation_prompt=True)
    client.set_password(new, current_password=current)
    print("Your password is set.")


def _note_if_local(sign_in_url: str) -> None:
    if urlsplit(sign_in_url).hostname in ("127.0.0.1", "::1", "localhost"):
        print(
            "Note: This address works on the server's machine alone. For other machines, start "
            "the server with TMSVAULT_PUBLIC_URL set to the address that they reach it by.",
            file=sys.stderr,
        )


def _print(users: list[UserInfo], as_json: bool) -> None:
    if as_json:
        print_json(users)
    else:
        print_table(["user", "admin", "state"], map(_cells, users))


def _cells(user: UserInfo) -> tuple[str, ...]:
    state = "active" if user.has_password else "no password"
    return user.name, "yes" if user.is_admin else "", "disabled" if user.disabled else state
