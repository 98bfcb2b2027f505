"""Curtailment that was reported between two dates, which tests its timing."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from hydroflow.arrays import Dates
from hydroflow.errors import InputError
from hydroflow.stages.replay.history import Replayed
from hydroflow.stages.replay.section import PeriodSection


@dataclass(frozen=True)
class ReportedPeriod:
    """A reported period, less any other that lies inside it."""

    first: date
    last: date
    days: Dates
    reported: float  # MWh

    @property
    def label(self) -> str:
        is_whole = len(self.days) > (self.last - self.first).days
        return f"{self.first} to {self.last}{'' if is_whole else ', the rest'}"

    def is_within(self, years: Sequence[int]) -> bool:
        return self.first.year in years and self.last.year in years

    def simulated(self, replayed: Replayed) -> float:
        """MWh on those of its days that could be scheduled."""
        return float(np.nansum(replayed.curtailment[np.isin(replayed.days, self.days)]))


def periods_of(periods: Sequence[PeriodSection]) -> list[ReportedPeriod]:
    spells: list[ReportedPeriod] = []
    for period in sorted(periods, key=lambda each: each.last - each.first):
        days, energy = np.arange(np.datetime64(period.first), np.datetime64(period.last) + 1), period.energy
        for other in (spell for spell in spells if spell.first <= period.last and period.first <= spell.last):
            days, energy = np.setdiff1d(days, other.days), energy - other.reported
            if other.first < period.first or other.last > period.last or energy < 0 or not len(days):
                problem = f"the periods from {other.first} and from {period.first} overlap"
                remedy = "Keep them apart, or let one lie inside the other and hold no more energy."
                raise InputError(f"{problem}. {remedy}", "replay.curtailment_periods")
        spells.append(ReportedPeriod(period.first, period.last, days, energy))
    return sorted(spells, key=lambda spell: spell.first)
