"""The options that commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

Url = Annotated[str | None, Option(help="The server. Or set TMSVAULT_URL.", show_default=False)]
Token = Annotated[str | None, Option(help="Your token. Or set TMSVAULT_TOKEN.", show_default=False)]
AsJson = Annotated[bool, Option("--json", help="Print JSON alone.")]
StudyName = Annotated[str, Option("--study", help="The study's name.")]
DataFolder = Annotated[Path, Option("--data", envvar="TMSVAULT_DATA", help="The vault's folder.")]
ParticipantId = Annotated[str, Option("--participant", help="The participant's id.")]
SessionId = Annotated[str, Option("--session", help="The session's id.")]
