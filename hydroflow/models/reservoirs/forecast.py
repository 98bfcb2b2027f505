"""What the rules that look ahead are told: flood curves, refill and the control point."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from hydroflow.arrays import Dates, Floats, Ints
from hydroflow.calendar import stepped, year_of
from hydroflow.models.reservoirs.river import River, Season
from hydroflow.models.reservoirs.seasons import Seasons, sum_of_sites
from hydroflow.models.streamflow import Inflows


@dataclass(frozen=True)
class Forecast:
    """The daily inflow that each trajectory's operators foresee. It may begin before a run and end after it."""

    first_day: np.datetime64
    inflows: Inflows
    normal: Floats | None = None  # (date, site) in m3/s, for the dates that it lacks altogether

    def position(self, day: np.datetime64) -> int:
        return _days_between(self.first_day, day)


class _Watched(NamedTuple):
    """A season whose runoff a pool's rule needs."""

    is_refill: bool
    pool: int
    dam: str
    measured_at: str
    season: Season


def season_runoff(river: River, days: Dates, issued: np.datetime64, forecast: Forecast) -> tuple[Ints, Floats]:
    """`Foresight.season` and `Foresight.runoff` for `days`, with the seasons counted from the day `issued`."""
    inflows, before = forecast.inflows, _days_between(issued, days[0])
    pools, years = sum(bool(dam.pool) for dam in river.dams), np.ptp(year_of(np.array([issued, days[-1]]))) + 2
    number, runoff = np.zeros((2, pools, len(days)), np.int64), np.zeros((2, pools, years, len(inflows.row)), "f4")

    @cache
    def natural(name: str) -> tuple[Floats, Floats | None]:
        sites = np.array([site for dam in river.catchment(name) for site in dam.sites], np.uint32)
        return sum_of_sites(inflows.table, sites), None if forecast.normal is None else forecast.normal[:, sites].sum(1)

    @cache
    def totals_of(name: str, seasons: Seasons, from_start: bool) -> Floats:
        flow, normal = natural(name)
        return seasons.runoff(flow, inflows.row, inflows.scale, from_start, forecast.position(issued), normal)

    for watched in _watched(river):
        seasons, kind = _seasons(issued, before + len(days), watched.season), int(watched.is_refill)
        totals = totals_of(watched.measured_at, seasons, watched.is_refill)
        number[kind, watched.pool], runoff[kind, watched.pool, : len(totals)] = seasons.number[before:], totals
    return number, runoff


def short_sighted_dams(river: River, days: Dates, issued: np.datetime64, foreseen: Dates) -> list[str]:
    """The dams whose rules need the runoff of dates that a forecast of the days `foreseen` lacks in every year."""
    before, origin = _days_between(issued, days[0]), _days_between(foreseen[0], issued)

    def lacks(watched: _Watched) -> int:
        seasons = _seasons(issued, before + len(days), watched.season)
        return seasons.unforeseen(len(foreseen), watched.is_refill, origin, before)

    return list(dict.fromkeys(watched.dam for watched in _watched(river) if lacks(watched)))


def looks_ahead(river: River) -> bool:
    """Whether any rule needs the flow of other days than today."""
    return bool(river.control_point or any(_watched(river)))


def forecast_errors(spread: float, generators: Sequence[np.random.Generator], shape: tuple[int, ...]) -> Floats:
    """One lognormal factor with a mean of 1 for each year and trajectory."""
    if not spread or not generators:
        return np.ones(shape, np.float32)
    draws = [np.exp(spread * generator.standard_normal(shape[0]) - spread**2 / 2) for generator in generators]
    return np.array(draws, np.float32).T


def _watched(river: River) -> Iterator[_Watched]:
    for place, (name, pool) in enumerate((dam.name, dam.pool) for dam in river.dams if dam.pool):
        if (flood := pool.flood_control) and len(flood.curves) > 1:
            yield _Watched(False, place, name, flood.forecast_at, flood.season)
        if pool.refill and not pool.release:
            yield _Watched(True, place, name, name, pool.refill)


@lru_cache(maxsize=32)  # every block of a run asks for the same ones
def _seasons(first: np.datetime64, days: int, season: Season) -> Seasons:
    return Seasons(season, stepped(first, np.arange(days)))


def _days_between(first: np.datetime64, last: np.datetime64) -> int:
    return int((last - first) // np.timedelta64(1, "D"))
