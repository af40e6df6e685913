"""From a text file's bytes to its text."""

import codecs
import re
from pathlib import Path

from tmsvault.formats.errors import FormatError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_head(path: Path) -> bytes:
    """The first bytes of a file, by which its format is told."""
    try:
        with path.open("rb") as file:
            head = file.read(8192)
    except OSError as error:
        raise FormatError(f"It cannot be opened ({error.strerror}).") from None
    if not head:
        raise FormatError("It is empty.")
    return head


def head_text(head: bytes) -> str:
    """The ASCII in a file's first bytes, whatever its encoding."""
    return head.replace(b"\0", b"").decode("ascii", "ignore").lstrip()


def read_bounded(path: Path, max_bytes: int) -> bytes:
    """A file that is read whole, unless it is too large for that."""
    size = path.stat().st_size
    if size > max_bytes:
        raise FormatError(
            f"It has {size:,} bytes, and the limit for such a file is {max_bytes:,}.",
            "Check that it is the right file, or ask the admin to raise the limit.",
        )
    return path.read_bytes()


def decode(content: bytes, *, fallback: str | None = None) -> str:
    """Decode by byte-order mark, else as UTF-8, else in a code page that the format prescribes.

    Every line of the result ends in a line feed alone.
    """
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError as error:
        if fallback is None:
            line = content.count(b"\n", 0, error.start) + 1
            raise FormatError(
                f"Line {line} is not UTF-8, and a code page cannot be told from the bytes.",
                "Save the file as UTF-8.",
            ) from None
        text = content.decode(fallback, errors="replace")
    if "\0" in text.rstrip("\0"):
        raise FormatError("It is not text, or is UTF-16 with no mark.", "Save it as UTF-8 text.")
    return re.sub(r"\r\r?\n|\r", "\n", text.rstrip("\0\x1a").lstrip("\ufeff"))


def decode_saved(content: bytes, notes: list[str]) -> str:
    """Decode what a spreadsheet saved, in a Windows code page too if that leaves no doubt.

    It leaves none where the Western and Central European pages agree (ä, é, µ, °), and no
    run of such bytes points to another script.
    """
    try:
        return decode(content)
    except FormatError:
        agreed = content.decode("cp1252", "replace") == content.decode("cp1250", "replace")
        if not agreed or re.search(rb"[\x80-\xff]{3}|\xc3[\x80-\xbf]|\0", content):
            raise
    notes.append("It is not UTF-8, and was read as Windows-1252.")
    return decode(content, fallback="cp1252")


def _encoding(content: bytes) -> str:
    return next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), "utf-8")
