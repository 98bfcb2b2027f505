"""A run-of-river plant with a fixed head and efficiency: its size and its yearly energy."""

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.calendar import HOURS_PER_YEAR
from hydroflow.models.power import hydropower
from hydroflow.models.statistics import duration_curve


def sized_capacity(flow: Floats, head: float, efficiency: float, exceedance: float) -> float:
    """MW of a plant whose turbines take the `flow` (m3/s) that is exceeded for that share of the time."""
    return float(hydropower(duration_curve(flow, np.array(exceedance)), head, efficiency))


def yearly_energy(
    flow: Floats, step_days: Ints, year_starts: Ints, head: float, efficiency: float, capacity: float
) -> Floats:
    """Each year's mean power times 8760 hours, in MWh.

    `flow` (m3/s) has steps of `step_days` along its last axis, and `year_starts` is each year's first step.
    """
    power = hydropower(np.asarray(flow, dtype=float), head, efficiency).clip(0, capacity)
    mean_power = np.add.reduceat(power * step_days, year_starts, axis=-1) / np.add.reduceat(step_days, year_starts)
    return np.asarray(mean_power * HOURS_PER_YEAR)
