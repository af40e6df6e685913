"""A MATLAB file's variables, and checked ways to take a number, a list or text from them.

pymatreader drops every axis of length 1, so a list of one item arrives as that item.
"""

from pathlib import Path
from typing import Any

import numpy as np

from tmsvault.formats.errors import FormatError, library_errors
from tmsvault.formats.signals.signal import Samples

Struct = dict[str, Any]

_FORMAT = "a MATLAB file"
_MAX_LOADED_BYTES = 4 * 10**9


def is_mat(head: bytes) -> bool:
    """Whether a file has the header of MATLAB 5 or later."""
    return head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI")


def is_hdf5(path: Path) -> bool:
    """Whether it is MATLAB 7.3, whose arrays can be read in parts."""
    with path.open("rb") as file:
        return file.read(10) == b"MATLAB 7.3"


def load_mat(path: Path, *, without: str | None = None, only: list[str] | None = None) -> Struct:
    """The variables. ``without`` names a field that is left on disk in a MATLAB 7.3 file."""
    import pymatreader

    with library_errors(_FORMAT):
        size_bytes = _hdf5_bytes(path, without) if is_hdf5(path) else path.stat().st_size
        if size_bytes > _MAX_LOADED_BYTES:
            message = f"It holds {size_bytes / 1e9:.0f} GB, which is too much to load at once."
            raise FormatError(message, "Export it in parts of at most 4 GB.")
        ignored = ["#refs#", "#subsystem#", *([without] if without else [])]
        variables = pymatreader.read_mat(path, variable_names=only, ignore_fields=ignored)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _hdf5_bytes(path: Path, without: str | None) -> int:
    """The unpacked size of what would be loaded, all of which must lie inside the file."""
    import h5py

    with h5py.File(path, "r") as file:
        links: dict[str, Any] = {}
        file.visititems_links(links.__setitem__)
        if all(isinstance(link, h5py.HardLink) for link in links.values()):
            arrays = {n: item for n in links if isinstance(item := file[n], h5py.Dataset)}
            if not any(array.external or array.is_virtual for array in arrays.values()):
                return sum(a.nbytes for n, a in arrays.items() if n.rpartition("/")[2] != without)
    raise FormatError("It links to data outside itself.", "Save it again from MATLAB.")


def numbers(struct: Any, key: str) -> Samples:
    """A real array of at least one dimension."""
    value = struct.get(key) if isinstance(struct, dict) else None
    try:
        array = np.atleast_1d(value if value is not None else "")
    except ValueError:
        array = np.array([""])
    if array.dtype.kind not in "iufb":
        raise FormatError(f'Its "{key}" is missing, or is not numbers.')
    return array.astype(np.float64, copy=False)


def number(struct: Any, key: str) -> float:
    """One finite number."""
    array = numbers(struct, key)
    if array.size != 1 or not np.isfinite(array).all():
        raise FormatError(f'Its "{key}" is not one number.')
    return float(array.item())


def items(struct: Any, key: str) -> list[Any]:
    """A field of each element of a struct array, or the rows of a character matrix."""
    value = struct.get(key) if isinstance(struct, dict) else None
    if isinstance(value, np.ndarray):
        return list(value.ravel())
    return value if isinstance(value, list) else [] if value is None else [value]


def text(value: Any) -> str:
    """Text or a number as text; nothing for an empty array."""
    if isinstance(value, int | float | np.integer | np.floating):
        return f"{value:.12g}"
    return value.strip(" \0") if isinstance(value, str) else ""


def texts(struct: Any, key: str, count: int) -> list[str]:
    """As many texts as there should be; empty ones if the field is empty."""
    found = [text(item) for item in items(struct, key)]
    if found and len(found) != count:
        raise FormatError(f'Its "{key}" has {len(found)} entries where {count} are needed.')
    return found or [""] * count
