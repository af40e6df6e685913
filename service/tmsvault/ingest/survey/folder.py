"""Say what each file of a folder is, and draft the folder's manifest."""

from collections.abc import Iterator
from pathlib import Path

from tmsvault.db.engine import all_tables
from tmsvault.formats.errors import FormatError
from tmsvault.formats.inspection import describe_file
from tmsvault.formats.kinds import sniff
from tmsvault.ingest.folder import check_session_size
from tmsvault.ingest.survey.draft import Draft
from tmsvault.settings import Settings
from tmsvault_schemas.protocol import Protocol
from tmsvault_schemas.survey import FolderSurvey, SurveyedFile
from tmsvault_schemas.uploads import MANIFEST_NAMES, is_system_file


def survey_folder(root: Path, settings: Settings, protocol: Protocol | None = None) -> FolderSurvey:
    """Look through a session's folder. A file that cannot be read is reported, not raised."""
    all_tables()
    names = sorted(_names(root, settings))
    subjects = [name.rpartition("/surf/")[0] for name in names if name.endswith("/surf/lh.white")]
    within = tuple(f"{subject}/" for subject in subjects)
    files = [
        SurveyedFile(path=name, kind="companion")
        if name.startswith(within)
        else _file(root, name, settings)
        for name in names
    ]
    draft = Draft(root, settings, files, protocol or Protocol())
    manifest = draft.manifest(subjects)
    return FolderSurvey(files=files, draft=manifest, guesses=draft.guesses, missing=draft.missing)


def _names(root: Path, settings: Settings) -> Iterator[str]:
    count = 0
    for path in root.rglob("*"):
        name = path.relative_to(root).as_posix()
        if path.is_file() and not is_system_file(name):
            check_session_size(settings, count := count + 1, 0)
            yield name


def _file(root: Path, name: str, settings: Settings) -> SurveyedFile:
    if name.lower() in MANIFEST_NAMES:
        return SurveyedFile(path=name, kind="manifest")
    file = SurveyedFile(path=name, kind=sniff(root / name).kind)
    if file.kind not in ("companion", "other"):
        try:
            file.description = describe_file(root / name, max_table_bytes=settings.max_table_bytes)
        except FormatError as error:
            file.problem = str(error)
    return file
