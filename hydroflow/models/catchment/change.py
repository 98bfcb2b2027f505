"""Carrying a change of weather into observed flows, by the ratio of the model's changed run to its plain one.

The flows keep all that the model misses, and no change gives a ratio of exactly 1.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.calendar import Steps
from hydroflow.models.catchment.model import Parameters, Weather, changed_runoff
from hydroflow.models.statistics import ratio

SMOOTHING_DAYS = 15  # without it, a storm that turns from snow to rain could multiply a flood several times over
FLOOR = 0.05  # of mean runoff: a ratio of two trickles means nothing


class Response(NamedTuple):
    """What each case of changed weather does to a record."""

    timing: Floats  # (case, step): factors of which only the proportions within a year count
    volume: Floats  # (case, year): the factor on its volume


@dataclass(frozen=True)
class Carrier:
    """A fitted catchment, on the days or months of a record's whole years."""

    parameters: Parameters
    weather: Weather
    runoff: Floats  # of the plain run
    steps: Steps
    firsts: Ints  # (step): the day of the weather on which it, or the step that stands for it, starts

    def response(self, warming: Floats, wetting: Floats) -> Response:
        """To degrees added and factors on precipitation, each (case, month from January)."""
        local, yearly = self._means(changed_runoff(self.parameters, self.weather, warming, wetting).T)
        (plain_local, plain_yearly), floor = self._plain, FLOOR * self.runoff.mean()
        tiny = 1e-3 * floor
        return Response((local + floor) / (plain_local + floor), (yearly + tiny) / (plain_yearly + tiny))

    @cached_property
    def _plain(self) -> tuple[Floats, Floats]:
        return self._means(self.runoff[None])

    def _means(self, runoff: Floats) -> tuple[Floats, Floats]:
        """Around each step, and over each year."""
        sums = np.cumulative_sum(runoff, axis=-1, include_initial=True)

        def mean(first: Ints, end: Ints) -> Floats:
            first, end = first.clip(0), end.clip(max=runoff.shape[-1])
            return np.asarray((sums[:, end] - sums[:, first]) / (end - first))

        days = self.steps.days.astype(int)
        own, reach = mean(self.firsts, self.firsts + days), SMOOTHING_DAYS // 2
        local = own if days[0] > 1 else mean(self.firsts - reach, self.firsts + reach + 1)
        return local, self.steps.yearly_mean(own)


def carried(flow: Floats, response: Response, steps: Steps) -> Floats:
    """`flow` as the `response` changes it. Steps lie along the last axis, and the other axes broadcast."""
    # By size, so that a local inflow's negative days cannot bring a year's sum near zero.
    before, after = (steps.yearly_total(np.abs(flow) * factor) for factor in (1, response.timing))
    scale = response.volume * ratio(before, after, otherwise=1)
    return np.asarray(flow * response.timing * scale[..., steps.year_index])


def most_alike(monthly: Floats, leaders: Ints) -> tuple[Ints, Floats]:
    """For each site of (month, site), the position in `leaders` of the one that it follows, and their correlation."""
    centred = monthly - monthly.mean(axis=0)
    unit = centred / np.linalg.norm(centred, axis=0).clip(1e-30)
    likeness = unit.T @ unit[:, leaders]
    chosen = likeness.argmax(axis=1)
    chosen[leaders] = np.arange(len(leaders))
    return chosen, likeness[np.arange(len(chosen)), chosen]
