"""Observed exports in the hours when wind was curtailed.

Exports are generation less load, so in other hours they show what there was to sell, and not what could be sold.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Bools, Dates, Floats, Ints
from hydroflow.calendar import year_of
from hydroflow.checks import Check, judged
from hydroflow.errors import InputError
from hydroflow.models.skill import nse
from hydroflow.stages.replay.curtailment_periods import ReportedPeriod
from hydroflow.stages.replay.history import History, Replayed
from hydroflow.stages.replay.observations import Pair
from hydroflow.store.headline import Table
from hydroflow.wording import counted

FEWEST_HOURS = 10


@dataclass(frozen=True)
class LimitedExports:
    """One value for each hour at the limit."""

    days: Dates
    hours: Ints
    observed: Floats  # MW
    wind: Floats  # MW, before curtailment

    def paired(self, replayed: Replayed, years: Sequence[int]) -> Pair:
        kept = np.isin(year_of(self.days), years)
        simulated = replayed.exports[(self.days[kept] - replayed.days[0]).astype(int), self.hours[kept]]
        return Pair(simulated.astype(float), self.observed[kept], self.days[kept])

    def table(self, replayed: Replayed) -> Table:
        rows = []
        for year in np.unique(year_of(self.days)).tolist():
            simulated, observed, _ = self.paired(replayed, [year])
            slopes = [_slope(self.wind[year_of(self.days) == year], exports) for exports in (simulated, observed)]
            rows.append([year, len(observed), simulated.mean(), observed.mean(), *slopes])
        columns = ["year", "hours", "model (MW)", "observed (MW)", "model per MW of wind", "observed per MW of wind"]
        note = "Only these hours show the limit. The last two columns are slopes of straight lines through them."
        return Table("Exports in hours of curtailment", columns, rows, note)

    def checks(self, replayed: Replayed, years: Sequence[int]) -> Iterator[Check]:
        simulated, observed, _ = self.paired(replayed, years)
        if np.isfinite(skill := nse(simulated, observed)):
            yield judged(
                "exports_at_limit",
                "pass" if skill > 0 else "warn",
                f"replay: in {counted(len(observed), 'hour')} of curtailment, the model exports "
                f"{simulated.mean():,.0f} MW on average, where {observed.mean():,.0f} MW was observed.",
                "Hour by hour it guesses worse than that mean, so its limit is rough. Compare the years in the table "
                "of exports, and fit export_capacity and wind_export_share if they are not fitted.",
                hours=len(observed),
                nse=skill,
            )


def _slope(wind: Floats, exports: Floats) -> float:
    return float(np.polyfit(wind, exports, 1)[0]) if len(wind) >= FEWEST_HOURS and np.ptp(wind) else np.nan


def limited_exports(
    history: History, exports: Floats, curtailed: Bools, periods: Sequence[ReportedPeriod], years: Sequence[int]
) -> LimitedExports:
    """`exports` and `curtailed` are (day, hour). The second is true where the wind fell well short of its schedule."""
    ordered = np.isin(history.days, np.concatenate([period.days for period in periods if period.reported]))
    scored = ordered & history.can_schedule & np.isin(year_of(history.days), years)
    day, hour = np.nonzero(scored[:, None] & curtailed & np.isfinite(exports))
    if len(day) < FEWEST_HOURS:
        raise InputError(
            f"only {counted(len(day), 'hour')} of the periods with curtailment had both observed exports and such a "
            f"shortfall of wind, and {FEWEST_HOURS} are needed. Check score_years, and that [wind] has the metered "
            "wind and replay.wind its schedule, or lower `shortfall`.",
            "replay.exports",
        )
    observed, wind = (values[day, hour].astype(float) for values in (exports, history.wind))
    return LimitedExports(history.days[day], hour, observed, wind)
