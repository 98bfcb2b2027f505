"""How a study names an input file."""

import re
import zoneinfo
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, Field, PrivateAttr, field_serializer, field_validator, model_validator

from hydroflow.study.fields import Month, Section
from hydroflow.study.python_values import HELD_ARRAYS, HELD_TABLE, TABLE, held_path
from hydroflow.units import parse_quantity

DATE_CODES = "YymdjHIMSfpbBaAzZ"
_SAME_FIELD = ("Yy", "mbB", "dj", "HI", "M", "S", "p", "zZ")
ColumnName = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]
Wanted = Annotated[
    str | int | float, BeforeValidator(lambda value: str(value) if isinstance(value, date | bool) else value)
]


class Source(Section):
    """An input table."""

    path: str
    """A path, a glob or a URL. `catalog:` names a table that ships with hydroflow, and `usgs:` a gauge to fetch. In
    Python, `table` may take its place, with a pandas or xarray object."""
    unit: str | None = None
    """The unit of the values, where the file does not state it."""
    area: str | None = None
    """The area of the basin, such as "250 km2", for a flow that is written as a depth of runoff."""
    columns: list[ColumnName] | None = None
    """The columns to read, by heading or by number from 1, or the sites of a long table; by default all that hold
    the quantity, if they are alike."""
    value: ColumnName | None = None
    """The column of a long table, or the variable of a NetCDF file, that holds the values."""
    where: dict[str, Wanted | Annotated[list[Wanted], Field(min_length=1)]] | None = None
    """The rows to read, by the values of any columns, such as { node = "A", type = ["total", "loss"] }. In a NetCDF
    file it chooses along dimensions."""
    sheet: str | None = None
    """The sheet of a workbook; by default all that hold such a table."""
    separator: str | None = None
    """The character between the cells of a text file, such as ";" or "\\t". A space stands for any run of blanks."""
    header: Annotated[int, Field(strict=True, ge=0)] | None = None
    """The line that holds the headings, counted from 1. It is 0 or false for a table that has none."""
    date_columns: Annotated[list[ColumnName], Field(min_length=1, max_length=6)] | None = None
    """The columns that give the date, by heading or by number. Without `date_format` they are a date and a time of
    day, or else the year, month, day, hour and minute."""
    date_format: str | None = None
    """How dates are written, in the codes of strftime, such as "%d.%m.%Y %H%M". A space joins several columns.
    "%s" alone is seconds since 1970."""
    water_year_start: Month | None = None
    """The month in which the file's years start, where its dates carry a water year named for the year it ends in."""
    site_column: ColumnName | Literal[False] | None = None
    """The column of a long table that names the site of each row, by heading or by number; false if none does."""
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

    @field_validator("area")
    @classmethod
    def _is_an_area(cls, area: str | None) -> str | None:
        if area is not None and not 0 < parse_quantity(area, "area") < 1e14:
            raise ValueError(f"{area} is not the area of a basin. Give one above zero.")
        return area

    @field_validator("separator")
    @classmethod
    def _is_a_separator(cls, text: str | None) -> str | None:
        separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(text or "", text)
        if separator is not None and (len(separator) != 1 or separator.isalnum() or separator in '"\r\n\0'):
            raise ValueError(f'{text!r} cannot separate cells. Give one character, such as ";", "\\t" or " ".')
        return separator

    @field_validator("header", mode="before")
    @classmethod
    def _as_a_line(cls, header: object) -> object:
        return int(header) if isinstance(header, bool) else header

    @field_validator("date_columns", mode="before")
    @classmethod
    def _as_a_list(cls, names: object) -> object:
        return [names] if isinstance(names, str | int) else names

    @field_validator("date_format")
    @classmethod
    def _is_a_format(cls, text: str | None) -> str | None:
        codes = re.findall("%(.?)", text or "")
        known = set(codes) <= set(DATE_CODES) and all(sum(map(codes.count, same)) < 2 for same in _SAME_FIELD)
        if text not in (None, "%s") and not (known and {"Y", "y"} & set(codes)):
            choices = ", ".join(f"%{code}" for code in DATE_CODES)
            raise ValueError(f"'{text}' is not a format of dates. Give the year, and each part once, from {choices}.")
        return text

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


def source_tables(value: object, key: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    """The table of every input among keys that are not yet validated, with its dotted key."""
    if isinstance(value, dict) and isinstance(value.get("path"), str):
        yield key, value
    elif isinstance(value, dict):
        for name, child in value.items():
            yield from source_tables(child, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list):
        for place, child in enumerate(value):
            yield from source_tables(child, f"{key}[{place}]")


def raw_sources_in(keys: object) -> Iterator[tuple[str, Source]]:
    """As `sources_in`, for the keys of a study that is not valid as a whole."""
    for key, table in source_tables(keys):
        with suppress(ValueError):
            yield key, Source.model_validate({name: table[name] for name in Source.model_fields if name in table})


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
