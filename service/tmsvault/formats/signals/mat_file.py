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


def is_mat(head: bytes) -> bool:
    """Whether a file has the header of MATLAB 5 or later."""
    return head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI")


def is_hdf5(path: Path) -> bool:
    """Whether it is MATLAB 7.3, whose arrays can be read in parts."""
    with path.open("rb") as file:
        return file.read(10) == b"MATLAB 7.3"


def load_mat(path: Path, *, without: str | None = None) -> Struct:
    """Every variable. ``without`` names a field that is left on disk in a MATLAB 7.3 file."""
    import pymatreader

    with library_errors(_FORMAT):
        if is_hdf5(path):
            _refuse_outside_links(path)
        ignored = ["#refs#", "#subsystem#", *([without] if without else [])]
        variables = pymatreader.read_mat(path, ignore_fields=ignored)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def variable_names(path: Path) -> list[str]:
    """What a file holds, without loading it."""
    import h5py
    import scipy.io

    with library_errors(_FORMAT):
        if not is_hdf5(path):
            return [name for name, _shape, _class in scipy.io.whosmat(path)]
        with h5py.File(path, "r") as file:
            return list(file)


def _refuse_outside_links(path: Path) -> None:
    import h5py

    def points_outside(name: str, link: Any) -> bool | None:
        if not isinstance(link, h5py.HardLink):
            return True
        item = file[name]
        return (isinstance(item, h5py.Dataset) and bool(item.external or item.is_virtual)) or None

    with h5py.File(path, "r") as file:
        if file.visititems_links(points_outside):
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
