"""What differs between two runs: settings, inputs, versions and results."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from hydroflow.queries.paired import ensemble_table
from hydroflow.queries.settings import flattened, spelled
from hydroflow.store.headline import Table

_ABSENT = "(not set)"
_NAMES = ("trajectory",)  # columns whose numbers name something, and so have no difference
_MONEY = re.compile(r"(?:\w+illion |thousand )?(?:\d{4} [A-Z]{3}|[A-Z]{3} \d{4})\b")


def compare(first: xr.DataTree, second: xr.DataTree) -> list[Table]:
    """Only tables that have rows. Every change is the second run less the first."""
    runs = first.attrs, second.attrs
    stages = [stage for stage in first.attrs["stages"] if stage in second.children]
    tables = [
        Table("Settings that differ", ["key", "first", "second"], list(_settings(*(run["study"] for run in runs)))),
        _inputs(*(run["inputs"] for run in runs)),
        Table("Versions that differ", ["package", "first", "second"], _differing(*(run["versions"] for run in runs))),
        ensemble_table(first, second),
        *(table for stage in stages for table in _headlines(first[stage].attrs, second[stage].attrs)),
    ]
    return [table for table in tables if table.rows]


def _settings(first: Mapping[str, Any], second: Mapping[str, Any], prefix: str = "") -> Iterator[list[str]]:
    """A section that one run lacks takes one row, not one for each of its keys."""
    for key in {**first, **second}:
        pair = first.get(key, _ABSENT), second.get(key, _ABSENT)
        if all(isinstance(value, Mapping) for value in pair):
            yield from _settings(*pair, prefix=f"{prefix}{key}.")
        elif pair[0] != pair[1]:
            yield [prefix + key, *map(_briefly, pair)]


def _briefly(value: Any) -> str:
    count = len(flattened(value)) if isinstance(value, Mapping) else 0
    return f"({count} settings)" if count > 6 else spelled(value)


def _differing(first: Mapping[str, str], second: Mapping[str, str]) -> list[list[str]]:
    return [[key, value, second[key]] for key, value in first.items() if second.get(key, value) != value]


def _inputs(first: Mapping[str, str], second: Mapping[str, str]) -> Table:
    rows = [[key, *(digest.rpartition(":")[2][:12] for digest in pair)] for key, *pair in _differing(first, second)]
    return Table("Inputs whose contents differ", ["input", "first hash", "second hash"], rows)


def _headlines(first: Mapping[Any, Any], second: Mapping[Any, Any]) -> Iterator[Table]:
    """Tables are matched by their title, or else by their place and headings."""
    others = list(second["tables"])
    titles = {table["title"] for table in first["tables"]}
    for table in first["tables"]:
        alike = [other for other in others if other["title"] == table["title"]]
        alike += [other for other in others if other["columns"] == table["columns"] and other["title"] not in titles]
        if not alike:
            yield Table(table["title"], ["result", "first", "second"], [["the whole table", "present", "absent"]])
            continue
        others.remove(alike[0])
        yield _changes(table, alike[0])
    for table in others:
        yield Table(table["title"], ["result", "first", "second"], [["the whole table", "absent", "present"]])


def _changes(first: Mapping[str, Any], second: Mapping[str, Any]) -> Table:
    width = max(_label_width(first), _label_width(second))
    before, after = _by_label(first, width), _by_label(second, width)
    same_units, rows = _dated(first) == _dated(second), []
    for label in {**before, **after}:
        if label not in before or label not in after:
            rows.append([label, *("present" if label in side else "absent" for side in (before, after)), None])
            continue
        for heading in {**before[label], **after[label]}:
            old, new = before[label].get(heading, "absent"), after[label].get(heading, "absent")
            if old != new:
                numeric = same_units and isinstance(old, int | float) and isinstance(new, int | float)
                rows.append([f"{label}: {heading}", old, new, new - old if numeric and heading not in _NAMES else None])
    note = "" if first["title"] == second["title"] else f"In the second run: {second['title']}."
    return Table(first["title"], ["result", "first", "second", "change"], rows, note)


def _dated(table: Mapping[str, Any]) -> set[str]:
    """The money that a table names, which also holds for its columns that name none."""
    labels = [table["title"], *table["columns"], *(str(row[0]) for row in table["rows"])]
    return set(_MONEY.findall(" | ".join(labels)))


def _label_width(table: Mapping[str, Any]) -> int:
    """The fewest leading columns that tell the rows apart."""
    widths = range(1, len(table["columns"]))
    return next((n for n in widths if len({tuple(row[:n]) for row in table["rows"]}) == len(table["rows"])), 1)


def _by_label(table: Mapping[str, Any], width: int) -> dict[str, dict[str, Any]]:
    return {
        ", ".join(map(spelled, row[:width])): dict(zip(table["columns"][width:], row[width:], strict=True))
        for row in table["rows"]
    }
