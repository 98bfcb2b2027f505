"""Commands that look at a study and its inputs, or start a new one."""

import itertools
import json
import sys
from collections.abc import Iterable
from typing import Annotated, Any

import typer

from hydroflow.checks import messages
from hydroflow.cli.options import AsJson, Data, Settings, StudyArgument, Trajectories, overrides_of
from hydroflow.engine.request import Request
from hydroflow.errors import InputError

app = typer.Typer()


@app.command()
def check(
    study: StudyArgument, data: Data = None, settings: Settings = None, trajectories: Trajectories = None
) -> None:
    """Validate a study and all its inputs, and say how large the run is."""
    from hydroflow.cli.checking import checked, series_tables, size_table
    from hydroflow.cli.printing import print_tables

    planned = checked(Request(study, data=data, overrides=overrides_of(settings, trajectories=trajectories)))
    _warn(messages(itertools.chain(*planned.checks.values())))
    print(f"{planned.study.name} is valid: {', '.join(planned.plans)}.")
    print_tables([*series_tables(planned), size_table(planned)])


@app.command()
def inspect(
    file: Annotated[str, typer.Argument(help="A path, a glob in quotes, a URL or a gauge.")],
    as_json: AsJson = False,
    columns: Annotated[list[str] | None, typer.Option("--column", help="Only this column or site.")] = None,
    value: Annotated[str | None, typer.Option(help="The column of a long table that holds the values.")] = None,
    where: Annotated[list[str] | None, typer.Option(help="Only the rows with COLUMN=VALUE.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook.")] = None,
    separator: Annotated[str | None, typer.Option(help="The character between cells, or tab or space.")] = None,
    header: Annotated[int | None, typer.Option(help="The line of the headings, or 0 for none.")] = None,
    date_columns: Annotated[list[str] | None, typer.Option("--date-column", help="A column of the date.")] = None,
    date_format: Annotated[str | None, typer.Option(help="How dates are written, such as %d.%m.%Y.")] = None,
    water_year_start: Annotated[int | None, typer.Option(help="The first month of the file's water years.")] = None,
    site_column: Annotated[str | None, typer.Option(help="The column that names each row's site, or false.")] = None,
    timezone: Annotated[str | None, typer.Option(help="The zone of hourly data.")] = None,
    date_order: Annotated[str | None, typer.Option(help="dmy, mdy or ymd.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, typer.Option(help="A code page, such as cp1251.")] = None,
    missing: Annotated[list[str] | None, typer.Option(help="A further mark of a missing value.")] = None,
) -> None:
    """Say how an input file is understood. Each option is also a key of an input in a study.

    Each series has its name, column, first and last date, step, unit, and mean in that unit. It counts rows with a
    value (valid), rows without one (missing), and steps without a row (absent).
    """
    from hydroflow.readers.inspection import describe
    from hydroflow.study.loading import validate_source

    keys: dict[str, Any] = {"path": file, "columns": columns, "value": value, "sheet": sheet, "timezone": timezone}
    marks = [_number_or_text(mark) for mark in missing or []]
    keys |= {"date_order": date_order, "decimal": decimal, "encoding": encoding, "missing": marks}
    keys |= {"separator": separator, "header": header, "where": _conditions(where or []) or None}
    keys["site_column"] = False if site_column in ("false", "none", "") else site_column
    keys |= {"date_columns": date_columns or None, "date_format": date_format, "water_year_start": water_year_start}
    found = describe(validate_source(keys))
    _warn(found["warnings"])
    if as_json:
        print(json.dumps(found, indent=2))
    else:
        _print_description(found)


@app.command()
def init(
    name: Annotated[str, typer.Argument(help="A catalog study; my-river is the simplest.")],
    folder: Annotated[str, typer.Argument(metavar="DIR", help="The folder to write it to.")],
    data: Annotated[str | None, typer.Option(help="The folder of real records, to copy those it uses.")] = None,
) -> None:
    """Copy a catalog study, with its comments and inputs, to edit."""
    from hydroflow.cli.copying import copy_study

    print(copy_study(name, folder, data))


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        print(f"warning: {message}", file=sys.stderr)


def _conditions(pairs: list[str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name, mark, value in (pair.partition("=") for pair in pairs):
        if not mark:
            raise InputError(f"'{name}' gives no value. Write it like node=A.", "--where")
        found.setdefault(name.strip(), []).append(value.strip().strip('"'))
    return found


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _print_description(found: dict[str, Any]) -> None:
    from hydroflow.cli.printing import print_tables
    from hydroflow.store.headline import Table
    from hydroflow.wording import capitalised

    title = found["format"] + (f", from {found['agency']}" if found.get("agency") else "")
    records = found["series"] or found["columns"]
    keys = [key for key in records[0] if key != "column" or any(row["column"] != row["name"] for row in records)]
    rows = [[_cell(key, record[key]) for key in keys] for record in records]
    notes = ["missing: rows without a value. absent: steps without a row."] * bool(found["series"])
    for heading, values in found.get("key", {}).items():
        notes.append(f"`where` can choose by {heading}: {', '.join(values[:12])}{', ...' * (len(values) > 12)}.")
    if found.get("other_columns"):
        notes.append(f"Read only if `columns` names them: {', '.join(found['other_columns'])}.")
    print_tables([Table(capitalised(title), keys, rows, " ".join(notes))])


def _cell(key: str, value: Any) -> Any:
    if value is None:
        return "not stated" if key == "unit" else ""
    return f"{value:.6g}" if key == "mean" else value
