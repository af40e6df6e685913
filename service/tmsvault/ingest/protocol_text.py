"""Read a protocol as somebody typed it."""

from pydantic import ValidationError

from tmsvault.errors import Invalid
from tmsvault.formats.errors import FormatError
from tmsvault.ingest.typed_text import read_typed
from tmsvault_schemas.problems import validation_problems
from tmsvault_schemas.protocol import Protocol


def read_protocol(content: bytes, *, max_nesting: int, file: str | None = None) -> Protocol:
    """From YAML or JSON. Its problems name ``file``, if it came from one."""
    try:
        return Protocol.model_validate(read_typed(content, Protocol, max_nesting=max_nesting))
    except FormatError as error:
        problems = [error.as_problem(file or "the protocol")]
    except ValidationError as error:
        problems = validation_problems(error, Protocol, file=file)
    raise Invalid("The protocol cannot be used.", problems)
