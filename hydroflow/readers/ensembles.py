"""An ensemble of flows: NetCDF, Zarr or SynHydro's HDF5, which stay on disk until indexed, or a wide or long table."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.arrays import Dates, Floats, Ints
from hydroflow.calendar import SECONDS_PER_DAY, stepped
from hydroflow.checks import SERIES_USED
from hydroflow.errors import InputError, at, suggestion
from hydroflow.readers import limits
from hydroflow.readers.agencies import stated
from hydroflow.readers.arrays import as_name, names_along, unit_attribute
from hydroflow.readers.codes import SENTINELS, sentinels
from hydroflow.readers.conversion import agreed_unit, to_base
from hydroflow.readers.dates import make_dates
from hydroflow.readers.files import find_files
from hydroflow.readers.headings import Stated, role, slug, split_unit
from hydroflow.readers.inputs import Inputs
from hydroflow.readers.questions import Question, listed, with_tried_remedies
from hydroflow.readers.synhydro import open_synhydro
from hydroflow.readers.tables import Column
from hydroflow.readers.variable_names import kind_of, plain_kinds
from hydroflow.study.source import Source
from hydroflow.subgraphs import in_this_task
from hydroflow.units import recognise_unit

DONOR_YEAR = "donor_year"
_MEMBER = r"(ens(emble)?_?)?(members?|traces?|trajector(y|ies)|reali[sz]ations?|scenarios?)(_?(id|no|number))?"
_MEMBER += r"|ens(emble)?|number|run|sample|simulation"
_OF_THE_ENSEMBLE = r"(ens(emble)?_)?(mean|median|average|avg|total|sum|spread|obs(erved)?)"
_TRUE_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "noleap", "365_day")


@dataclass(frozen=True)
class Ensemble:
    """It can be sent to a worker, which then opens the file itself."""

    values: xr.Variable  # along `member` and `time`, and `site` if it has that, in any order
    members: list[str]
    sites: list[str] | None  # None for one site without a name
    starts: Dates  # of the steps, as days or as months
    factors: Floats  # for each step, from the file's unit to m3/s
    place: str
    missing: tuple[float, ...] = ()
    donor_years: xr.DataArray | None = None  # along `member`, and perhaps `year` or `time`

    @property
    def is_monthly(self) -> bool:
        return self.starts.dtype == np.dtype("datetime64[M]")

    def read(self, members: Ints, steps: Ints) -> Floats:
        """The flows at those positions: (member, step, site) in m3/s, float32. A gap is refused."""
        wanted, order = np.unique(members, return_inverse=True)
        first = steps.min()
        part = self.values.isel(member=wanted, time=slice(first, steps.max() + 1))
        try:
            part = part.compute(scheduler=in_this_task)
        except (OSError, ValueError, RuntimeError) as error:
            remedy = "Check that it is whole, and that every worker can reach it."
            raise InputError(f"it cannot be read ({type(error).__name__}). {remedy}", self.place) from None
        whole = part.set_dims(("member", "time", "site"))  # type: ignore[no-untyped-call]
        values = whole.to_numpy()[order[:, None], steps - first]
        with np.errstate(over="ignore"):
            values = values.astype(np.float32, copy=False)
            # A block may hold too few values to show that -999 is ordinary, so here it never is.
            absent = np.isnan(values) | sentinels(values, [*SENTINELS, *self.missing])
        if absent.any():
            member, step, site = np.unravel_index(absent.argmax(), absent.shape)
            where = f" at '{self.sites[site]}'" if self.sites else ""
            problem = f"trajectory '{self.members[members[member]]}' has no flow{where} for {self.starts[steps[step]]}"
            raise InputError(f"{problem}. Fill the gap, or leave out that trajectory or site.", self.place)
        flow: Floats = np.ascontiguousarray(values * self.factors[steps, None], np.float32)
        return flow


def open_ensemble(inputs: Inputs, key: str, source: Source, member: str | None) -> Ensemble:
    """`member` names the dimension or column that tells trajectories apart, where its name does not show it."""
    with at(inputs.place(key, source)):
        ensemble = with_tried_remedies(lambda keys: _opened(inputs, key, keys, member), source)
        if not source.columns:
            _require_sites(ensemble.sites or [], inputs)
    return replace(ensemble, missing=tuple(mark for mark in source.missing or () if not isinstance(mark, str)))


def _opened(inputs: Inputs, key: str, source: Source, member: str | None) -> Ensemble:
    place, files = inputs.place(key, source), [] if source.in_memory else find_files(inputs.folder, source.path)
    if len(files) == 1 and (saved := open_synhydro(files[0])) is not None:
        inputs.hashes[key] = files[0].digest()
        return _from_arrays(saved, source, member, place)
    if inputs.holds_arrays(key, source):
        return _from_arrays(inputs.grid(key, source), source, member, place)
    if column := _member_name(headings := inputs.headings(key, source), member):
        return _from_long_table(inputs, key, source, headings, column)
    if len(files) > 1:
        remedy = "Give them the columns `date`, `trajectory`, `site` and the flow, or make them one file."
        raise InputError(f"these {len(files)} tables do not say which trajectory and site each holds. {remedy}")
    frame = _without_listing(inputs).series(key, source, "flow", are_added=False)
    for name in frame if not source.columns and len(frame.columns) > 1 else ():
        if re.fullmatch(_OF_THE_ENSEMBLE, slug(split_unit(name)[0])) or kind_of(name) == "statistic":
            raise InputError(f"'{name}' seems to be no trajectory. List those to read in `columns`.")
    return _from_wide_table(frame, place)


def record_use(inputs: Inputs, key: str, ensemble: Ensemble, steps: Ints) -> None:
    """List the first trajectory at each site among the series used. All of them may be too many to read."""
    for site, flow in zip(ensemble.sites or ["flow"], ensemble.read(np.array([0]), steps)[0].T, strict=True):
        name = f"{site}: trajectory '{ensemble.members[0]}', the first of {len(ensemble.members):,}"
        inputs.used(key, name, "m3/s", ensemble.starts[steps].astype("datetime64[D]"), flow.astype(float))


def _without_listing(inputs: Inputs) -> Inputs:
    """A thousand trajectories would bury the other series used."""
    return replace(inputs, check=lambda check: None if check.name == SERIES_USED else inputs.check(check))


def _require_sites(names: list[str], inputs: Inputs) -> None:
    """Stages add sites up, so storage or a release must not pass for one."""
    others = [n for n, kind in plain_kinds(names, are_sites=True).items() if kind in ("release", "loss", "state")]
    if others and len(names) > 1 and not set(others) <= set(inputs.sites()):
        problem = f"its series do not all seem to be sites: '{others[0]}' seems to be no inflow"
        raise InputError(f"{problem}. It has {listed(names, 12)}. List those to read in `columns`.")


def _member_name(names: list[str], given: str | None) -> str | None:
    if given and given not in names:
        raise InputError(f"it has no column or dimension '{given}'. {suggestion(given, names)}")
    found = [given] if given else [name for name in names if re.fullmatch(_MEMBER, slug(name))]
    if len(found) > 1:
        raise InputError(
            f'{listed(found)} could each number the trajectories. Choose one, as in member = "{found[0]}".'
        )
    return found[0] if found else None


def _from_arrays(dataset: xr.Dataset, source: Source, member: str | None, place: str) -> Ensemble:
    member = _member_name([str(dim) for dim in dataset.dims], member)
    if member is None:
        dims = listed([str(dim) for dim in dataset.dims]) or "none"
        raise InputError(f'no dimension is known to hold trajectories (it has {dims}). Name it with member = "...".')
    time, moments = _time_axis(dataset)
    flow = dataset[_flow_name(dataset, source, {member, time})]
    others = [str(dim) for dim in flow.dims if dim not in (member, time)]
    varied = [dim for dim in others if flow.sizes[dim] > 1]
    if len(varied) > 1:
        raise InputError(f"'{flow.name}' varies over {' and '.join(varied)}. Save it with one dimension of sites.")
    site = next(iter(varied or [dim for dim in others if role(dim) == "site"]), None)
    flow = flow.isel({dim: 0 for dim in others if dim != site})
    sites = _labels(dataset, site) if site else _lone_site(flow)
    if source.columns:
        chosen = _positions(source.columns, sites or [])
        flow, sites = flow.isel({site: chosen}) if site else flow, list(source.columns)
    names = {member: "member", time: "time"} | ({site: "site"} if site else {})
    values = flow.variable.copy(deep=False)
    values.dims = tuple(names[str(dim)] for dim in values.dims)
    starts = _starts(moments)
    unit = stated(unit_attribute(flow)) or split_unit(str(flow.name))[1]
    factors = _factors(str(flow.name), unit, source, starts)
    donors = _donor_years(dataset, member, time) if DONOR_YEAR in dataset else None
    return Ensemble(values, _labels(dataset, member), sites, starts, factors, place, donor_years=donors)


def _time_axis(dataset: xr.Dataset) -> tuple[str, Dates]:
    """The dimension of time, and its dates. A forecast's lead time has them in a coordinate such as `valid_time`."""
    axes = {
        name: axis
        for name, axis in dataset.variables.items()
        if axis.ndim == 1 and axis.size > 1 and (axis.dtype.kind == "M" or _calendar(axis))
    }
    if len({axis.dims for axis in axes.values()}) != 1:
        problem = f"it has several time axes ({listed(list(map(str, axes)))})" if axes else "it has no time axis"
        raise InputError(f"{problem}. Give it one, with dates or units such as 'days since 2026-01-01'.")
    axis = next((axis for name, axis in axes.items() if axis.dims == (name,)), next(iter(axes.values())))
    bounds = axis.attrs.get("bounds") or axis.encoding.get("bounds")
    moments = dataset[bounds].to_numpy()[:, 0] if bounds in dataset else axis.to_numpy()
    if calendar := _calendar(axis):
        year, month, day = np.array([(moment.year, moment.month, moment.day) for moment in moments]).T
        is_monthly = len(np.unique(12 * year + month)) == len(moments)
        if not is_monthly and calendar not in _TRUE_CALENDARS:
            raise InputError(f"its days are those of a {calendar} calendar. Convert it, or give monthly means.")
        moments = make_dates(year, month, np.ones_like(day) if is_monthly else day)
    return str(axis.dims[0]), moments


def _calendar(axis: xr.Variable) -> str | None:
    return getattr(axis.to_numpy()[0], "calendar", None) if axis.dtype.kind == "O" else None


def _flow_name(dataset: xr.Dataset, source: Source, dims: set[str]) -> str:
    names = [
        str(name)
        for name, variable in dataset.data_vars.items()
        if dims <= set(variable.dims) and variable.dtype.kind in "fiu" and name != DONOR_YEAR
    ]
    if not names:
        raise InputError(f"no variable runs over both {' and '.join(sorted(dims))}. Name a file of trajectories.")
    units = {name: stated(unit_attribute(dataset[name])) for name in names}
    flows = [name for name, unit in units.items() if unit and unit.unit.quantity == "flow"]
    return _one_value(names if source.value else flows or names, source.value)


def _one_value(names: list[str], given: str | None) -> str:
    if given and given not in names:
        raise InputError(f"it has no flows called '{given}'. {suggestion(given, names)}")
    if not given and len(names) > 1:
        raise Question(
            f"{listed(names)} could each be the flow.", "Choose one, as in {}.", [{"value": n} for n in names]
        )
    return given or names[0]


def _labels(dataset: xr.Dataset, dim: str) -> list[str]:
    labels = names_along(dataset, dim)
    if len(set(labels)) < len(labels):
        raise InputError(f"'{dim}' has the same name twice. Make its names differ.")
    return labels


def _lone_site(flow: xr.DataArray) -> list[str] | None:
    names = [axis.item() for name, axis in flow.coords.items() if axis.ndim == 0 and role(str(name)) == "site"]
    return _texts(names[:1]) or None


def _texts(values: Iterable[object]) -> list[str]:
    return list(map(as_name, values))


def _positions(wanted: list[str], names: list[str]) -> list[int]:
    for name in wanted:
        if name not in names:
            remedy = suggestion(name, names) if names else "Remove `columns`."
            raise InputError(f"it has no site '{name}'. {remedy}")
    if len(set(wanted)) < len(wanted):
        raise InputError("`columns` gives a site twice. Name each once.")
    return [names.index(name) for name in wanted]


def _donor_years(dataset: xr.Dataset, member: str, time: str) -> xr.DataArray:
    donors = dataset[DONOR_YEAR]
    if set(donors.dims) not in ({member}, {member, time}, {member, "year"}) or donors.dtype.kind not in "fiu":
        raise InputError(f"'{DONOR_YEAR}' must hold years along '{member}', and `year` or '{time}' if they vary.")
    dims = [{member: "member", time: "time"}.get(str(dim), "year") for dim in donors.dims]
    return xr.DataArray(donors.to_numpy(), {"year": donors["year"].to_numpy()} if "year" in dims else {}, dims)


def _starts(moments: Dates) -> Dates:
    """Each step as a day, or as a month where no month has two."""
    days = moments.astype("datetime64[D]")
    if np.isnat(days).any() or (np.diff(moments) < np.timedelta64(0, "s")).any():
        raise InputError("its times are out of order, or some are missing. Sort it by time.")
    gaps = np.diff(days).astype(int)
    if not len(gaps) or gaps.min() == 0:
        problem = "it has several values a day" if len(gaps) else "it has only one date"
        raise InputError(f"{problem}. Give daily or monthly means, for whole years.")
    months = days.astype("datetime64[M]")
    if len(np.unique(months)) == len(months) and gaps.min() <= 31:
        return months
    if gaps.min() > 1:
        raise InputError(f"its values are {gaps.min()} days apart. Give daily or monthly means.")
    return days


def _factors(name: str, unit: Stated | None, source: Source, starts: Dates) -> Floats:
    step = "month" if starts.dtype == np.dtype("datetime64[M]") else "day"
    seconds = (stepped(starts, 1).astype("datetime64[s]") - starts.astype("datetime64[s]")).astype(float)
    agreed = agreed_unit(name, unit, source.unit, "flow", step)
    return to_base(np.ones(len(starts)), agreed, "flow", step, seconds, SECONDS_PER_DAY)


def _from_wide_table(frame: pd.DataFrame, place: str) -> Ensemble:
    """A column for each trajectory."""
    starts, values = _starts(frame.index.to_numpy()), frame.to_numpy(np.float32).T
    has_row = ~np.isnan(values).all(axis=0)
    variable = xr.Variable(("member", "time"), values[:, has_row])
    return Ensemble(variable, _texts(frame.columns), None, starts[has_row], np.ones(has_row.sum()), place)


def _from_long_table(inputs: Inputs, key: str, source: Source, headings: list[str], member: str) -> Ensemble:
    """A row for each trajectory and date. Sites have a column each, or a column that names them."""
    by_role = {role(heading): heading for heading in reversed(headings) if heading != member}
    times = [by_role[name] for name in (["date"] if "date" in by_role else ["year", "month", "day"]) if name in by_role]
    if "date" not in by_role and not {"year", "month"} <= by_role.keys():
        raise InputError("no column says when. Add `date`, or `year` and `month`.")
    site = by_role.get("site")
    names = [h for h in headings if h and h not in (member, DONOR_YEAR) and (role(h) is None or h == source.value)]
    if site and site.lower() == "river" and not names:  # the flow itself, at a site of that name
        names = [site]
        site = None
    if not names:
        raise InputError('no column holds the flow. Name it with value = "...".')
    if site or source.value:
        names = [_one_value(names, source.value)]
    elif source.columns:
        bare = [name if name in source.columns else split_unit(name)[0] for name in names]
        names = [names[place] for place in _positions(source.columns, bare)]
    # A volume becomes a flow only once the length of its step is known.
    volumes = {name for name in names if _is_volume(name, source)}
    rows = inputs.table(
        key,
        source,
        {name: Column("text") for name in (member, site) if name}
        | dict.fromkeys(times, Column("date" if "date" in by_role else "integer"))
        | {name: Column(quantity=None if name in volumes else "flow", blanks=True) for name in names}
        | {DONOR_YEAR: Column("integer", required=False)},
    )
    if site and source.columns:
        _positions(source.columns, list(rows[site].unique()))
        rows = rows[rows[site].isin(source.columns)]
    step, moments = pd.factorize(_row_dates(rows[times]), sort=True)
    trajectory, members = pd.factorize(rows[member])
    column, sites = pd.factorize(rows[site]) if site else (np.zeros(len(rows), int), pd.Index([""]))
    starts, shape = _starts(np.asarray(moments)), (len(members), len(moments), len(sites), len(names))
    limits.refuse_above(limits.MAX_CELLS, float(np.prod(shape, dtype=float)), "values")
    if (repeated := pd.Index(np.ravel_multi_index((trajectory, step, column), shape[:3])).duplicated()).any():
        remedy = "Remove it, or tell sites apart in a column `site`."
        raise InputError(f"line {rows.index[repeated.argmax()]} repeats an earlier trajectory and date. {remedy}")
    values = np.full(shape, np.nan, np.float32)
    for place, name in enumerate(names):
        factors = _factors(name, split_unit(name)[1], source, starts)[step] if name in volumes else 1
        values[trajectory, step, column, place] = rows[name].to_numpy() * factors
    donors = None
    if DONOR_YEAR in rows:
        donors = xr.DataArray(np.full(shape[:2], np.nan), dims=("member", "time"))
        donors.data[trajectory, step] = rows[DONOR_YEAR].to_numpy()
    return Ensemble(
        xr.Variable(("member", "time", "site"), values.reshape(*shape[:2], -1)),
        _texts(members),
        _texts(sites if site else (split_unit(name)[0] or name for name in names)),
        starts,
        np.ones(len(starts)),
        inputs.place(key, source),
        donor_years=donors,
    )


def _is_volume(heading: str, source: Source) -> bool:
    own = split_unit(heading)[1]
    unit = own.unit if own and own.sure else recognise_unit(source.unit or "")
    return unit is not None and unit.quantity == "volume"


def _row_dates(times: pd.DataFrame) -> Dates:
    """From one column of dates, or from those of the year, the month and perhaps the day."""
    if times.shape[1] == 1:
        return np.asarray(times.iloc[:, 0])
    year, month, *day = times.to_numpy().T
    dates = make_dates(year, month, day[0] if day else np.ones_like(month))
    if np.isnat(dates).any():
        raise InputError(f"line {times.index[np.isnat(dates).argmax()]}: there is no such date. Mend it.")
    return dates.astype("datetime64[s]")
