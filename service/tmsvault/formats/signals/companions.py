"""Find the files that belong to a header. Only its own folder is ever looked in."""

from pathlib import Path, PureWindowsPath

from tmsvault.formats.errors import FormatError


def named_companion(header: Path, named: str, endings: tuple[str, ...], notes: list[str]) -> Path:
    """The file that belongs to a header, which is often renamed without the line that names it."""
    beside = [path for path in header.parent.iterdir() if path.is_file()]
    wanted = PureWindowsPath(named).name
    by_name = [path for path in beside if path.name.lower() == wanted.lower()]
    by_stem = [p for p in beside if p.stem == header.stem and p.suffix.lower() in endings]
    if by_name and by_stem and by_name[0] not in by_stem:
        raise FormatError(
            f'It names "{wanted}", but "{by_stem[0].name}" lies beside it too.',
            "Make the header name the one that belongs to it.",
        )
    if by_name:
        return by_name[0]
    if len(by_stem) != 1:
        raise FormatError(
            f'Its {endings[0]} file "{wanted}" is missing.', "Put it beside the header."
        )
    notes.append(f"The header names a missing {endings[0]} file; the one of its own name is used.")
    return by_stem[0]


def sibling(path: Path, *names: str) -> Path | None:
    """The first of these files that lies beside a path, in any letter case."""
    beside = {file.name.lower(): file for file in path.parent.iterdir() if file.is_file()}
    return next((beside[name.lower()] for name in names if name.lower() in beside), None)
