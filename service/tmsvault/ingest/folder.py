"""The uploaded files of one session, laid out as they were on the lab's PC."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from tmsvault.blobs.store import Blob, link_or_copy
from tmsvault.errors import Invalid, TooLarge
from tmsvault.ingest.findings import Findings
from tmsvault.settings import Settings
from tmsvault_schemas.problems import choices_remedy


def clean_path(name: str) -> str:
    """A file's path inside a session, with forward slashes. It cannot lead outside."""
    path = unicodedata.normalize("NFC", name).replace("\\", "/")
    parts = [part for part in path.split("/") if part not in ("", ".")]
    if (
        not parts
        or path.startswith("/")
        or parts[0][1:2] == ":"
        or ".." in parts
        or not path.isprintable()
        or len(path) > 1000
        or any(len(part.encode()) > 255 for part in parts)
    ):
        raise Invalid(f"{name[:200]!r} is no path inside a session's folder. Give a relative one.")
    return "/".join(parts)


def check_paths(names: Iterable[str]) -> list[str]:
    """Clean the paths of a session, which must be able to stand together on any system."""
    paths = [clean_path(name) for name in names]
    folders = {parent.as_posix() for path in paths for parent in Path(path.lower()).parents}
    seen: set[str] = set()
    for path in paths:
        if path.lower() in seen or path.lower() in folders:
            raise Invalid(f'Two things in the session are named "{path}". Rename one of them.')
        seen.add(path.lower())
    return paths


def check_session_size(settings: Settings, n_files: int, size_bytes: int) -> None:
    """Refuse a session over the limits."""
    if n_files > settings.max_session_files or size_bytes > settings.max_session_bytes:
        raise TooLarge(
            f"A session may have {settings.max_session_files:,} files and "
            f"{settings.max_session_bytes:,} bytes. Leave out what is not needed, or ask the admin."
        )


@dataclass
class SessionFolder:
    """Links to the files under their own names, since a reader looks for a header's companions."""

    root: Path
    blobs: dict[str, Blob] = field(default_factory=dict)
    roles: dict[str, str] = field(default_factory=dict)
    """What each file that the manifest leads to was used as."""

    def add(self, name: str, source: Path, blob: Blob) -> None:
        """Put a file in."""
        link_or_copy(source, self.root / name)
        self.blobs[name] = blob

    def name_of(self, path: Path) -> str:
        """A file's path in the session."""
        return unicodedata.normalize("NFC", path.relative_to(self.root).as_posix())

    def use(self, paths: Iterable[Path], role: str) -> None:
        """Note what some files are."""
        self.roles |= {self.name_of(path): role for path in paths}

    def find(self, name: str, field: str, findings: Findings) -> Path | None:
        """The file that a field of the manifest names, in any letter case."""
        try:
            wanted = clean_path(name).lower()
        except Invalid:
            wanted = ""
        for known in self.blobs:
            if known.lower() == wanted:
                return self.root / known
        remedy = choices_remedy(name, list(self.blobs)[:40]) if self.blobs else "Upload it."
        findings.refuse(field, f'The file "{name}" is not among those uploaded.', remedy)
        return None
