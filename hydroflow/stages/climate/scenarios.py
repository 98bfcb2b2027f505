"""Runs of several scenarios as members of one ensemble. They may share a historical run."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import xarray as xr

from hydroflow.errors import InputError
from hydroflow.readers.grids import OverlapError, joined, span_of, time_dim
from hydroflow.readers.questions import listed
from hydroflow.stages.climate.masks import names_along

MEMBER_DIMS = ("member", "member_id", "realization", "ensemble", "model", "run")
SCENARIO_NAMES = ("scenario", "experiment", "experiment_id")
_HISTORICAL = {"hist", "historic", "historical", "20c3m"}
_OF_ONE_FILE = r"\d{4,8}(-\d{4,8})?|v\d{8}|nc4?|zarr"  # the parts of a file's name that say nothing of its run

Warn = Callable[[str], None]


def joined_runs(files: Sequence[tuple[str, xr.Dataset]], warn: Warn) -> xr.Dataset:
    """Files that differ on the same dates are of different runs, which their attributes or names tell apart."""
    try:
        return joined(files, warn)
    except OverlapError as overlap:
        runs = defaultdict(list)
        for label, file in zip(_run_labels(files), files, strict=True):
            runs[label].append(file)
        if len(runs) < 2:
            raise
        try:
            return _as_members({label: joined(own, warn) for label, own in runs.items()}, warn)
        except InputError as error:
            raise InputError(error.message if isinstance(error, OverlapError) else f"{overlap} {error}") from None


def with_scenarios_as_members(dataset: xr.Dataset, is_table: bool, warn: Warn) -> xr.Dataset:
    """For a dimension of scenarios, or a table in which some members are historical runs."""
    if dim := next((name for name in SCENARIO_NAMES if dataset.sizes.get(name, 0) > 1), None):
        lazy = dataset.chunk({})
        runs = {name: lazy.isel({dim: at}, drop=True) for at, name in enumerate(names_along(dataset, dim))}
        return _as_members(runs, warn)
    names, time = names_along(dataset, "member") if is_table and "member" in dataset.dims else [], time_dim(dataset)
    if not time or not any(map(_is_historical, names)):
        return dataset
    runs = {name: dataset.isel(member=at, drop=True).dropna(time, how="all") for at, name in enumerate(names)}
    ends = [run.indexes[time].max() for name, run in runs.items() if _is_historical(name)]
    return _as_members(runs, warn) if min(ends) < dataset.indexes[time].max() else dataset


def _run_labels(files: Sequence[tuple[str, xr.Dataset]]) -> list[str]:
    if all("experiment_id" in dataset.attrs for _, dataset in files):
        keys = ("source_id", "model_id", "variant_label", "parent_experiment_rip", "experiment_id")
        stated = [[str(dataset.attrs[key]) for key in keys if key in dataset.attrs] for _, dataset in files]
        if all(len(words) > 1 for words in stated) or len({words[0] for words in stated}) == len(files):
            return _without_shared(stated)
    variables = {str(name) for _, dataset in files for name in dataset.data_vars}
    named = [re.split(r"[_ ]|\.(?!\d)", name) for name, _ in files]
    return _without_shared(
        [[w for w in words if w not in variables and not re.fullmatch(_OF_ONE_FILE, w)] for words in named]
    )


def _without_shared(labels: list[list[str]]) -> list[str]:
    shared = set(labels[0]).intersection(*labels)
    return [" ".join(word for word in words if word not in shared) for words in labels]


def _words(label: str) -> set[str]:
    return set(re.findall(r"[a-z\d]+", label.lower()))


def _is_historical(label: str) -> bool:
    return bool(_words(label) & _HISTORICAL)


def _as_members(runs: Mapping[str, xr.Dataset], warn: Warn) -> xr.Dataset:
    """A historical run serves every other that has the rest of its name: "m1 historical" serves "m1 ssp126"."""
    histories = {name: _words(name) - _HISTORICAL for name in runs if _is_historical(name)}
    members, served = {}, set()
    for name, run in runs.items():
        own = [history for history, words in histories.items() if words <= _words(name) and name not in histories]
        if history := max(own, key=lambda history: len(histories[history]), default=None):
            served.add(history)
            run, shared = _after(runs[history], run)
            if shared:
                warn(f"'{history}' and '{name}' both cover {shared}. There, '{name}' counts.")
        members[name] = run
    members = {name: run for name, run in members.items() if name not in served}
    if served:
        warn(f"joined {listed(sorted(served))} to the start of {listed(list(members))}.")
    if len(members) == 1:
        return next(iter(members.values()))
    warn(
        f"{listed(list(members))} are members of one ensemble, so its median and range mix them. "
        "For one scenario, choose it and its historical run with `where` or the path."
    )
    return _stacked(members)


def _after(history: xr.Dataset, run: xr.Dataset) -> tuple[xr.Dataset, str]:
    """Both as one, and the years that both cover."""
    time = time_dim(run)
    try:
        shared = history.indexes[time].intersection(run.indexes[time])
        xr.align(history, run, join="exact", exclude=[time, *MEMBER_DIMS])
        whole = run.combine_first(history)
    except (KeyError, TypeError, ValueError):
        raise InputError("A scenario and its historical run differ in their calendar or grid.") from None
    return whole, span_of(shared) if len(shared) and not history.indexes[time].equals(run.indexes[time]) else ""


def _stacked(runs: Mapping[str, xr.Dataset]) -> xr.Dataset:
    time = time_dim(next(iter(runs.values())))
    longest = max(runs.values(), key=lambda run: run.sizes.get(time, 0))
    names = [name for name, values in longest.data_vars.items() if time in values.dims and values.dtype.kind == "f"]
    parts = []
    try:
        for label, run in runs.items():
            if not run.indexes[time].isin(longest.indexes[time]).all():
                raise ValueError
            part = run[names].reindex({time: longest.indexes[time]}).reset_coords(drop=True)
            if dim := next((dim for dim in MEMBER_DIMS if dim in part.dims), None):
                labels = [f"{member} {label}" for member in names_along(part, dim)]
                parts.append(part.rename({dim: "member"} if dim != "member" else {}).assign_coords(member=labels))
            else:
                parts.append(part.expand_dims(member=[label]))
        members = xr.concat(parts, "member", data_vars="all", coords="minimal", compat="override", join="exact")
    except (KeyError, TypeError, ValueError):
        remedy = "As members they need the same dates, grid and variables. Put 'historical' in the name of a past run."
        raise InputError(f"The runs {listed(list(runs))} do not match. {remedy}") from None
    rest = longest.drop_vars(names).drop_dims(MEMBER_DIMS, errors="ignore").drop_vars("member", errors="ignore")
    return members.merge(rest, compat="override", join="exact")
