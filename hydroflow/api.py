"""The Python entry points. They import what they need when called, so that starting is quick."""

import os
from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from hydroflow.running.request import Request, Scheduler

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Location = str | os.PathLike[str]
Study = Location | Mapping[str, Any]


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
    """Run a study file or a catalog study into the store `out`, and open that.

    `data` is the folder of relative input paths. `overrides` maps dotted study keys to values. `workers` is the
    size of the local Dask cluster: one a core by default, and with 0 everything runs in this process.
    With `report`, NAME.html is written beside NAME.zarr. With `strict`, a failed check raises
    `FailedChecksError` once the store and the report are complete. `reuse` names an earlier store, whose unchanged
    stages and trajectories are copied and not computed.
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
    request.heed_checks(store)
    return open(store)


def run_request(request: Request, prefect: bool) -> str:
    """Run through the Prefect flow or directly, and return where the store is."""
    if prefect:
        from hydroflow.flows.server import run_as_flow

        return str(run_as_flow(request))
    from hydroflow.running.run import run_directly

    return run_directly(request)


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
    statistics and tables that a run adds from the whole ensemble are not in this tree. The options are those of `run`.
    """
    return Request(_study(study), None, _text(data), _with_sizes(overrides, trajectories, seed)).plan().tree()


def open(store: Location) -> "xr.DataTree":
    """Open a finished store lazily, with one child for each stage."""
    from hydroflow.store.lifecycle import open_finished

    return open_finished(os.fspath(store))


def runs(folder: Location = ".") -> "pd.DataFrame":
    """The runs under a folder or a URL, oldest first: store, study, started, finished, state and headline."""
    import pandas as pd

    from hydroflow.queries.history import PastRun, past_runs

    table = pd.DataFrame(past_runs(os.fspath(folder)), columns=[field.name for field in fields(PastRun)])
    return table.assign(**{name: pd.to_datetime(table[name], utc=True) for name in ("started", "finished")})


def dispatch(store: Location, trajectory: int, scenario: int | str = 0) -> "xr.Dataset":
    """Rebuild one trajectory's hourly dispatch in one scenario (its position or name) from a finished store alone."""
    from hydroflow.stages.oversupply.rebuild import rebuild_dispatch
    from hydroflow.store.lifecycle import finished_place

    return rebuild_dispatch(finished_place(os.fspath(store)), trajectory, scenario)


def _study(study: Study) -> str | Mapping[str, Any]:
    return study if isinstance(study, Mapping) else os.fspath(study)


def _text(location: Location | None) -> str | None:
    return None if location is None else os.fspath(location)


def _with_sizes(overrides: Mapping[str, Any] | None, trajectories: int | None, seed: int | None) -> dict[str, Any]:
    sizes = {key: value for key, value in (("trajectories", trajectories), ("seed", seed)) if value is not None}
    return {**(overrides or {}), **sizes}
