"""From a text file's bytes to its text."""

import codecs
from pathlib import Path

from tmsvault.formats.errors import FormatError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), "utf-8")
    try:
        text = content.decode(encoding)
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
    return text.rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
