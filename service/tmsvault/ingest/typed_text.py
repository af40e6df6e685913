"""A manifest or protocol as an editor, a mail or a word processor left it."""

import unicodedata
from typing import Any, get_args, get_origin

from pydantic import BaseModel

from tmsvault.formats.documents import parse_document
from tmsvault.formats.errors import FormatError
from tmsvault.formats.text import decode_saved

_SPACES = str.maketrans(
    dict.fromkeys("\xa0\u2002\u2003\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u2060\ufeff", "")
)
_OPENING_QUOTES, _CLOSING_QUOTES = "“„‘«", "”“’»"


def read_typed(content: bytes, model: type[BaseModel], *, max_nesting: int) -> Any:
    """Plain content, in which the model's keys are spelled as the model spells them."""
    text = unicodedata.normalize("NFC", decode_saved(content, [])).translate(_SPACES)
    if not text.strip():
        raise FormatError("It is empty.", "Save it again, or fill it in.")
    return _tidied(parse_document(text, max_nesting=max_nesting), model)


def _tidied(value: Any, annotation: Any) -> Any:
    if isinstance(value, str):
        return _unquoted(value)
    if isinstance(value, list):
        return [_tidied(item, _item_type(annotation)) for item in value]
    if not isinstance(value, dict):
        return value
    fields = _fields(annotation)
    tidied: dict[str, Any] = {}
    for typed, item in value.items():
        key = _unquoted(typed)
        as_field = key.lower().replace(" ", "_").replace("-", "_")
        key = as_field if as_field in fields else key
        if key in tidied:
            raise FormatError(f'The key "{key}" stands twice in one group.', "Keep one of them.")
        tidied[key] = _tidied(item, fields.get(key) or _item_type(annotation))
    return tidied


def _unquoted(text: str) -> str:
    is_quoted = len(text) > 2 and text[0] in _OPENING_QUOTES and text[-1] in _CLOSING_QUOTES
    return text[1:-1] if is_quoted else text


def _item_type(annotation: Any) -> Any:
    return get_args(annotation)[-1] if get_origin(annotation) in (list, dict) else None


def _fields(annotation: Any) -> dict[str, Any]:
    """The fields of the model in a type, which may be optional or annotated."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return {name: field.annotation for name, field in annotation.model_fields.items()}
    if get_origin(annotation) in (list, dict):
        return {}
    return next(filter(None, map(_fields, get_args(annotation))), {})
