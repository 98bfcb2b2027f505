"""What was known on a day. An outlook is made from a `Past` alone, so it cannot see what came later."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hydroflow.arrays import Bools, Dates, Floats, Ints
from hydroflow.calendar import stepped

MOST_DAYS_STALE = {False: 31, True: 62}  # by whether a record is monthly
_MOSTLY = 0.9


@dataclass(frozen=True)
class Predictor:
    """Something beside flow that tells of the coming months, such as snow, or a catchment model's stores."""

    name: str
    values: Floats  # (day of the past, series): the latest known at the day's end, or NaN
    ridge: float = 1.0  # the larger, the less it is trusted
    is_amount: bool = False  # its series count together, as a share of normal. Else it has one, or one for each site.


@dataclass(frozen=True)
class Modelled:
    """What catchment models make of a past's days. A shorter past keeps it whole, and reads no further than its end."""

    flow: "Past"  # with a column for each catchment
    sites: Ints  # their positions among all sites
    stores: Sequence[Predictor]  # each with a series for every site
    # Each runs from its state at one position through the weather after others, and gives (day, other) in m3/s.
    runners: Sequence[Callable[[int, Ints, int], Floats]]


@dataclass(frozen=True)
class Past:
    """A record by day. A position counts days from the first, and stands for that day's morning."""

    first_day: np.datetime64
    flow: Floats  # (day, site) in m3/s: short gaps are filled, and long ones NaN
    is_read: Bools  # the days on which every site has a reading of its own
    may_lend: Bools  # the days that may stand for the future
    is_monthly: bool  # each day then holds its month's mean
    predictors: Sequence[Predictor]
    _sums: Floats  # (flow, its size, or days that have one; position; site), up to each position
    modelled: Modelled | None = None

    @classmethod
    def of(
        cls,
        first_day: Any,
        flow: Floats,
        *,
        is_read: Bools | None = None,
        may_lend: Bools | None = None,
        is_monthly: bool = False,
        predictors: Sequence[Predictor] = (),
    ) -> "Past":
        known = np.isfinite(flow)
        values, sums = np.where(known, flow, 0), np.zeros((3, len(flow) + 1, flow.shape[1]))
        np.cumsum([values, np.abs(values), known], axis=1, out=sums[:, 1:])
        is_read = np.asarray(known.all(axis=1)) if is_read is None else is_read
        may_lend = np.ones(len(flow), bool) if may_lend is None else may_lend
        return cls(np.datetime64(first_day, "D"), flow, is_read, may_lend, is_monthly, predictors, sums)

    def __len__(self) -> int:
        return len(self.flow)

    @property
    def end(self) -> np.datetime64:
        """The day after the last."""
        return np.datetime64(stepped(self.first_day, len(self)), "D")

    @property
    def days(self) -> Dates:
        return np.arange(self.first_day, self.end)

    @property
    def scale(self) -> Floats:
        """Each site's mean size of flow, or 1 where it never flows."""
        _, size, count = self._sums[:, -1]
        return np.where(size > 0, size / count.clip(1), 1.0)

    def position(self, days: Any) -> Any:
        return (days - self.first_day).astype(np.int64)

    def before(self, day: np.datetime64) -> "Past":
        """As it was known on that morning. It ends with a reading, so no filled gap owes anything to a later one."""
        if self.is_monthly:
            day = day.astype("datetime64[M]").astype("datetime64[D]")
        read = np.flatnonzero(self.is_read[: max(self.position(day), 0)])
        kept = slice(read[-1] + 1 if len(read) else 0)
        predictors = [replace(each, values=each.values[kept]) for each in self.predictors]
        by_day = {name: getattr(self, name)[kept] for name in ("flow", "is_read", "may_lend")}
        return replace(self, **by_day, predictors=predictors, _sums=self._sums[:, : kept.stop + 1])

    def is_stale(self, day: np.datetime64) -> bool:
        return not len(self) or self.position(day) - len(self) > MOST_DAYS_STALE[self.is_monthly]

    def mean(self, first: Ints, end: Ints, least: float = _MOSTLY) -> Floats:
        """The mean flow between positions, by (..., site). It is NaN unless a share of `least` of the days is known."""
        inside = [np.clip(position, 0, len(self)) for position in np.broadcast_arrays(first, end)]
        total, _, count = self._sums[:, inside[1]] - self._sums[:, inside[0]]
        return np.where(count >= least * (end - first)[..., None], total / count.clip(1), np.nan)


def months_on(days: Any, months: Any) -> Any:
    """The same day of the month so many months later, or that month's last."""
    month = days.astype("datetime64[M]")
    first, end = (stepped(month, months + more).astype("datetime64[D]") for more in (0, 1))
    return np.minimum(first + (days - month.astype("datetime64[D]")), stepped(end, -1))
