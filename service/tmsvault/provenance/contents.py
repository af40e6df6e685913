"""What a result's file holds, apart from when and where it was written."""

import gzip
import json
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

_FIF_TAG = struct.Struct(">iIii")
_FIF_FLOATS = {4: ">f4", 5: ">f8", 20: ">c8", 21: ">c16"}
_FIF_DENSE_MATRIX = 0x4000
# Ids hold the time and the machine. So may the directory, and MNE's note of its command.
_FIF_INCIDENTAL_TYPES = (31, 32)
_FIF_INCIDENTAL_KINDS = (101, 3550, 3551)


@dataclass(frozen=True)
class Part:
    """Numbers that may differ by rounding, or something that must be the same."""

    place: str
    value: NDArray[Any] | object
    is_signal: bool = False
    """A signal crosses zero, so its differences count against its peak."""


def parts_of(path: Path, name: str) -> Iterator[Part]:
    """A file's content, read as its name says. An unknown kind is its bytes."""
    return _READERS.get(PurePosixPath(name).suffix, _bytes)(path)


def _bytes(path: Path) -> Iterator[Part]:
    yield Part("content", path.read_bytes())


def _gzip(path: Path) -> Iterator[Part]:
    yield Part("content", gzip.decompress(path.read_bytes()))


def _fif(path: Path) -> Iterator[Part]:
    """Tag by tag, which serves epochs, averages, ICA, covariances and forward models alike."""
    with path.open("rb") as file:
        while header := file.read(_FIF_TAG.size):
            kind, form, size, _ = _FIF_TAG.unpack(header)
            body, place = file.read(size), f"FIF tag {kind}"
            if form in _FIF_INCIDENTAL_TYPES or kind in _FIF_INCIDENTAL_KINDS:
                continue
            dtype, coding = _FIF_FLOATS.get(form & 0xFFFF), form >> 16
            if dtype is None or coding not in (0, _FIF_DENSE_MATRIX):
                yield from _fif_text(place, body) if form == 10 else [Part(place, body)]
                continue
            end = size - 4 * (int.from_bytes(body[-4:]) + 1) if coding else size
            yield Part(place, body[end:])
            yield Part(place, np.frombuffer(memoryview(body)[:end], dtype), is_signal=True)


def _fif_text(place: str, body: bytes) -> list[Part]:
    """MNE keeps the table of trials as JSON."""
    try:
        return list(_nested(json.loads(body), place))
    except ValueError:
        return [Part(place, body)]


def _json(path: Path) -> Iterator[Part]:
    return _nested(json.loads(path.read_bytes()), "content")


def _nested(value: Any, place: str) -> Iterator[Part]:
    if isinstance(value, dict):
        yield Part(place, sorted(value))
        for key in sorted(value):
            yield from _nested(value[key], f'key "{key}"')
    elif isinstance(value, list) and value and all(isinstance(item, float) for item in value):
        yield Part(place, np.array(value))
    elif isinstance(value, list):
        yield Part(place, len(value))
        for item in value:
            yield from _nested(item, place)
    else:
        yield Part(place, np.array([value]) if isinstance(value, float) else value)


def _tsv(path: Path) -> Iterator[Part]:
    import pandas as pd

    table = pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)
    yield Part("columns", list(table.columns))
    for name, cells in table.items():
        try:
            numbers = cells.replace("n/a", "nan").to_numpy(dtype=float)
        except ValueError:
            numbers = None
        # Whole numbers are ids and counts: 010 is not 10, and no count is off by rounding.
        is_measured = numbers is not None and cells.str.contains(r"[.eE]").any()
        yield Part(f'column "{name}"', numbers if is_measured else list(cells))


def _parquet(path: Path) -> Iterator[Part]:
    import pyarrow.parquet as pq

    table = pq.ParquetFile(path).read(use_threads=False)
    yield Part("columns", table.column_names)
    for name in table.column_names:
        is_float = str(table[name].type) in ("float", "double")
        cells = table[name].to_numpy() if is_float else table[name].to_pylist()
        yield Part(f'column "{name}"', cells)


def _array(place: str, values: NDArray[Any]) -> Part:
    is_float = values.dtype.kind in "fc"
    return Part(place, values if is_float else values.tolist(), is_signal=True)


def _numpy(path: Path) -> Iterator[Part]:
    with path.open("rb") as file:
        loaded = np.load(file, allow_pickle=False)
        arrays = {"values": loaded} if isinstance(loaded, np.ndarray) else loaded
        for name in sorted(arrays):
            yield _array(f'array "{name}"', arrays[name])


def _hdf5(path: Path) -> Iterator[Part]:
    import h5py

    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit(names.append)
        for name in names:
            if isinstance(file[name], h5py.Dataset):
                yield _array(f'array "{name}"', np.asarray(file[name]))


def _gifti(path: Path) -> Iterator[Part]:
    from nibabel.gifti import GiftiImage

    for number, array in enumerate(GiftiImage.from_bytes(path.read_bytes()).darrays, 1):
        yield _array(f"array {number}", array.data)


_READERS: dict[str, Callable[[Path], Iterator[Part]]] = {
    ".fif": _fif,
    ".gii": _gifti,
    ".gz": _gzip,
    ".h5": _hdf5,
    ".json": _json,
    ".npy": _numpy,
    ".npz": _numpy,
    ".parquet": _parquet,
    ".tsv": _tsv,
}
