"""XML from outside, parsed without entities."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from tmsvault.formats.errors import FormatError
from tmsvault.formats.text import decode, read_bounded


def read_xml(path: Path, max_bytes: int) -> Element:
    """The root. An editor may have changed the encoding and left the declaration as it was."""
    text = decode(read_bounded(path, max_bytes), fallback="cp1252").lstrip()
    try:
        return ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text))
    except (ParseError, DefusedXmlException, ValueError) as error:
        where = f" on line {error.position[0]}" if isinstance(error, ParseError) else ""
        raise FormatError(f"Its XML is damaged or cut short{where}.") from None
