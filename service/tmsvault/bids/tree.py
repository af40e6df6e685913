"""A listing of files, and making a folder match one."""

import json
import secrets
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tmsvault.blobs.store import BlobStore, link_or_copy, remove
from tmsvault_schemas.spreadsheet import as_cell

BIDS_VERSION = "1.11.1"


@dataclass(frozen=True)
class Stored:
    """A file whose content is a blob."""

    digest: str


# From a path with forward slashes to the file's content.
Listing = dict[str, bytes | Stored]
Cell = str | float | bool | None


def json_file(content: Mapping[str, Any]) -> bytes:
    """A sidecar, without the keys whose value is unknown."""
    return (json.dumps(_known(content), indent=2, ensure_ascii=False) + "\n").encode()


def tsv_file(columns: Sequence[str], rows: Iterable[Mapping[str, Cell]]) -> bytes:
    """A table as BIDS wants it, with ``n/a`` for what is unknown."""
    lines = ["\t".join(map(_cell, columns))]
    lines += ["\t".join(_cell(row.get(column)) for column in columns) for row in rows]
    return ("\n".join(lines) + "\n").encode()


def described_table(
    stem: str, columns: Mapping[str, Mapping[str, Any]], rows: Iterable[Mapping[str, Cell]]
) -> Listing:
    """A table and its dictionary. Columns that BIDS itself defines have no description."""
    dictionary = {name: meaning for name, meaning in columns.items() if meaning}
    return {f"{stem}.tsv": tsv_file(list(columns), rows), f"{stem}.json": json_file(dictionary)}


def write_listing(
    root: Path, listing: Listing, blobs: BlobStore, *, owns: str | None = None
) -> None:
    """Write what differs, each file at one stroke; then clear the rest of the folder ``owns``."""
    for name, content in listing.items():
        path = root / name
        if _matches(path, content, blobs):
            continue
        partial = path.with_name(f".{secrets.token_hex(8)}.partial")
        try:
            if isinstance(content, Stored):
                link_or_copy(blobs.path(content.digest), partial)
            else:
                path.parent.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(content)
            _replace(partial, path)
        finally:
            remove(partial)
        path.chmod(0o444)
    if owns is not None:
        _clear_unlisted(root / owns, {root / name for name in listing})


def _replace(source: Path, destination: Path) -> None:
    try:
        source.replace(destination)
    except PermissionError:  # Windows will not replace a read-only file.
        remove(destination)
        source.replace(destination)


def _matches(path: Path, content: bytes | Stored, blobs: BlobStore) -> bool:
    if not path.is_file():
        return False
    if isinstance(content, Stored):
        return path.samefile(blobs.path(content.digest))
    return path.stat().st_size == len(content) and path.read_bytes() == content


def _clear_unlisted(folder: Path, listed: set[Path]) -> None:
    for path in sorted(folder.rglob("*"), reverse=True):
        is_empty_folder = path.is_dir() and not any(path.iterdir())
        if is_empty_folder or (not path.is_dir() and path not in listed):
            remove(path)
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()


def _known(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _known(item) for key, item in value.items() if item is not None}
    return [_known(item) for item in value] if isinstance(value, list) else value


def _cell(value: Cell) -> str:
    if value is None:
        return "n/a"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, int):
        return str(value)
    text = as_cell(value)
    return '"' + text.replace('"', '""') + '"' if text.startswith('"') else text
