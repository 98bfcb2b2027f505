"""Commands that read a finished store."""

import json
import sys
from typing import Annotated, Literal

import typer

from hydroflow.checks import messages
from hydroflow.cli.options import AsJson, StoreArgument
from hydroflow.errors import InputError

app = typer.Typer()

_MOST_ROWS = 20


@app.command()
def show(store: StoreArgument, as_json: AsJson = False) -> None:
    """Print the headline results of a run or a sweep."""
    from hydroflow.cli.printing import print_results
    from hydroflow.cli.searches import print_search, print_stress_test
    from hydroflow.cli.sweeps import print_sweep
    from hydroflow.queries.overview import overview_of
    from hydroflow.store.kept import is_kept
    from hydroflow.store.searches import is_search
    from hydroflow.store.sweeps import is_sweep

    if is_sweep(store):
        print_sweep(store, as_json=as_json)
        return
    if is_kept(store):
        print_stress_test(store, as_json=as_json)
        return
    if is_search(store):
        print_search(store, as_json=as_json)
        return
    overview = overview_of(store)
    if as_json:
        run = {"study": overview.root["study"]["name"], "seed": overview.root["seed"]}
        answer = [said.text for said in overview.statements]
        checks = [{"stage": stage} | check.to_json() for stage, check in overview.checks]
        stages = {name: {key: group[key] for key in ("tables", "warnings")} for name, group in overview.groups.items()}
        figures = [{"stage": said.stage, **each} for said in overview.statements for each in said.headlines]
        print(json.dumps(run | {"answer": answer, "headlines": figures, "checks": checks, "stages": stages}, indent=2))
        return
    print_results(overview)
    for message in messages(check for _, check in overview.checks):
        print(f"warning: {message}", file=sys.stderr)


def print_headline(store: str) -> None:
    """A shorter `show`, for the end of a run, which has printed its warnings already."""
    from hydroflow.cli.printing import print_one_screen
    from hydroflow.queries.overview import overview_of

    print_one_screen(overview_of(store, just_sealed=True), store)


@app.command()
def report(
    store: StoreArgument,
    output: Annotated[str | None, typer.Option("--output", "-o", help="By default NAME.html beside the store.")] = None,
    units: Annotated[Literal["si", "us"], typer.Option(help="With us: cfs, acre-feet, feet and inches.")] = "si",
) -> None:
    """Write a run's report as one HTML file."""
    from hydroflow.report import default_file, write_report

    file = output or default_file(store)
    write_report(store, file, units=units)
    print(file)


@app.command()
def export(
    store: StoreArgument,
    variable: Annotated[
        str | None,
        typer.Argument(
            metavar="GROUP/VARIABLE", help="Such as streamflow/flow. Or `headlines`, or for .nc a whole group."
        ),
    ] = None,
    output: Annotated[str | None, typer.Option("--output", "-o", help="A .csv, .parquet, .nc or .xlsx file.")] = None,
    select: Annotated[
        list[str] | None, typer.Option(metavar="DIM=VALUE", help="Keep a value, a list A,B or a range FIRST..LAST.")
    ] = None,
    resample: Annotated[str | None, typer.Option(help="One value a day, month or year.")] = None,
    statistic: Annotated[str | None, typer.Option(help="Of each resampled period: mean (default), min or max.")] = None,
    quantiles: Annotated[str | None, typer.Option(help="Such as 0.05,0.5,0.95.")] = None,
    over: Annotated[str | None, typer.Option(help="The dimension of the quantiles; by default the ensemble.")] = None,
    model: Annotated[
        str | None, typer.Option(metavar="FILE.xlsx", help="Write the lender's workbook, with live formulas, instead.")
    ] = None,
) -> None:
    """Write a variable, a group or the headline figures of a run or a sweep to a file."""
    from hydroflow.queries.export import Query, export
    from hydroflow.queries.workbook import export_model

    if model is not None:
        if any((variable, output, select, resample, statistic, quantiles, over)):
            raise InputError("--model writes the whole workbook. Give it with the store alone.")
        print(export_model(store, model), file=sys.stderr)
        return
    if variable is None or output is None:
        raise InputError("say what to write, and where: GROUP/VARIABLE -o FILE, or --model FILE.xlsx.")
    for line in export(store, Query(variable, select or (), resample, statistic, quantiles, over), output):
        print(line, file=sys.stderr)


@app.command()
def hours(
    store: StoreArgument,
    output: Annotated[str, typer.Option("--output", "-o", help="A .csv, .parquet or .xlsx file.")],
    trajectory: Annotated[int, typer.Option(help="Its number, from 0.")] = 0,
    stage: Annotated[str | None, typer.Option(help="Where a run has both: market or oversupply.")] = None,
    scenario: Annotated[str | None, typer.Option(help="Of oversupply, by name; by default the first.")] = None,
) -> None:
    """Write every hour of one trajectory's dispatch to a file."""
    from hydroflow.api import dispatch
    from hydroflow.queries.export import export_hours

    print(export_hours(store, dispatch(store, trajectory, scenario or 0, stage=stage), output), file=sys.stderr)


@app.command()
def compare(first: StoreArgument, second: StoreArgument, as_json: AsJson = False) -> None:
    """Show what differs in two runs' settings and results."""
    from hydroflow.cli.printing import print_tables
    from hydroflow.queries.compare import compare
    from hydroflow.store.lifecycle import open_finished

    tables = compare(open_finished(first, as_dask=False), open_finished(second, as_dask=False))
    if as_json:
        print(json.dumps({"first": first, "second": second, "tables": [table.to_json() for table in tables]}, indent=2))
        return
    print(f"first:  {first}\nsecond: {second}")
    if all(table.title == "Ensemble means" and not any(row[3] for row in table.rows) for table in tables):
        print("\nThe settings, inputs, versions and headline results are the same.")
    else:
        print_tables(tables, 2 * _MOST_ROWS, "--json has them all.")
