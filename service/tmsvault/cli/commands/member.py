"""``tmsvault member``."""

from typing import Annotated

import typer

from tmsvault.cli.options import AsJson, StudyName, Token, Url
from tmsvault.cli.output import print_json, print_table
from tmsvault.client.client import Client
from tmsvault_schemas.vocabulary import Role

app = typer.Typer(name="member", help="Say who may do what in a study.", no_args_is_help=True)


@app.command("set")
def set_member(
    user: str,
    study: StudyName,
    role: Annotated[Role, typer.Option(help="It replaces any role that they have.")],
    url: Url = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Give a user a role in a study."""
    member = Client(url, token).set_member(user, study=study, role=role)
    if as_json:
        print_json(member)
    else:
        print(f"{member.user} is now {member.role} in {study}.")


@app.command("list")
def list_members(
    study: StudyName, url: Url = None, token: Token = None, as_json: AsJson = False
) -> None:
    """List a study's members."""
    members = Client(url, token).members(study=study)
    if as_json:
        print_json(members)
    else:
        print_table(["user", "role"], [(member.user, member.role) for member in members])


@app.command()
def remove(
    user: str, study: StudyName, url: Url = None, token: Token = None, as_json: AsJson = False
) -> None:
    """Take a user out of a study, and revoke their tokens for it."""
    Client(url, token).remove_member(user, study=study)
    if as_json:
        print_json({"user": user, "role": None})
    else:
        print(f"{user} is no longer in {study}.")
