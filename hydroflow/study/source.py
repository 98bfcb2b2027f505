"""How a study names an input file."""

import re
import zoneinfo
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Literal, Self

from pydantic import BaseModel, PrivateAttr, field_serializer, field_validator, model_validator

from hydroflow.study.fields import Section
from hydroflow.study.python_values import HELD_ARRAYS, HELD_TABLE, TABLE, held_path


class Source(Section):
    """An input table."""

    path: str
    """A path, a glob or a URL. `catalog:` names a table that ships with hydroflow. In Python, `table` may take its
    place, with a pandas or xarray object."""
    unit: str | None = None
    """The unit of the values, where the file does not state it."""
    columns: list[str] | None = None
    """The columns to read, or the sites of a long table; by default all that hold the quantity."""
    value: str | None = None
    """The column of a long table, or the variable of a NetCDF file, that holds the values."""
    sheet: str | None = None
    """The sheet of a workbook; by default all that hold such a table."""
    timezone: str | None = None
    """The zone of hourly data, such as "America/Los_Angeles"."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in dates such as 03/04/2001."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, which settles what 1,234 means."""
    encoding: str | None = None
    """The code page of a text file that is neither Unicode nor Western European, such as "cp1251"."""
    missing: list[float | str] | None = None
    """Further numbers or texts that mark a missing value."""

    _held: Any = PrivateAttr(None)

    @property
    def held(self) -> Any:
        """The pandas or xarray object that was given as `table`, if one was."""
        return self._held

    @property
    def in_memory(self) -> bool:
        return self.path in (HELD_TABLE, HELD_ARRAYS)

    @model_validator(mode="wrap")
    @classmethod
    def _takes_a_table(cls, keys: Any, validate: Callable[[Any], Self]) -> Self:
        if not isinstance(keys, dict) or TABLE not in keys:
            return validate(keys)
        if not (path := held_path(keys[TABLE])):
            raise ValueError("`table` takes a pandas or xarray object, in Python. For a file, give `path`.")
        if keys.get("path", path) != path:
            raise ValueError("it has both `path` and `table`. Give one of them.")
        source = validate({name: value for name, value in keys.items() if name != TABLE} | {"path": path})
        source._held = keys[TABLE]
        return source

    @field_validator("path")
    @classmethod
    def _is_a_path(cls, path: str) -> str:
        if not path.strip() or "\0" in path:
            raise ValueError("this names no file. Give a path, a glob or a URL.")
        return path.strip()

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, zone: str | None) -> str | None:
        try:
            return zone and zoneinfo.ZoneInfo(zone).key
        except (KeyError, ValueError, OSError):
            raise ValueError(f"'{zone}' is not a time zone. Give a name such as \"Europe/Vienna\".") from None

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, encoding: str | None) -> str | None:
        try:
            b"text".decode(encoding or "utf-8", errors="ignore")
        except (LookupError, ValueError):
            raise ValueError(f"'{encoding}' is not an encoding. Give a name such as \"cp1251\".") from None
        return encoding

    @field_serializer("path", when_used="json")
    def _public_path(self, path: str) -> str:
        return without_credentials(path)


def raw_sources_in(value: object, key: str = "") -> Iterator[tuple[str, Source]]:
    """The same for the keys of a study that is not valid as a whole."""
    if isinstance(value, dict) and "path" in value:
        with suppress(ValueError):
            yield key, Source.model_validate({name: value[name] for name in Source.model_fields if name in value})
    elif isinstance(value, dict):
        for name, child in value.items():
            yield from raw_sources_in(child, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list):
        for place, child in enumerate(value):
            yield from raw_sources_in(child, f"{key}[{place}]")


def without_credentials(text: str) -> str:
    """`text` without the user, password and query of any URL in it. Signed URLs hold their secret in the query."""
    text = re.sub(r"(?<=://)(?:[^/\s]*|[^/:\s]*:(?!\d+/)\S*)@", "", text)
    return re.sub(r"((?:https?|ftp|s3|gs|az|abfss?)://[^?\s]*)\?[^\s=]*=[^\s'\"]*", r"\1?...", text)


def sources_in(value: object, key: str = "") -> Iterator[tuple[str, Source]]:
    """Every input named anywhere under `value`, with its dotted key."""
    if isinstance(value, Source):
        yield key, value
    elif isinstance(value, BaseModel | dict):
        for name, child in value.items() if isinstance(value, dict) else value:
            yield from sources_in(child, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list | tuple):
        for place, child in enumerate(value):
            yield from sources_in(child, f"{key}[{place}]")
