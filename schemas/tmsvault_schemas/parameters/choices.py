"""One name or several, so that a single one needs no brackets."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from tmsvault_schemas.base import Label


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


ONE_OR_MORE = BeforeValidator(_listed)
Labels = Annotated[list[Label], ONE_OR_MORE]
