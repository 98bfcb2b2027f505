"""The templates of the pages, with the filters that they share."""

from functools import partial
from typing import Any

import jinja2

from hydroflow.store.headline import format_cell
from hydroflow.wording import counted


def template(name: str, us_names: set[str] | None = None) -> jinja2.Template:
    """With `us_names`, it gives US units, and leaves alone those names that only read as quantities."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hydroflow.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"cell": format_cell, "counted": counted, "text_columns": _text_columns}
    environment.filters |= {"words": _as_is, "table": _as_is}
    environment.globals["in_us_units"] = us_names is not None
    if us_names is not None:
        from hydroflow.report import us_units

        environment.filters["words"] = partial(us_units.text, names=us_names)
        environment.filters["table"] = partial(us_units.table, names=us_names)
    return environment.get_template(name)


def _as_is(value: Any) -> Any:
    return value


def _text_columns(table: dict[str, Any]) -> list[bool]:
    return [all(isinstance(row[place], str) for row in table["rows"]) for place in range(len(table["columns"]))]
