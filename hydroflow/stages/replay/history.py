"""The observed inputs, and their run through the reservoirs and the scheduler."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hydroflow.arrays import Bools, Dates, Floats
from hydroflow.calendar import HOURS_PER_DAY, in_span, year_of
from hydroflow.models.reservoirs import Operation, River, simulate
from hydroflow.models.scheduling import Grid, schedule


@dataclass(frozen=True)
class Replayed:
    days: Dates
    dams: list[str]
    operation: Operation
    yearly: pd.DataFrame  # by the study's year: curtailment in MWh, NaN without any of its scheduled_days
    curtailment: Floats  # MWh on each day, NaN where it could not be scheduled
    exports: Floats  # (day, hour) in MW, NaN likewise


@dataclass(frozen=True)
class History:
    days: Dates
    first_month: int
    inflow: Floats  # (day, site) in m3/s
    load: Floats  # (day, hour) in MW, NaN where it was not observed
    wind: Floats
    storage: Mapping[str, pd.Series] = field(default_factory=dict)  # observed m3 by day, of pools that start from it

    def between(self, first_year: int, last_year: int) -> "History":
        """The part in these calendar years."""
        kept = in_span(year_of(self.days), (first_year, last_year))
        return replace(self, days=self.days[kept], inflow=self.inflow[kept], load=self.load[kept], wind=self.wind[kept])

    @property
    def can_schedule(self) -> Bools:
        """The days with load and wind for every hour."""
        whole: Bools = np.isfinite(self.load + self.wind).all(axis=1)
        return whole

    def replay(self, river: River, grid: Grid | None) -> Replayed:
        operation = simulate(self._started(river), self.days, self.inflow, self.first_month)
        daily, exports = self._scheduled(operation, grid)
        by_year = pd.Series(daily).groupby(year_of(self.days, self.first_month))
        yearly = pd.DataFrame({"curtailment": by_year.sum(min_count=1), "scheduled_days": by_year.count()})
        return Replayed(self.days, river.names, operation, yearly, daily, exports)

    def _started(self, river: River) -> River:
        """Each pool at its storage on the eve of the first day, or else the first one observed within a month."""
        dams = list(river.dams)
        for place, dam in enumerate(dams):
            if dam.pool and dam.name in self.storage:
                near = self.storage[dam.name].loc[self.days[0] - 1 : self.days[0] + 30]
                initial = float(np.clip(near.iloc[0], 0, dam.pool.full)) if len(near) else dam.pool.initial
                dams[place] = replace(dam, pool=replace(dam.pool, initial=initial))
        return replace(river, dams=dams)

    def _scheduled(self, operation: Operation, grid: Grid | None) -> tuple[Floats, Floats]:
        """Each day's curtailment and each hour's exports. Every unbroken run of observed days stands on its own."""
        daily, exports = np.full(len(self.days), np.nan), np.full(self.load.shape, np.nan, np.float32)
        if not grid:
            return daily, exports
        edges = np.flatnonzero(np.diff(self.can_schedule, prepend=False, append=False))
        for run in map(slice, edges[::2], edges[1::2]):
            hydro = operation.must_run[0, run], operation.max_output[0, run]
            dispatch = schedule(grid, *hydro, self.load[run].ravel(), self.wind[run].ravel(), days=self.days[run])
            daily[run] = dispatch.curtailment.reshape(-1, HOURS_PER_DAY).sum(axis=1, dtype=float)
            exports[run] = dispatch.export.reshape(-1, HOURS_PER_DAY)
        return daily, exports


def hours_on(days: Dates, hourly: pd.Series | None) -> Floats:
    """An hourly record as (day, hour), with NaN where it has no value."""
    values = np.full(len(days) * HOURS_PER_DAY, np.nan, np.float32)
    if hourly is not None:
        hour = (hourly.index.to_numpy().astype("datetime64[h]") - days[0]).astype(np.int64)
        inside = (hour >= 0) & (hour < len(values))
        values[hour[inside]] = hourly.to_numpy()[inside]
    return values.reshape(-1, HOURS_PER_DAY)
