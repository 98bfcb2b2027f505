"""Running a river through daily inflows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from hydroflow.arrays import Dates, Floats, Ints
from hydroflow.calendar import HOURS_PER_DAY, SECONDS_PER_DAY, calendar_day_of, year_of
from hydroflow.errors import InputError
from hydroflow.models.reservoirs.river import River, Season
from hydroflow.models.reservoirs.routing import DAILY, LANES, POWER, TOTALS, Forcing, Results, route
from hydroflow.models.reservoirs.rules import rules_of
from hydroflow.models.reservoirs.seasons import Seasons, sum_of_sites
from hydroflow.models.streamflow import Inflows


@dataclass(frozen=True)
class Operation:
    """What the dams did. In every year, storage changes by `inflow - outflow + shortfall`."""

    hydro: Floats  # (trajectory, day) in MW, for the balancing area
    must_run: Floats  # the part that cannot be spilled within the caps
    max_output: Floats  # what the usable turbines could give
    initial_storage: Floats  # (dam) in m3
    yearly: dict[str, Floats]  # (trajectory, year, dam): `TOTALS` in m3, but energy in MWh
    daily: dict[str, Floats]  # (trajectory, day, dam), if asked for: outflow and spill in m3/s, storage in m3


def simulate(river: River, days: Dates, inflow: Floats, first_month: int = 1) -> Operation:
    """One trajectory with perfect forecasts, from `inflow` (day, site) in m3/s on consecutive `days`."""
    if inflow.ndim != 2 or len(inflow) != len(days) or not np.isfinite(inflow).all():
        raise InputError("the inflow has gaps or the wrong shape. Give a row for each day and a column for each site.")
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
    parts = []
    for first in range(0, len(inflows.row), LANES):
        lanes = slice(first, first + LANES)
        row = inflows.row[lanes].T.astype(np.uint32, order="C")
        scale = inflows.scale[lanes].T.astype(np.float32, order="C")
        outlook = runoff[..., lanes].copy(), error[:, lanes].copy()
        parts.append(_empty_results(len(days), year[-1] + 1, len(river.dams), row.shape[1], daily))
        route(rules, Forcing(inflows.table, row, scale, date, year, season, *outlook), parts[-1])
    return _operation(parts, rules.dams["initial"], daily)


def _outlook(river: River, days: Dates, inflows: Inflows) -> tuple[Ints, Floats]:
    """`Forcing.season` and `Forcing.runoff`."""
    pools = [(dam.name, dam.pool) for dam in river.dams if dam.pool]
    number = np.zeros((2, len(pools), len(days)), np.int64)
    runoff = np.zeros((2, len(pools), np.ptp(year_of(days[[0, -1]])) + 2, len(inflows.row)), np.float32)
    seasons = cache(lambda season: Seasons(season, days))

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
        if pool.refill:
            fill(1, place, name, pool.refill)
    return number, runoff


def _forecast_errors(spread: float, generators: Sequence[np.random.Generator], shape: tuple[int, ...]) -> Floats:
    """One lognormal factor with a mean of 1 for each year and trajectory."""
    if not spread or not generators:
        return np.ones(shape, np.float32)
    draws = [np.exp(spread * generator.standard_normal(shape[0]) - spread**2 / 2) for generator in generators]
    return np.array(draws, np.float32).T


def _empty_results(days: int, years: int, dams: int, lanes: int, daily: bool) -> Results:
    return Results(
        np.empty((len(POWER), days, lanes), np.float32),
        np.empty((len(TOTALS), years, dams, lanes), np.float32),
        np.empty((len(DAILY), days if daily else 0, dams, lanes), np.float32),
    )


def _operation(parts: Sequence[Results], initial: Floats, daily: bool) -> Operation:
    power, totals, by_day = (_lanes_first(arrays) for arrays in zip(*parts, strict=True))
    yearly = {
        name: values * (HOURS_PER_DAY if name == "energy" else SECONDS_PER_DAY)
        for name, values in zip(TOTALS, totals, strict=True)
    }
    by_day[DAILY.index("storage")] *= SECONDS_PER_DAY
    days = dict(zip(DAILY, by_day, strict=True)) if daily else {}
    return Operation(power[0], power[1], power[2], initial * SECONDS_PER_DAY, yearly, days)


def _lanes_first(parts: Sequence[Floats]) -> Floats:
    joined = np.concatenate(parts, axis=-1) if len(parts) > 1 else parts[0]
    return np.ascontiguousarray(np.moveaxis(joined, -1, 1))
