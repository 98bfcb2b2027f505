"""Observed years of temperature, and the choice of one for each synthetic year."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Arrays, Dates, Floats, Ints
from hydroflow.calendar import calendar_day_of, month_of, year_of
from hydroflow.models.inflow_source import Flows
from hydroflow.seeds import stream


@dataclass(frozen=True)
class TemperatureYears:
    labels: Ints
    values: Floats  # (year, calendar day) in degC


@dataclass(frozen=True)
class WithFlow:
    """Each year takes the temperature that goes with its flow's donor."""

    flows: Flows
    of_donor: Ints  # for each donor, a position in `TemperatureYears.labels`

    def __call__(self, trajectories: Sequence[int], draws: Arrays | None = None) -> Ints:
        chosen: Ints = self.of_donor[self.flows.donors(trajectories, draws)]
        return chosen


@dataclass(frozen=True)
class AtRandom:
    """Each year takes any observed year's temperature, with equal chances."""

    choices: int
    years: int
    seed: int

    def __call__(self, trajectories: Sequence[int], draws: Arrays | None = None) -> Ints:
        return np.stack(
            [stream(self.seed, "temperature", i).integers(self.choices, size=self.years) for i in trajectories]
        )


def lay_out(days: Dates, temperature: Floats, first_month: int) -> TemperatureYears:
    """Whole years of daily `temperature` on a calendar of 365 days, without 29 February."""
    labels, year = np.unique(year_of(days, first_month), return_inverse=True)
    _, first = np.unique(year * 365 + calendar_day_of(days), return_index=True)
    return TemperatureYears(labels, temperature[first].reshape(len(labels), 365))


def most_similar_years(dates: Dates, flow: Floats, first_month: int, wanted: Ints, offered: Ints) -> Ints:
    """For each `wanted` year of a `flow` record: itself if `offered`, else the offered year most like it in timing.

    Timing is the share of the year's flow that each month has.
    """
    labels, year = np.unique(year_of(dates, first_month), return_inverse=True)
    monthly = np.bincount(year * 12 + month_of(dates) - 1, flow).reshape(-1, 12)
    shares = monthly / np.maximum(np.abs(monthly).sum(axis=1, keepdims=True), 1e-9)
    known = np.isin(labels, offered)
    distance = np.square(shares[np.searchsorted(labels, wanted), None] - shares[known]).sum(axis=-1)
    return np.where(np.isin(wanted, offered), wanted, labels[known][distance.argmin(axis=1)])
