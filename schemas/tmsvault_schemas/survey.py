"""What a folder of a lab's files holds, and the manifest that can be drafted for it."""

from typing import Any

from pydantic import Field

from tmsvault_schemas.base import Record
from tmsvault_schemas.inspection import FileDescription


class SurveyedFile(Record):
    """One file."""

    path: str
    kind: str
    """signal, poses, targets, electrodes, epochs, anatomy, table, companion, manifest or other."""
    description: FileDescription | None = None
    channel_types: dict[str, str] = Field(default_factory=dict)
    """Of a signal: what each channel is taken for, unless the manifest names its muscle."""
    problem: str | None = None
    """Why it cannot be read."""


class Question(Record):
    """Something that only the lab knows."""

    field: str
    """Where it goes in the manifest, such as ``recordings[0].pulses.marker``."""
    message: str
    choices: list[str] = Field(default_factory=list)
    is_required: bool = True


class FolderSurvey(Record):
    """A session's folder."""

    files: list[SurveyedFile]
    draft: dict[str, Any]
    """A manifest's content. What is missing is null, or left out."""
    guesses: list[str]
    """What the draft assumes, for a person to check."""
    missing: list[Question]
