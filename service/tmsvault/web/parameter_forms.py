"""A form made from an analysis' JSON Schema, and its entries read back as parameters."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from tmsvault.errors import Invalid
from tmsvault_schemas.problems import Problem

Kind = Literal["choice", "number", "text", "pair", "list", "json"]
_SCALARS = ("string", "number", "integer")
_ACRONYMS = ("eeg", "emg", "isi", "mep", "mni", "mso", "roi", "rqs", "tep")
_UNITS = {"ms": "ms", "hz": "Hz", "uv": "µV", "mm": "mm", "deg": "°", "s": "s", "cm2": "cm²"}


@dataclass(frozen=True)
class ParameterField:
    """One parameter's control."""

    name: str
    kind: Kind
    help: str
    default: Any
    choices: list[tuple[str, str]]
    nullable: bool

    @property
    def label(self) -> str:
        """The name in words, with its unit."""
        *words, last = (
            word.upper() if word in _ACRONYMS else word for word in self.name.split("_")
        )
        text = " ".join([*words, f"({_UNITS[last]})" if words and last in _UNITS else last])
        return text[0].upper() + text[1:]

    def entries(self, value: Any) -> list[str]:
        """A value as the text of the control's one or two inputs."""
        if value is None:
            return ["", ""]
        if self.kind == "pair":
            return [_written(end) for end in value]
        if self.kind == "list":
            return [", ".join(map(_written, value))]
        return [json.dumps(value) if self.kind == "json" else _written(value)]


def parameter_fields(schema: Mapping[str, Any]) -> list[ParameterField]:
    """A field for each property."""
    return [_field(name, entry, schema) for name, entry in schema.get("properties", {}).items()]


def read_parameters(
    fields: list[ParameterField], texts: Callable[[str], list[str]]
) -> dict[str, Any]:
    """What was entered. Numbers stay text: the parameter model reads them, and words the errors."""
    parameters: dict[str, Any] = {}
    for field in fields:
        entries = [text.strip() for text in texts(field.name)]
        if any(entries):
            parameters[field.name] = _value(field, entries)
        elif entries and field.nullable:
            parameters[field.name] = None
    return parameters


def _value(field: ParameterField, entries: list[str]) -> Any:
    if field.kind == "pair":
        return entries
    if field.kind == "list":
        return [item.strip() for item in entries[0].split(",") if item.strip()]
    if field.kind != "json":
        return entries[0]
    try:
        return json.loads(entries[0])
    except (ValueError, RecursionError):
        remedy = 'Write it like ["a", "b"] or {"name": [1, 2]}.'
        problem = Problem(field=field.name, message="This is not valid JSON.", remedy=remedy)
        raise Invalid("Some entries need mending.", [problem]) from None


def _field(name: str, entry: Mapping[str, Any], schema: Mapping[str, Any]) -> ParameterField:
    options = [_resolved(option, schema) for option in entry.get("anyOf", [entry])]
    real = [option for option in options if option.get("type") != "null"]
    nullable = len(real) < len(options)
    choices = _choices(real[0]) if len(real) == 1 else []
    if choices and nullable:
        choices.insert(0, ("", "not set"))
    kind = "choice" if choices else _kind(real, schema)
    help_text = " ".join(entry.get("description", "").replace("``", "").split())
    return ParameterField(name, kind, help_text, entry.get("default"), choices, nullable)


def _choices(option: Mapping[str, Any]) -> list[tuple[str, str]]:
    if option.get("type") == "boolean":
        return [("true", "yes"), ("false", "no")]
    values = [option["const"]] if "const" in option else option.get("enum", [])
    return [(str(value), str(value)) for value in values]


def _kind(options: list[Mapping[str, Any]], schema: Mapping[str, Any]) -> Kind:
    if all(option.get("type") in _SCALARS for option in options):
        return "text" if any(option["type"] == "string" for option in options) else "number"
    if len(options) > 1 or options[0].get("type") != "array":
        return "json"
    items = options[0].get("prefixItems") or [options[0].get("items", {})]
    if any(_resolved(item, schema).get("type") not in _SCALARS for item in items):
        return "json"
    return "pair" if len(items) == 2 else "list"


def _resolved(option: Mapping[str, Any], schema: Mapping[str, Any]) -> Mapping[str, Any]:
    return schema["$defs"][option["$ref"].rpartition("/")[2]] if "$ref" in option else option


def _written(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
