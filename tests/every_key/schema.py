"""The keys of the schema, and their places in a study. In a key, `*` stands for any name or position."""

import copy
import re
import typing
from datetime import date, timedelta

from pydantic import BaseModel

from every_key.inputs import TWINS
from hydroflow.stages.feasibility.section import Opinion
from hydroflow.study.schema import Study
from hydroflow.study.source import Source

# Tables that recur under many keys. Their own keys are tried once, here.
TRIED_AT = {Source: "streamflow.record", Opinion: "feasibility.capex.*"}


def keys_of(section=Study, place=""):
    """Each key that takes a value, with the choices that its type lists."""
    found = {}
    for name, field in section.model_fields.items():
        if place + name == "search":  # no run reads it, and test_search.py tries its keys
            continue
        shared = next((kind for kind in TRIED_AT if issubclass(section, kind) and name in kind.model_fields), None)
        if shared and place != f"{TRIED_AT[shared]}.":
            continue
        for kind, stars in _kinds(field.annotation):
            is_table = isinstance(kind, type) and issubclass(kind, BaseModel)
            if is_table:
                found |= keys_of(kind, f"{place}{name}{stars}.")
            if not is_table or issubclass(kind, tuple(TRIED_AT)):
                choices = typing.get_args(kind) if typing.get_origin(kind) is typing.Literal else ()
                found[place + name] = (*found.get(place + name, ()), *choices)
    return found


def _kinds(annotation, stars=""):
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        yield from _kinds(arguments[0], stars)
    elif origin in (list, dict):
        yield from _kinds(arguments[-1], f"{stars}.*")
    elif origin in (None, tuple, typing.Literal):
        yield from [(annotation, stars)] * (annotation is not type(None))
    else:
        for argument in arguments:
            yield from _kinds(argument, stars)


def places(keys, key):
    """Each place of `key` in a study's keys, with its value."""
    found = [("", keys)]
    for part in key.split("."):
        found = [
            (f"{place}.{name}".lstrip("."), child)
            for place, value in found
            if isinstance(value, dict | list)
            for name, child in (value.items() if isinstance(value, dict) else enumerate(value))
            if part in ("*", str(name))
        ]
    return found


def with_values(keys, values):
    """A copy of a study's keys, with values by place. None removes a key."""
    keys = copy.deepcopy(keys)
    for place, value in values.items():
        *parents, last = place.split(".")
        table = keys
        for part in parents:
            table = table[int(part)] if isinstance(table, list) else table.setdefault(part, {})
        if value is None:
            table.pop(last, None)
        else:
            table[last] = copy.deepcopy(value)
    return keys


def changed(value, choices=()):
    """A value of the same type nearby. Of a list or a table, the last part changes."""
    if value in choices and len(choices) > 1:
        return next(choice for choice in reversed(choices) if choice != value)
    match value:
        case bool():
            return not value
        case int():
            return value + 1
        case float():
            return 0.8 * value or 0.1
        case date():
            return value + timedelta(10)
        case {"path": path}:
            return value | {"path": f"{TWINS}/{path}"}
        case dict() if value:
            return value | {(last := list(value)[-1]): changed(value[last])}
        case [*first, last]:
            return [*first, changed(last, choices)]
        case str() if re.fullmatch(r"\d\d-\d\d", value):
            return f"{changed(date.fromisoformat(f'2001-{value}')):%m-%d}"
        case str() if amount := re.fullmatch(r"([\d.]+) (.+)", value):
            return f"{changed(float(amount[1])):g} {amount[2]}"
        case "upper":
            return "lower"
    raise LookupError(f"no other value follows from {value!r}")
