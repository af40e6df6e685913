"""``tmsvault inspect``."""

from pathlib import Path
from typing import Annotated

import typer

from tmsvault.cli.options import AsJson
from tmsvault.cli.output import print_json, print_table
from tmsvault.errors import Invalid
from tmsvault_schemas.survey import FolderSurvey, Question

app = typer.Typer()


@app.command()
def inspect(path: Annotated[Path, typer.Argument(exists=True)], as_json: AsJson = False) -> None:
    """Say what a file holds, or draft the session.yaml of a folder. Needs no server."""
    if path.is_dir() and path.suffix.lower() != ".mff":
        _inspect_folder(path, as_json)
    else:
        _inspect_file(path, as_json)


def _inspect_file(file: Path, as_json: bool) -> None:
    from tmsvault.formats.errors import FormatError
    from tmsvault.formats.inspection import describe_file
    from tmsvault.settings import Settings

    limit = Settings(data=file.parent).max_table_bytes
    try:
        description = describe_file(file, max_table_bytes=limit)
    except FormatError as error:
        raise Invalid("The file cannot be read.", [error.as_problem(file.name)]) from None
    facts = description.model_dump(exclude_none=True)
    if as_json:
        print_json(facts)
    else:
        print_table([file.name, ""], [(key, _as_text(value)) for key, value in facts.items()])


def _as_text(value: object) -> object:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {item}" for key, item in value.items()) or "none"
    return ", ".join(map(str, value)) if isinstance(value, list) else value


def _inspect_folder(folder: Path, as_json: bool) -> None:
    import yaml

    from tmsvault.ingest.survey.folder import survey_folder
    from tmsvault.settings import Settings

    survey = survey_folder(folder, Settings(data=folder))
    if as_json:
        print_json(survey)
        return
    for line in _remarks(survey):
        print("#", "".join(letter if letter.isprintable() else " " for letter in line))
    print(yaml.safe_dump(survey.draft, sort_keys=False, default_flow_style=None, width=100), end="")


def _remarks(survey: FolderSurvey) -> list[str]:
    sections = {
        "Fill in:": [_asked(question) for question in survey.missing if question.is_required],
        "Add, if you know it:": [_asked(q) for q in survey.missing if not q.is_required],
        "Check:": survey.guesses,
        "Cannot be read:": [f"{f.path}: {f.problem}" for f in survey.files if f.problem],
    }
    lines = ["A draft. Save it as session.yaml beside the recordings."]
    for title, items in sections.items():
        lines += [title, *(f"  {item}" for item in items)] if items else []
    return lines


def _asked(question: Question) -> str:
    unsaid = [choice for choice in question.choices if choice not in question.message]
    choices = f" Choose from: {', '.join(question.choices)}." if unsaid else ""
    return f"{question.field}: {question.message}{choices}"
