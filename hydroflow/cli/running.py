"""Commands that start, list or verify runs."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Annotated

import typer

from hydroflow.api import optimize_request, run_request, sweep_request
from hydroflow.cli.options import AsJson, Data, Seed, Settings, StoreArgument, StudyArgument, Trajectories, overrides_of
from hydroflow.cli.results import print_headline
from hydroflow.cli.searches import print_search, print_stress_test
from hydroflow.engine.request import Request
from hydroflow.errors import InputError

app = typer.Typer()

Out = Annotated[str | None, typer.Option(help="The store to write, a path or a URL; by default NAME.zarr.")]
Workers = Annotated[int | None, typer.Option(min=0, help="Local Dask workers, in place of threads. 0 uses neither.")]
Scheduler = Annotated[str | None, typer.Option(help="The tcp:// or tls:// address of a Dask scheduler.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a finished store, once the new one is whole.")]
Report = Annotated[bool, typer.Option(help="Write NAME.html beside NAME.zarr.")]
Strict = Annotated[bool, typer.Option("--strict", help="If a check fails, finish the store, then fail (exit code 3).")]
Reuse = Annotated[
    str | None, typer.Option(metavar="STORE", help="Copy the stages and trajectories that this store has unchanged.")
]

Vary = typer.Option(
    metavar="KEY=A,B,C", help="Sweep a dotted key over these values, or over FIRST..LAST/COUNT; 500 points at most."
)

_INTERRUPTED = 130


@app.command()
def run(
    study: StudyArgument,
    out: Out = None,
    data: Data = None,
    settings: Settings = None,
    trajectories: Trajectories = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    prefect: Annotated[bool, typer.Option(help="Run through the Prefect flow.")] = True,
    overwrite: Overwrite = False,
    report: Report = True,
    strict: Strict = False,
    reuse: Reuse = None,
) -> None:
    """Run a study into a Zarr store, or resume an unfinished one."""
    with _resumable():
        overrides = overrides_of(settings, trajectories=trajectories, seed=seed)
        request = Request(
            study, out, data, overrides, workers, scheduler, overwrite, report, strict=strict, reuse=reuse
        )
        url = run_request(request, prefect)
    print_headline(url)
    request.raise_if_checks_failed(url)


@app.command()
def sweep(
    study: StudyArgument,
    vary: Annotated[list[str], Vary],
    out: Annotated[
        str | None, typer.Option(help="The folder to write, a path or a URL; by default NAME-sweep.")
    ] = None,
    data: Data = None,
    settings: Settings = None,
    trajectories: Trajectories = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    prefect: Annotated[bool, typer.Option(help="Run as a Prefect flow, with a child for each point.")] = True,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace points that differ, and remove those outside the grid.")
    ] = False,
    report: Annotated[bool, typer.Option(help="Write report.html in the folder.")] = True,
    strict: Strict = False,
    reuse: Reuse = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(metavar="RESULT", help="Keep only this result, with no store for each point. >=LIMIT may follow."),
    ] = None,
) -> None:
    """Run a study at every point of a grid of settings, or resume that. `submit --vary` sends it to a work pool."""
    with _resumable():
        from hydroflow.cli.sweeps import print_sweep
        from hydroflow.search.grid import parse_vary

        overrides = overrides_of(settings, trajectories=trajectories, seed=seed)
        request = Request(
            study, out, data, overrides, workers, scheduler, overwrite, report, strict=strict, reuse=reuse
        )
        folder = sweep_request(request, parse_vary(vary), prefect, keep or ())
    if keep:
        print_stress_test(folder)
    else:
        print_sweep(folder, briefly=True)
    request.raise_if_checks_failed(folder)


@app.command()
def optimize(
    study: StudyArgument,
    out: Annotated[
        str | None, typer.Option(help="The folder to write, a path or a URL; by default NAME-search.")
    ] = None,
    data: Data = None,
    settings: Settings = None,
    trajectories: Trajectories = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    prefect: Annotated[bool, typer.Option(help="Run as a Prefect flow.")] = True,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a different search, once the new one is whole.")
    ] = False,
    report: Annotated[bool, typer.Option(help="Write report.html in the folder.")] = True,
    strict: Annotated[
        bool, typer.Option("--strict", help="If the best misses a limit or fails a check, fail (exit code 3).")
    ] = False,
    reuse: Reuse = None,
) -> None:
    """Look for the best values of the keys that the study's search section names, or resume that."""
    with _resumable():
        overrides = overrides_of(settings, trajectories=trajectories, seed=seed)
        request = Request(
            study, out, data, overrides, workers, scheduler, overwrite, report, strict=strict, reuse=reuse
        )
        folder = optimize_request(request, prefect)
    print_search(folder)
    request.raise_if_checks_failed(folder)


@app.command()
def submit(
    study: StudyArgument,
    out: Out = None,
    data: Data = None,
    settings: Settings = None,
    trajectories: Trajectories = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    report: Report = True,
    pool: Annotated[str | None, typer.Option(help="The work pool; by default the only one, or 'hydroflow'.")] = None,
    wait: Annotated[bool, typer.Option("--wait", help="Follow the run, and print its results.")] = False,
    strict: Strict = False,
    reuse: Reuse = None,
    vary: Annotated[list[str] | None, Vary] = None,
    search: Annotated[bool, typer.Option("--optimize", help="Submit the study's search, not its run.")] = False,
) -> None:
    """Start a run, a sweep or a search on a Prefect work pool, and print its id."""
    from hydroflow.cli.sweeps import print_sweep
    from hydroflow.flows import deploying
    from hydroflow.log import show_warning
    from hydroflow.search.grid import parse_vary

    overrides = overrides_of(settings, trajectories=trajectories, seed=seed)
    request = Request(study, out, data, overrides, workers, scheduler, overwrite, report, strict=strict, reuse=reuse)
    if vary and search:
        raise InputError("a search names its keys in [search.vary]. Give --vary or --optimize, not both.")
    if search:
        run_id = deploying.submit_search(request, pool, show_warning)
    elif vary:
        run_id = deploying.submit_sweep(request, parse_vary(vary), pool, show_warning)
    else:
        run_id = deploying.submit(request, pool, show_warning)
    print(run_id, flush=True)
    if wait:
        url = deploying.wait_for(run_id, _tell)
        if search:
            print_search(url)
        elif vary:
            print_sweep(url, briefly=True)
        else:
            print_headline(url)
        request.raise_if_checks_failed(url)


@app.command()
def schedule(
    study: StudyArgument,
    cron: Annotated[str, typer.Option(help="When to run, such as '0 6 * * 1' for Mondays at 06:00.")],
    timezone: Annotated[str, typer.Option(help="The zone of --cron, such as America/Los_Angeles.")] = "UTC",
    out: Annotated[str | None, typer.Option(help="The folder or URL of the stores; by default NAME-runs.")] = None,
    data: Data = None,
    settings: Settings = None,
    trajectories: Trajectories = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    report: Report = True,
    strict: Annotated[
        bool, typer.Option("--strict", help="If a check fails, fail that run and leave `latest` as it was.")
    ] = False,
    keep: Annotated[int | None, typer.Option(help="Keep only the last so many stores and reports.")] = None,
) -> None:
    """Serve a cron schedule that runs a study whenever it or its inputs have changed."""
    from hydroflow.flows import deploying

    overrides = overrides_of(settings, trajectories=trajectories, seed=seed)
    request = Request(study, out, data, overrides, workers, scheduler, report=report, strict=strict)
    deploying.serve(request, cron, timezone, _tell, keep=keep)


@app.command("list")
def list_studies_and_runs(
    folder: Annotated[str | None, typer.Argument(help="List only the runs under this folder or URL.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the catalog's studies and past runs."""
    from hydroflow.cli.printing import print_tables
    from hydroflow.queries.history import past_runs
    from hydroflow.store.files import absolute
    from hydroflow.store.headline import Table

    studies, runs = _catalog_questions(), past_runs(folder or ".")
    if as_json:
        print(json.dumps({"studies": studies, "runs": [asdict(run) for run in runs]}, indent=2))
        return
    if not folder:
        listed = [[name, question, "yes" if _needs_data(name) else ""] for name, question in studies.items()]
        note = "`hydroflow init NAME DIR` copies a study to edit, with made-up samples where it needs --data."
        print_tables([Table("Catalog studies", ["name", "question", "needs --data"], listed, note)])
    here = absolute(folder or ".")
    rows = [
        [run.store.removeprefix(f"{here}/"), run.study, run.started[:16].replace("T", " "), run.state, run.headline]
        for run in runs
    ]
    if rows:
        print_tables([Table(f"Runs under {here}", ["store", "study", "started (UTC)", "state", "headline"], rows)])
    else:
        print(f"\nNo runs under {here}.")


@app.command()
def verify(store: StoreArgument) -> None:
    """Read every chunk of a store or a sweep, and name those that are missing or damaged."""
    from hydroflow.store import verifying
    from hydroflow.store.chunks import damage
    from hydroflow.store.identity import listed

    for verdict in map(verifying.verify, verifying.stores_under(store)):
        if verdict.problems:
            print("\n".join(verdict.problems))
            raise damage(listed(verdict.problems), verdict.url)
        print(f"{verdict.url} is whole: {verdict.chunks:,} chunks in {verdict.arrays:,} arrays.")


def _catalog_questions() -> dict[str, str]:
    import tomllib

    import hydroflow.catalog as catalog

    files = catalog.studies().items()
    return {name: tomllib.loads(file.read_text("utf-8")).get("description", "") for name, file in files}


def _needs_data(name: str) -> bool:
    from hydroflow.study.loading import load_study
    from hydroflow.study.source import sources_in

    # What ships with hydroflow is named by a prefix, such as "catalog:".
    return any(":" not in source.path for _, source in sources_in(load_study(name).study))


@contextmanager
def _resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        _tell("stopped. Run the same command again to resume.")
        raise typer.Exit(_INTERRUPTED) from None


def _tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
