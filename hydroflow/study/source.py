"""How a study names an input file."""

from collections.abc import Iterator

from pydantic import BaseModel

from hydroflow.study.fields import Section


class Source(Section):
    """An input table."""

    path: str
    """A path, a glob or a URL. `catalog:` names a table that ships with hydroflow."""
    unit: str | None = None
    """The unit of the values, where the file does not state it."""
    columns: list[str] | None = None
    """The columns to read; by default all that hold the quantity."""
    timezone: str | None = None
    """The zone of hourly data, such as "America/Los_Angeles"."""


def sources_in(value: object, key: str = "") -> Iterator[tuple[str, Source]]:
    """Every input named anywhere under `value`, with its dotted key."""
    if isinstance(value, Source):
        yield key, value
    elif isinstance(value, BaseModel | dict):
        for name, child in dict(value).items():
            yield from sources_in(child, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list | tuple):
        for place, child in enumerate(value):
            yield from sources_in(child, f"{key}[{place}]")
