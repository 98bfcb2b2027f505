"""Pydantic's findings, reworded for the author of a study file."""

import re
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from hydroflow.errors import InputError, suggestion
from hydroflow.study.source import without_credentials

Location = tuple[int | str, ...]


def problems_of(error: ValidationError, schema: type[BaseModel], raw: Any, file: str) -> list[InputError]:
    """One problem for each key at fault."""
    found: dict[str, InputError] = {}
    # A key of several possible types fails once for each; our own complaints say the most.
    for details in sorted(error.errors(), key=lambda d: d["type"] not in ("extra_forbidden", "value_error")):
        key = _dotted(details, raw)
        if not any(other == key or (key and other.startswith((f"{key}.", f"{key}["))) for other in found):
            found[key] = InputError(without_credentials(_wording(details, schema)), f"{file}: {key}" if key else file)
    return list(found.values())


def _dotted(details: ErrorDetails, raw: Any) -> str:
    """The key as the user wrote it, without the names that Pydantic gives to the members of a union."""
    key, location = "", details["loc"]
    for place, part in enumerate(location):
        if isinstance(raw, list) and isinstance(part, int) and part < len(raw):
            key, raw = f"{key}[{part}]", raw[part]
        elif isinstance(raw, dict) and part in raw:
            key, raw = f"{key}.{part}", raw[part]
        elif details["type"] == "missing" and place == len(location) - 1 and isinstance(part, str):
            key = f"{key}.{part}"
    return key.lstrip(".")


def _wording(details: ErrorDetails, schema: type[BaseModel]) -> str:
    kind, location = details["type"], details["loc"]
    if kind == "extra_forbidden":
        return f"unknown key. {suggestion(str(location[-1]).lower(), _keys_at(schema, location[:-1]), most=30)}"
    if kind == "missing":
        return "this is required. Add it."
    if kind == "value_error":
        return str(details["ctx"]["error"])
    if kind in ("model_type", "dict_type"):
        example = ', such as { path = "file.csv" }' if "path" in _keys_at(schema, location) else ""
        return f"{details['input']!r} is not a table. Give a table of keys{example}."
    found = without_credentials(repr(details["input"]))  # before it is cut short
    quoted = kind in ("int_type", "float_type") and re.fullmatch(r"'-?\d+(\.\d+)?'", found)
    remedy = " Remove the quotes." if quoted else ""
    return f"{details['msg'].replace('Input should', 'it should')}; found {found:.80}.{remedy}"


def _keys_at(schema: type[BaseModel], location: Location) -> list[str]:
    models = [schema]
    for part in location:
        fields = [model.model_fields[str(part)] for model in models if part in model.model_fields]
        if fields:
            models = [model for field in fields for model in models_in(field.annotation)]
    return list(dict.fromkeys(key for model in models for key in model.model_fields))


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
