"""Several NetCDF files as one grid, each converted by its own unit."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.errors import InputError
from hydroflow.readers.arrays import unit_attribute
from hydroflow.readers.codes import sentinels
from hydroflow.study.source import Source
from hydroflow.units import PERIOD_SECONDS, Unit, recognise_unit

_DAY = PERIOD_SECONDS["day"]


class OverlapError(InputError):
    """Two files give different values for the same places and times."""


def in_one_unit(files: Sequence[tuple[str, xr.Dataset]], source: Source) -> list[tuple[str, xr.Dataset]]:
    """The named datasets, in the units of the first."""
    datasets = [dataset.copy() for _, dataset in files]
    for name in dict.fromkeys(name for dataset in datasets for name in dataset.data_vars):
        having = [(file, dataset) for (file, _), dataset in zip(files, datasets, strict=True) if name in dataset]
        written = [unit_attribute(dataset[name]) for _, dataset in having]
        if len(set(written)) == 1:
            continue
        units = [recognise_unit(text or source.unit or "") for text in written]
        # What the study's `unit` is checked against, where it stands for a file that states none.
        target = written.index("") if "" in written else 0
        for (file, dataset), text, unit in zip(having, written, units, strict=True):
            if not unit or not (common := units[target]) or unit.quantity != common.quantity:
                other = next(place for place, spelled in enumerate(written) if spelled != text)
                stated = f"'{text or 'no unit'}' in {file}, and '{written[other] or 'no unit'}' in {having[other][0]}"
                raise InputError(f"'{name}' has {stated}. Give each file's variable `units` of the same kind.")
            converted = _converted(dataset[name], unit, common, source.missing or ())
            dataset[name] = converted.assign_attrs(units=written[target] or source.unit)
    return [(file, dataset) for (file, _), dataset in zip(files, datasets, strict=True)]


def time_dim(dataset: xr.Dataset) -> str:
    dated = (name for name, index in dataset.indexes.items() if isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex))
    return str(next(dated, next((name for name in ("time", "year") if name in dataset.indexes), "")))


def span_of(times: pd.Index) -> str:
    return "-".join(dict.fromkeys(str(getattr(end, "year", end)) for end in (times.min(), times.max())))


def joined(files: Sequence[tuple[str, xr.Dataset]], warn: Callable[[str], None]) -> xr.Dataset:
    """The named datasets, joined along their coordinates. What two of them hold must agree, and counts once."""
    datasets, notes = [], []
    alike: dict[str, list[tuple[str, xr.Dataset]]] = defaultdict(list)
    for file, dataset in files:
        time = time_dim(dataset)
        places = [(name, index.tolist()) for name, index in dataset.indexes.items() if name != time]
        earlier = alike[repr((sorted(map(str, dataset.data_vars)), sorted(places)))]
        for other, known in earlier:
            shared = dataset.indexes[time][dataset.indexes[time].isin(known.indexes[time])] if time else pd.Index([0])
            if not len(shared):
                continue
            both = f"{other} and {file} both cover {span_of(shared) if time else 'the same cells'}"
            choice = {time: shared}
            if not (known.sel(choice).equals(dataset.sel(choice)) if time else known.equals(dataset)):
                raise OverlapError(f"{both}, with different values. Cut one short, or leave it out of the pattern.")
            notes.append(f"{both}, with the same values, which count once.")
            dataset = dataset.drop_sel(choice) if time else xr.Dataset()
        if dataset.data_vars and dataset.sizes.get(time, 1):
            earlier.append((file, dataset))
            datasets.append(dataset)
    for note in notes:
        warn(note)
    try:
        whole = xr.combine_by_coords(
            datasets, "no_conflicts", "minimal", "minimal", join="exact", combine_attrs="drop_conflicts"
        )
    except (ValueError, TypeError):
        raise InputError("its files do not join along their coordinates. Narrow the pattern.") from None
    assert isinstance(whole, xr.Dataset)
    return whole


def _converted(variable: xr.DataArray, unit: Unit, target: Unit, missing: Sequence[float | str]) -> xr.DataArray:
    if unit == target:
        return variable
    # A mark of a missing value would not be known once it was scaled.
    values: xr.DataArray = xr.apply_ufunc(
        _without_marks, variable, kwargs={"missing": missing}, dask="parallelized", output_dtypes=[float]
    )
    values = values * unit.factor + unit.offset
    if unit.per != target.per:
        values = values * (_seconds(variable, target) / _seconds(variable, unit))
    return ((values - target.offset) / target.factor).drop_attrs(deep=False)


def _without_marks(values: Floats, missing: Sequence[float | str]) -> Floats:
    return np.where(sentinels(values, missing), np.nan, values).astype(float)


def _seconds(variable: xr.DataArray, unit: Unit) -> float | xr.DataArray:
    """The time over which an amount in `unit` gathers: its own period, or else the step of the file."""
    if unit.per and unit.per != "month":
        return PERIOD_SECONDS[unit.per]
    time = variable.coords.get("time")
    if time is None or time.dtype.kind in "iuf":
        return PERIOD_SECONDS[unit.per or "year"]
    if time.size < 2:
        raise InputError("a file with a single date cannot be converted to the others' unit. Give all one unit.")
    step = float(np.median(pd.to_timedelta(np.diff(time.to_numpy())).total_seconds()))
    if step >= 360 * _DAY:
        return PERIOD_SECONDS[unit.per or "year"]
    if unit.per or step >= 28 * _DAY:
        days: xr.DataArray = time.dt.days_in_month.astype(float).where(time.dt.month != 2, 28.25)  # as years are summed
        return days * _DAY
    return step
