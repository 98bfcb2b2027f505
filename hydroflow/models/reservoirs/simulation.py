"""Running a river through daily inflows."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cache, lru_cache, partial

import numpy as np

from hydroflow.arrays import Dates, Floats, Ints, as_columns, as_days
from hydroflow.calendar import HOURS_PER_DAY, SECONDS_PER_DAY, calendar_day_of, month_of, stepped, year_of
from hydroflow.errors import InputError
from hydroflow.models.reservoirs.layout import Forcing, Results, Rules
from hydroflow.models.reservoirs.requirements import requirements_of
from hydroflow.models.reservoirs.river import River, Season
from hydroflow.models.reservoirs.routing import DAILY, FAILURES, LANES, POWER, STORAGES, TOTALS, route
from hydroflow.models.reservoirs.rules import dead_storage, initial_storage, rules_of, series_of
from hydroflow.models.reservoirs.seasons import Seasons, sum_of_sites
from hydroflow.models.streamflow import Inflows


@dataclass(frozen=True)
class Operation:
    """What the dams did. A year's storage changes by `inflow - outflow - evaporation - withdrawn + shortfall`.

    Parameters
    ----------
    hydro, must_run, max_output
        In MW by (trajectory, day): the output of the balancing area, the part of it that cannot be spilled within the
        caps, and what the usable turbines could give.
    initial_storage
        In m3, by dam.
    yearly
        By (trajectory, year, dam): `energy` in MWh, `short_days`, and in m3 `inflow`, `outflow`, `spill`, `shortfall`,
        `min_flow_deficit`, `evaporation`, `withdrawn`, `withdrawal_deficit`, `least_storage` and the last `storage`.
    daily
        By (trajectory, day, dam), from `simulate` alone: `storage` in m3, and in m3/s `inflow`, `outflow`, `spill`,
        `evaporation` and `withdrawn`.
    monthly
        By (trajectory, year, month from January): `energy` in MWh by dam, and the last `storage` in m3 by pool.
    failures
        By (trajectory, year, requirement): `failed_days`, `deficit` in m3, `longest_failure` in days and
        `worst_deficit` in m3/s. Each dam's minimum flow, release and withdrawals come in turn, then the control point.
    """

    hydro: Floats
    must_run: Floats
    max_output: Floats
    initial_storage: Floats
    yearly: dict[str, Floats]
    daily: dict[str, Floats]
    _: KW_ONLY
    monthly: dict[str, Floats] = field(default_factory=dict)
    failures: dict[str, Floats] = field(default_factory=dict)


def simulate(river: River, days: Dates, inflow: Floats, first_month: int = 1) -> Operation:
    """Run one record through a river's dams, with perfect forecasts.

    Parameters
    ----------
    river
        The dams and their rules.
    days
        Consecutive days, as NumPy's or pandas' dates.
    inflow
        Local inflow in m3/s, with a row for each day and a column for each site. One series stands for one site.
    first_month
        The month in which the years of the results start.

    Returns
    -------
    Operation
        One trajectory, with its daily flows and storage.

    Examples
    --------
    A dam without storage, whose turbines take up to 100 m3/s at a head of 50 m:

    >>> from hydroflow.models.reservoirs import Dam, Plant
    >>> river = River([Dam("weir", sites=[0], plant=Plant(100, 0.9, forebay=[(0, 50)]))])
    >>> days = np.datetime64("2030-01-01") + np.arange(2)
    >>> simulate(river, days, np.array([[40.0], [300.0]])).hydro.astype(float).round(1).tolist()
    [[17.7, 44.1]]
    """
    days = as_days(days)
    inflow = as_columns(inflow, len(days))
    if (np.diff(days) != np.timedelta64(1, "D")).any():
        raise InputError("the days are not consecutive. Give every day once, the earliest first.")
    if not np.isfinite(inflow).all():
        raise InputError("the inflow has gaps. Give a value for each day and site.")
    return operate(river, days, as_inflows(inflow), first_month, daily=True)


def as_inflows(flow: Floats) -> Inflows:
    """A record (day, site) as the only trajectory."""
    row = np.arange(len(flow), dtype=np.int32)[None]
    return Inflows(np.array(flow, np.float32, order="C"), row, np.ones(row.shape, np.float32))


def operate(
    river: River,
    days: Dates,
    inflows: Inflows,
    first_month: int,
    generators: Sequence[np.random.Generator] = (),
    spill_cap_factor: float = 1.0,
    daily: bool = False,
) -> Operation:
    """Any number of trajectories. Forecasts err only where each has a generator."""
    days = days.astype("datetime64[D]")
    date = calendar_day_of(days)
    rules = rules_of(river, date[0], spill_cap_factor)
    if (rules.links[:, 0] >= inflows.table.shape[1]).any():
        raise InputError("a dam names a site beyond the inflow's last column. Mend its `sites`.")
    year = year_of(days, first_month) - year_of(days[:1], first_month)
    season, runoff = _outlook(river, days, inflows)
    error = _forecast_errors(river.forecast_error, generators, runoff.shape[-2:])
    by_day = date, year, month_of(days) - 1, series_of(river, days, first_month), season
    requirements, parts = len(requirements_of(river)), []
    for first in range(0, len(inflows.row), LANES):
        lanes = slice(first, first + LANES)
        row = inflows.row[lanes].T.astype(np.uint32, order="C")
        scale = inflows.scale[lanes].T.astype(np.float32, order="C")
        outlook = runoff[..., lanes].copy(), error[:, lanes].copy()
        parts.append(_empty_results(rules, len(days), year[-1] + 1, requirements, row.shape[1], daily))
        route(rules, Forcing(inflows.table, row, scale, *by_day, *outlook), parts[-1])
    return _operation(parts, river, initial_storage(river, date[0]))


def _outlook(river: River, days: Dates, inflows: Inflows) -> tuple[Ints, Floats]:
    """`Forcing.season` and `Forcing.runoff`."""
    pools = [(dam.name, dam.pool) for dam in river.dams if dam.pool]
    number = np.zeros((2, len(pools), len(days)), np.int64)
    runoff = np.zeros((2, len(pools), np.ptp(year_of(days[[0, -1]])) + 2, len(inflows.row)), np.float32)
    seasons = partial(_seasons, days[0], len(days))

    @cache
    def natural(name: str) -> Floats:
        sites = [site for dam in river.catchment(name) for site in dam.sites]
        return sum_of_sites(inflows.table, np.array(sites, np.uint32))

    @cache
    def runoff_of(name: str, season: Season, from_start: bool) -> Floats:
        return seasons(season).runoff(natural(name), inflows.row, inflows.scale, from_start)

    def fill(kind: int, place: int, name: str, season: Season) -> None:
        totals = runoff_of(name, season, kind == 1)
        number[kind, place], runoff[kind, place, : len(totals)] = seasons(season).number, totals

    for place, (name, pool) in enumerate(pools):
        if pool.flood_control:
            fill(0, place, pool.flood_control.forecast_at, pool.flood_control.season)
        if pool.refill and not pool.release:
            fill(1, place, name, pool.refill)
    return number, runoff


@lru_cache(maxsize=32)  # every block of a run asks for the same ones
def _seasons(first: np.datetime64, days: int, season: Season) -> Seasons:
    return Seasons(season, stepped(first, np.arange(days)))


def _forecast_errors(spread: float, generators: Sequence[np.random.Generator], shape: tuple[int, ...]) -> Floats:
    """One lognormal factor with a mean of 1 for each year and trajectory."""
    if not spread or not generators:
        return np.ones(shape, np.float32)
    draws = [np.exp(spread * generator.standard_normal(shape[0]) - spread**2 / 2) for generator in generators]
    return np.array(draws, np.float32).T


def _empty_results(rules: Rules, days: int, years: int, requirements: int, lanes: int, daily: bool) -> Results:
    dams, pools = len(rules.dams), rules.dams["stores"].sum()
    return Results(
        np.empty((len(POWER), days, lanes), np.float32),
        np.empty((len(TOTALS), years, dams, lanes), np.float32),
        np.empty((len(STORAGES), years, dams, lanes)),
        np.zeros((lanes, years, 12, dams), np.float32),
        np.full((years, 12, pools, lanes), np.nan, np.float32),
        np.empty((len(FAILURES), years, requirements, lanes), np.float32),
        np.empty((len(DAILY), days if daily else 0, dams, lanes), np.float32),
        np.empty((days if daily else 0, dams, lanes)),
    )


def _operation(parts: Sequence[Results], river: River, initial: Floats) -> Operation:
    dead = np.array([dead_storage(dam) for dam in river.dams])
    pools = [place for place, dam in enumerate(river.dams) if dam.pool]
    yearly = _named(TOTALS, [part.totals for part in parts])
    for name, values in yearly.items():
        values *= {"energy": HOURS_PER_DAY, "short_days": 1}.get(name, SECONDS_PER_DAY)
    for name, values in _named(STORAGES, [part.storage for part in parts]).items():
        yearly[name] = values * SECONDS_PER_DAY + dead
    monthly = _named(["storage"], [part.monthly_storage[None] for part in parts])
    monthly["storage"] = monthly["storage"] * SECONDS_PER_DAY + dead[pools].astype(np.float32)
    monthly["energy"] = _joined([part.monthly_energy for part in parts], axis=0)
    failures = _named(FAILURES, [part.failures for part in parts])
    failures["deficit"] *= SECONDS_PER_DAY
    daily = {}
    if parts[0].daily.size:
        daily = _named(DAILY, [part.daily for part in parts])
        daily |= _named(["storage"], [part.daily_storage[None] for part in parts])
        daily["storage"] *= SECONDS_PER_DAY
        daily["storage"] += dead
    hydro, must_run, max_output = _named(POWER, [part.power for part in parts]).values()
    return Operation(hydro, must_run, max_output, initial, yearly, daily, monthly=monthly, failures=failures)


def _named(names: Sequence[str], parts: Sequence[Floats]) -> dict[str, Floats]:
    """From parts (name, ..., lane) to arrays (trajectory, ...)."""
    return dict(zip(names, np.ascontiguousarray(np.moveaxis(_joined(parts, axis=-1), -1, 1)), strict=True))


def _joined(parts: Sequence[Floats], axis: int) -> Floats:
    return np.concatenate(parts, axis=axis) if len(parts) > 1 else parts[0]
