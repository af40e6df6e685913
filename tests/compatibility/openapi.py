"""The changes between two OpenAPI documents that could break a client of the older one."""

import math
from dataclasses import dataclass, field

_UPPER = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")
_LOWER = ("minimum", "exclusiveMinimum", "minLength", "minItems")


@dataclass
class Field:
    """One place in a request or an answer, with all the alternatives of its schema merged."""

    is_required: bool = False
    types: set = field(default_factory=set)
    words: set | None = field(default_factory=set)
    """Its only texts, or None if it takes any."""
    bounds: dict = field(default_factory=dict)


def fields_of(document, schema, place, is_required=False, found=None, within=()):
    """Each place in a schema, named by the keys that lead to it."""
    found = {} if found is None else found
    own = found.setdefault(place, Field())
    own.is_required |= is_required
    if (reference := schema.get("$ref")) and reference not in within:
        target = document
        for key in reference.split("/")[1:]:
            target = target[key]
        fields_of(document, target, place, False, found, (*within, reference))
    for alternative in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        fields_of(document, alternative, place, False, found, within)
    _note(own, schema)
    below = {"[]": schema.get("items"), "*": schema.get("additionalProperties")}
    for key, part in (below | schema.get("properties", {})).items():
        if isinstance(part, dict):
            is_needed = key in schema.get("required", ())
            fields_of(document, part, f"{place} {key}", is_needed, found, within)
    return found


def breaking_changes(old, new):
    (old_asked, old_given), (new_asked, new_given) = _surface(old), _surface(new)
    before, after = old_asked | old_given, new_asked | new_given
    gone = before.keys() - after.keys()
    changes = [f"{place} is gone" for place in gone if _parent(place) not in gone]
    for place, now in new_asked.items():
        was = old_asked.get(place)
        if now.is_required and _parent(place) in old_asked and not (was and was.is_required):
            changes.append(f"{place} is now required")
        if was and _takes_less(was, now):
            changes.append(f"{place} takes less than it did")
    for place in old_given.keys() & new_given.keys():
        was, now = old_given[place], new_given[place]
        if was.is_required and not now.is_required:
            changes.append(f"{place} may now be left out")
        if was.types and now.types - _widened(was.types):
            changes.append(f"{place} may now be of another type")
    return sorted(changes)


def _note(own, schema):
    words = schema.get("enum") or ([schema["const"]] if "const" in schema else None)
    if "type" in schema:
        own.types.add(schema["type"])
    if schema.get("type") == "string" and words is None:
        own.words = None
    elif words and own.words is not None:
        own.words.update(words)
    own.bounds |= {key: schema[key] for key in (*_UPPER, *_LOWER, "pattern") if key in schema}


def _surface(document):
    """What each operation asks for, and what it gives when it succeeds."""
    asked, given = {}, {}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            name = f"{method.upper()} {path}"
            asked[name] = Field()
            for entry in operation.get("parameters", ()):
                place = f"{name} {entry['in']}:{entry['name']}"
                fields_of(document, entry["schema"], place, entry.get("required", False), asked)
            body = operation.get("requestBody", {})
            for media_type, content in body.get("content", {}).items():
                schema, is_required = content.get("schema", {}), body.get("required", False)
                fields_of(document, schema, f"{name} {media_type}", is_required, asked)
            for status, answer in operation["responses"].items():
                if status.startswith("2"):
                    schema = answer.get("content", {}).get("application/json", {}).get("schema", {})
                    fields_of(document, schema, f"{name} {status}", False, given)
    return asked, given


def _takes_less(was, now):
    if now.types and was.types - _widened(now.types):
        return True
    if now.words and (was.words is None or was.words - now.words):
        return True
    return (
        any(now.bounds.get(key, math.inf) < was.bounds.get(key, math.inf) for key in _UPPER)
        or any(now.bounds.get(key, -math.inf) > was.bounds.get(key, -math.inf) for key in _LOWER)
        or now.bounds.get("pattern") not in (None, was.bounds.get("pattern"))
    )


def _widened(types):
    return types | {"integer"} if "number" in types else types


def _parent(place):
    return place.rpartition(" ")[0]
