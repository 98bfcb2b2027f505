"""The hydropower plant of every stage: the power equation, and run-of-river plants over a grid of sizes.

The dams' compiled kernel applies the same equation and limits, with a head that follows the pool.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hydroflow.arrays import Dates, Floats, Ints, as_floats
from hydroflow.calendar import Steps

GRAVITY = 9.81  # m/s2
WATER_DENSITY = 1000.0  # kg/m3
MW_PER_FLOW_AND_HEAD = WATER_DENSITY * GRAVITY / 1e6
DEFAULT_EFFICIENCY = 0.9  # of dams and designed plants


def hydropower(flow: Any, head: Any, efficiency: Any) -> Any:
    """Power in MW of `flow` (m3/s) that falls through `head` (m). Takes numbers or arrays."""
    return MW_PER_FLOW_AND_HEAD * efficiency * head * flow


@dataclass(frozen=True)
class Curve:
    """Straight lines between points in rising order of `x`, and level beyond the ends.

    Parameters
    ----------
    x, y
        The points, in any units.

    Examples
    --------
    >>> Curve([0, 100], [10, 12])(np.array([50.0, 500.0])).tolist()
    [11.0, 12.0]
    """

    x: Sequence[float]
    y: Sequence[float]

    @classmethod
    def constant(cls, value: float) -> "Curve":
        return cls((0.0,), (value,))

    def __call__(self, x: Floats) -> Floats:
        return np.full(np.shape(x), float(self.y[0])) if len(self.x) == 1 else np.interp(x, self.x, self.y)


@dataclass(frozen=True)
class Site:
    """What all the plants of a grid share.

    Parameters
    ----------
    tailwater
        The level in m, by the river's whole flow in m3/s.
    efficiency
        A fraction, by the turbines' share of the design discharge.
    head_loss
        In m at the design discharge. It grows with the square of the flow.
    min_load
        The share of the design discharge below which the turbines stop.
    unusable_flow
        In m3/s, January to December.
    unusable_share
        Of the river's flow, January to December. The greater of the two is left in the river.
    """

    tailwater: Curve
    efficiency: Curve
    head_loss: float = 0.0
    min_load: float = 0.0
    unusable_flow: Sequence[float] = (0.0,) * 12
    _: KW_ONLY
    unusable_share: Sequence[float] = (0.0,) * 12

    def usable_flow(self, flow: Floats, month: Ints) -> Floats:
        usable: Floats = np.maximum(flow - np.asarray(self.unusable_flow)[month - 1], 0)
        if any(self.unusable_share):
            usable = np.minimum(usable, np.maximum(flow, 0) * (1 - np.asarray(self.unusable_share))[month - 1])
        return usable


@dataclass(frozen=True)
class Grid:
    """Plants that differ in their pool's level and their design discharge.

    Parameters
    ----------
    site
        What they share.
    levels, discharges
        In m and m3/s. Each pair is one plant.

    Examples
    --------
    >>> site = Site(tailwater=Curve.constant(0), efficiency=Curve.constant(0.9))
    >>> Grid(site, np.array([50.0]), np.array([100.0])).capacity.round(3).tolist()
    [[44.145]]
    """

    site: Site
    levels: Floats
    discharges: Floats

    @classmethod
    def of_one(cls, head: float, efficiency: float, capacity: float) -> "Grid":
        """One plant of `capacity` MW, with a fixed `head` in m and a fixed `efficiency`."""
        site = Site(Curve.constant(0), Curve.constant(efficiency))
        return cls(site, np.array([head]), np.array([capacity / hydropower(1.0, head, efficiency)]))

    def one(self, level: int, discharge: int) -> "Grid":
        """The plant at those positions, as a grid of its own."""
        return Grid(self.site, self.levels[[level]], self.discharges[[discharge]])

    @cached_property
    def rated_head(self) -> Floats:
        """Net head in m while the river carries just the design discharge: (level, discharge)."""
        head: Floats = self.levels[:, None] - self.site.tailwater(self.discharges) - self.site.head_loss
        return head

    @cached_property
    def capacity(self) -> Floats:
        """The rating in MW: (level, discharge)."""
        rating: Floats = hydropower(self.discharges, self.rated_head.clip(min=0), self.site.efficiency(np.ones(1)))
        return rating

    def power(self, flow: Floats, month: Ints) -> Floats:
        """MW from a series of river `flow` in m3/s: (level, discharge, step)."""
        site, discharges = self.site, self.discharges[:, None]
        load = np.minimum(site.usable_flow(flow, month) / discharges, 1)
        load[load < site.min_load] = 0
        per_metre = hydropower(load * discharges, 1.0, site.efficiency(load))
        power: Floats = self.levels[:, None, None] - (site.tailwater(flow) + site.head_loss * load**2)
        power *= per_metre
        return power.clip(0, self.capacity[..., None], out=power)


@dataclass(frozen=True)
class Production:
    """What a grid of plants makes of one series of flows.

    Parameters
    ----------
    annual_energy
        MWh as (year, level, discharge).
    firm_power
        MW as (level, discharge).
    firm_energy
        MWh a year as (level, discharge): what is made at or below the firm power.
    """

    annual_energy: Floats
    firm_power: Floats
    firm_energy: Floats


def simulate(grid: Grid, flow: Floats, steps: Steps | Dates, reliability: float = 0.95) -> Production:
    """Run every plant on one series of flows, as in Beisler (2010, chapter 2).

    Parameters
    ----------
    grid
        The plants.
    flow
        The river's, in m3/s, one value a step.
    steps
        The days or months of `flow`, or their dates.
    reliability
        The least share of the steps in which firm power is reached.

    Returns
    -------
    Production
        Each plant's yearly energy, firm power and firm energy.
    """
    flow, steps = as_floats(flow), steps if isinstance(steps, Steps) else Steps.of(steps)
    power = grid.power(np.asarray(flow, dtype=float), steps.month)
    firm_power = _firm_power(power, grid.site.usable_flow(flow, steps.month), reliability)
    annual = steps.yearly_total(power)
    firm = np.einsum("lds,s->ld", np.minimum(power, firm_power[..., None], out=power), steps.hours)
    return Production(np.moveaxis(annual, -1, 0), firm_power, firm / len(steps.years))


def _firm_power(power: Floats, usable: Floats, reliability: float) -> Floats:
    """The exact quantile, sought among the driest steps and those, such as floods, that make less than one of them."""
    rank = min(int((1 - reliability) * len(usable) + 1e-9), len(usable) - 1)
    driest = np.argpartition(usable, rank)[: rank + 1]
    weak = (power < power[..., driest].max(axis=-1, keepdims=True)).any(axis=(0, 1))
    weak[driest] = True
    firm: Floats = np.sort(np.compress(weak, power, axis=-1), axis=-1)[..., rank].copy()
    return firm
