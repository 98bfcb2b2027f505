"""The small tables of results that a stage keeps in its group's attributes."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from hydroflow.checks import json_value

Cell = str | int | float | None


@dataclass(frozen=True)
class Table:
    """Column headings carry their unit. The first row of a stage's first table is its headline."""

    title: str
    columns: list[str]
    rows: list[list[Any]]
    note: str = ""
    decimals: int | None = None  # for levels, of which three digits say too little

    def to_json(self) -> dict[str, Any]:
        given = {name: value for name, value in asdict(self).items() if value is not None}
        return given | {"rows": json_value(self.rows)}


def table_of(title: str, columns: Mapping[str, Any], note: str = "") -> Table:
    """From columns of equal length under their headings: lists, or arrays of NumPy or xarray."""
    cells = (getattr(column, "values", column) for column in columns.values())
    return Table(title, list(columns), [list(row) for row in zip(*cells, strict=True)], note)


def format_cell(cell: Cell, decimals: int | None = None) -> str:
    """Three significant digits, or the whole number where that has more. Integers, such as years, stay as is."""
    if not isinstance(cell, float):
        return "n/a" if cell is None else str(cell)
    if decimals is not None:
        return f"{cell:z,.{decimals}f}"
    if cell == 0:
        return "0"
    if 1e-5 < 100 - cell <= 0.05:  # a percentage that falls just short must not read as 100
        return f"{cell:.{math.ceil(-math.log10(100 - cell))}f}"
    return f"{cell:z,.{min(max(2 - math.floor(math.log10(abs(cell))), 0), 6)}f}"
