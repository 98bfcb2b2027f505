"""The Python entry points. They import what they need when called, so that starting is quick."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from hydroflow.engine.request import Request, Scheduler
from hydroflow.errors import naming_arguments

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from hydroflow.engine.evaluating import PreparedStudy

Location = str | os.PathLike[str]
Study = Location | Mapping[str, Any]


@naming_arguments()
def run(
    study: Study,
    out: Location | None = None,
    *,
    data: Location | None = None,
    overrides: Mapping[str, Any] | None = None,
    trajectories: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: "Scheduler | None" = None,
    prefect: bool = True,
    overwrite: bool = False,
    report: bool = True,
    strict: bool = False,
    reuse: Location | None = None,
) -> "xr.DataTree":
    """Run a study into a Zarr store, or resume an unfinished one, and open the store.

    Parameters
    ----------
    study
        A study file, the name of a catalog study, or a mapping of study keys. In a mapping or an override, an input
        may be a pandas or xarray object, as in `{"table": frame, "unit": "m3/s"}`.
    out
        The store to write, a path or a URL. By default it is NAME.zarr.
    data
        The folder of relative input paths. By default it is the study's own.
    overrides
        Values for dotted study keys, such as `{"years": 30}`.
    trajectories, seed
        Override the study keys of these names.
    workers
        The size of a local Dask cluster. By default a run takes a thread for each core, and only a very large one
        starts a cluster. With 0, each stage computes its blocks one at a time.
    scheduler
        The address of a Dask scheduler, or a Dask client or cluster, which is left open.
    prefect
        Run as a Prefect flow.
    overwrite
        Replace a finished store, once the new one is whole.
    report
        Write NAME.html beside NAME.zarr.
    strict
        If a check fails, raise `FailedChecksError` once the store and the report are complete.
    reuse
        An earlier store or sweep, whose unchanged stages and trajectories are copied and not computed.

    Returns
    -------
    xarray.DataTree
        A child for each stage, whose values are read when they are computed.
    """
    settings = _with_sizes(overrides, trajectories, seed)
    request = Request(
        _study(study),
        _text(out),
        _text(data),
        settings,
        workers,
        scheduler,
        overwrite,
        report,
        strict=strict,
        reuse=_text(reuse),
    )
    store = run_request(request, prefect)
    request.raise_if_checks_failed(store)
    return open(store)


def run_request(request: Request, prefect: bool) -> str:
    """Run through the Prefect flow or directly, and return where the store is."""
    if prefect:
        from hydroflow.flows.server import run_as_flow

        return str(run_as_flow(request))
    from hydroflow.engine.run import run_directly

    return run_directly(request)


@naming_arguments()
def sweep(
    study: Study,
    vary: Mapping[str, Iterable[Any]],
    out: Location | None = None,
    *,
    data: Location | None = None,
    overrides: Mapping[str, Any] | None = None,
    trajectories: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: "Scheduler | None" = None,
    prefect: bool = True,
    overwrite: bool = False,
    report: bool = True,
    strict: bool = False,
    reuse: Location | None = None,
    keep: Sequence[str] = (),
) -> "xr.DataTree":
    """Run a study at every point of a grid of settings, on shared draws, and open the results as one tree.

    A stage that several points share is computed and stored once. Called again, it does only the points that are
    missing. If a point fails, the others are finished before the error is raised, and `open` gives them.

    Parameters
    ----------
    study
        A study file, the name of a catalog study, or a mapping of study keys.
    vary
        The values of each dotted key, such as `{"years": [20, 30]}`. They may make at most 500 points.
    out
        The folder for the points' stores and `report.html`, a path or a URL. By default it is NAME-sweep.
    overwrite
        Replace finished points whose study or inputs differ, and remove those that are outside the grid.
    keep
        Keep only these results, in one file, with no store for each point. A limit after a result is drawn on its
        map, as with `"reservoirs/yearly_reliability>=0.95"`.
    data, overrides, trajectories, seed, workers, scheduler, prefect, report, strict, reuse
        As in `run`.

    Returns
    -------
    xarray.DataTree
        A child for each stage. Every variable is lazy, and has a dimension named for each key of `vary`.
    """
    settings = _with_sizes(overrides, trajectories, seed)
    options = (workers, scheduler, overwrite, report)
    request = Request(_study(study), _text(out), _text(data), settings, *options, strict=strict, reuse=_text(reuse))
    folder = sweep_request(request, vary, prefect, keep)
    request.raise_if_checks_failed(folder)
    return open(folder)


def sweep_request(request: Request, vary: Mapping[str, Iterable[Any]], prefect: bool, keep: Sequence[str] = ()) -> str:
    """Sweep through the Prefect flow or directly, and return where the folder is."""
    if keep:
        from hydroflow.log import RunLog
        from hydroflow.search.stress_test import StressTest

        test = StressTest.of(request, vary, keep)
        if prefect:
            from hydroflow.flows.server import stress_test_as_flow

            stress_test_as_flow(test)
        else:
            test.complete(RunLog())
        return test.folder
    if prefect:
        from hydroflow.flows.server import sweep_as_flow

        return str(sweep_as_flow(request, vary))
    from hydroflow.search.sweep import sweep_directly

    return sweep_directly(request, vary)


@naming_arguments()
def optimize(
    study: Study,
    out: Location | None = None,
    *,
    data: Location | None = None,
    overrides: Mapping[str, Any] | None = None,
    trajectories: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: "Scheduler | None" = None,
    prefect: bool = True,
    overwrite: bool = False,
    report: bool = True,
    strict: bool = False,
    reuse: Location | None = None,
) -> "xr.DataTree":
    """Look for the best values of the keys that a study's `[search]` names, or resume that, and open the best's run.

    Parameters
    ----------
    study
        A study file, the name of a catalog study, or a mapping of study keys.
    out
        The folder for `best.toml`, its run `best.zarr`, `candidates.csv` and `report.html`. By default NAME-search.
    trajectories
        Those on which the results are reported. The key `search.trajectories` sets those that are searched on.
    overwrite
        Start again where the folder holds a different search. Its results stay until the new ones are whole.
    strict
        Also raise `FailedChecksError` if the best misses a limit on the reported trajectories.
    data, overrides, seed, workers, scheduler, prefect, report, reuse
        As in `run`.

    Returns
    -------
    xarray.DataTree
        The run of the best. Its attribute `search` holds the answer and the tables of the report.
    """
    from hydroflow.store.searches import read_search

    settings = _with_sizes(overrides, trajectories, seed)
    options = (workers, scheduler, overwrite, report)
    request = Request(_study(study), _text(out), _text(data), settings, *options, strict=strict, reuse=_text(reuse))
    folder = optimize_request(request, prefect)
    request.raise_if_checks_failed(folder)
    best, record = open(folder), read_search(folder)
    best.attrs["search"] = record and {"answer": [*record.answer, *record.doubts], "tables": record.tables}
    return best


def optimize_request(request: Request, prefect: bool) -> str:
    """Search through the Prefect flow or directly, and return where the folder is."""
    if prefect:
        from hydroflow.flows.server import search_as_flow

        return str(search_as_flow(request))
    from hydroflow.search.optimize import optimize_directly

    return optimize_directly(request)


@naming_arguments()
def lazy(
    study: Study,
    *,
    data: Location | None = None,
    overrides: Mapping[str, Any] | None = None,
    trajectories: int | None = None,
    seed: int | None = None,
) -> "xr.DataTree":
    """Read a study's inputs and fit its models, and give its stages as chained Dask arrays.

    Nothing is simulated until an array is computed, and nothing is written. The values equal a stored run's. The
    statistics and tables that a run adds from the whole ensemble are not in this tree.

    Parameters
    ----------
    study, data, overrides, trajectories, seed
        As in `run`.

    Returns
    -------
    xarray.DataTree
        A child for each stage.
    """
    return Request(_study(study), None, _text(data), _with_sizes(overrides, trajectories, seed)).plan().tree()


@naming_arguments()
def prepare(
    study: Study,
    *,
    data: Location | None = None,
    overrides: Mapping[str, Any] | None = None,
    trajectories: int | None = None,
    seed: int | None = None,
) -> "PreparedStudy":
    """Read a study's inputs and fit its models once, to try variants of it in memory.

    `prepare(study).evaluate(overrides, results)` gives a DataArray for each of `results`, such as
    `"reservoirs/yearly_reliability"`, equal to what a run with those overrides would store. Every variant has the same
    draws, and only the stages that its overrides touch are done again. Nothing is written.

    Parameters
    ----------
    study, data, overrides, trajectories, seed
        As in `run`.

    Returns
    -------
    PreparedStudy
        It computes on the Dask scheduler that is the default now, which is Dask's threads unless you have set another.
    """
    from hydroflow.engine.evaluating import PreparedStudy

    return PreparedStudy(Request(_study(study), None, _text(data), _with_sizes(overrides, trajectories, seed)))


@naming_arguments()
def open(store: Location) -> "xr.DataTree":
    """Open a finished store or sweep. Values are read when they are computed.

    Parameters
    ----------
    store
        A path or a URL: the `out` of a run or of a sweep, or a schedule's `latest`. That of a search gives its best.

    Returns
    -------
    xarray.DataTree
        A child for each stage. A sweep's variables have a dimension for each varied key, and are NaN at a point
        that failed. Its root has each point's `store` and `failure`.
    """
    from hydroflow.report.notebook import displayed
    from hydroflow.store.kept import is_kept, open_kept
    from hydroflow.store.lifecycle import open_finished
    from hydroflow.store.searches import BEST_STORE, is_search
    from hydroflow.store.sweeps import is_sweep

    if is_kept(os.fspath(store)):
        return open_kept(os.fspath(store))
    if is_search(os.fspath(store)):
        return open(f"{os.fspath(store)}/{BEST_STORE}")
    if not is_sweep(os.fspath(store)):
        return displayed(open_finished(os.fspath(store)))
    from hydroflow.log import show_warning
    from hydroflow.store.stacking import Sweep

    swept = Sweep.open(os.fspath(store))
    for message in swept.record.warnings:
        show_warning(message)
    return displayed(swept.tree(), swept)


@naming_arguments()
def runs(folder: Location = ".") -> "pd.DataFrame":
    """List past runs, oldest first.

    Parameters
    ----------
    folder
        A path or a URL. Stores are found up to three folders below it.

    Returns
    -------
    pandas.DataFrame
        A row for each run: `store`, `study`, `started`, `finished`, `state` and `headline`.
    """
    import pandas as pd

    from hydroflow.queries.history import PastRun, past_runs

    table = pd.DataFrame(past_runs(os.fspath(folder)), columns=[field.name for field in fields(PastRun)])
    return table.assign(**{name: pd.to_datetime(table[name], utc=True) for name in ("started", "finished")})


@naming_arguments()
def dispatch(store: Location, trajectory: int, scenario: int | str = 0, *, stage: str | None = None) -> "xr.Dataset":
    """Rebuild one trajectory's hourly dispatch from a finished store alone.

    Parameters
    ----------
    store
        The store of a run that has an oversupply or a market stage.
    trajectory
        Its number, from 0.
    scenario
        Of oversupply: its position or its name.
    stage
        "oversupply" or "market"; by default the first of those that the run has.

    Returns
    -------
    xarray.Dataset
        Generation, exports and curtailment in MW along `time`, with the load or the price.
    """
    from hydroflow.errors import InputError
    from hydroflow.stages.market.hours import rebuild_hours
    from hydroflow.stages.oversupply.rebuild import rebuild_dispatch
    from hydroflow.store.groups import Store
    from hydroflow.store.lifecycle import finished_place, intact_place
    from hydroflow.study.loading import stored_study

    finished = Store(intact_place(finished_place(os.fspath(store))))
    study = stored_study(finished.attributes()["study"], finished.url)
    stage = stage or ("market" if study.section("market") and not study.section("oversupply") else "oversupply")
    if stage == "oversupply":
        return rebuild_dispatch(finished, study, trajectory, scenario)
    if stage != "market":
        raise InputError(f'the stage \'{stage}\' has no hours. Choose "market" or "oversupply".')
    if scenario != 0:
        raise InputError("the market stage has no scenarios. Leave `scenario` out.")
    return rebuild_hours(finished, study, trajectory)


def _study(study: Study) -> str | Mapping[str, Any]:
    return study if isinstance(study, Mapping) else os.fspath(study)


def _text(location: Location | None) -> str | None:
    return None if location is None else os.fspath(location)


def _with_sizes(overrides: Mapping[str, Any] | None, trajectories: int | None, seed: int | None) -> dict[str, Any]:
    sizes = {key: value for key, value in (("trajectories", trajectories), ("seed", seed)) if value is not None}
    return {**(overrides or {}), **sizes}
