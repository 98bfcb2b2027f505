"""From random sets of inputs to bounds on a project's indicators.

A cash flow is linear in each input that can be an interval, so its extremes over a box lie at corners. Scenarios and
counts of years are all tried. That leaves the discount rate, whose interval is searched for turning points.

Tax with losses carried forward makes the NPV concave in each such input, while the nominal discount rate is not
negative. Its least value is then still at a corner. So is its greatest for an input that moves every year the same
way, since the tax on a gain is less than the gain and comes no sooner. `two_way_inputs` names those that may not.
Credits that are carried forward, and a penalty for shortfall, are concave and one-way in the same sense.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from hydroflow.arrays import Arrays, Floats, Ints
from hydroflow.discounting import present_value
from hydroflow.models.feasibility.cashflow import CashFlow, Project, Schedule, cash_flow
from hydroflow.models.feasibility.debt import least_service_cover
from hydroflow.models.feasibility.polynomials import (
    Extremes,
    RowFunction,
    extremes,
    leading_sign,
    least_positive_root,
    ratio_slope,
)
from hydroflow.models.feasibility.randomsets import Corners, Focal, Option, ProbabilityBox, RandomSet, Terms, options_of

RATE = "discount_rate"
_ROUNDING = 1e-9

Case = dict[str, Option]  # one value for every input


def npv_range(net: Floats, low: float, high: float) -> Extremes:
    """Each row's least and greatest NPV for rates from `low` to `high`, and the rates that give them."""
    slope = net * np.arange(1, net.shape[-1] + 1)
    return _over_rates(lambda rows, rate: present_value(net[rows], rate), slope, low, high)


def bcr_range(revenue: Floats, cost: Floats, low: float, high: float) -> Extremes:
    """The same for the benefit-cost ratio."""
    slope = ratio_slope(revenue, cost) if low < high else revenue
    return _over_rates(
        lambda rows, rate: present_value(revenue[rows], rate) / present_value(cost[rows], rate), slope, low, high
    )


def _over_rates(value: RowFunction, slope: Floats, low: float, high: float) -> Extremes:
    """`slope` is a polynomial in the discount factor."""
    found = extremes(lambda rows, factor: value(rows, 1 / factor - 1), slope, 1 / (1 + high), 1 / (1 + low))
    return replace(found, at_lower=1 / found.at_lower - 1, at_upper=1 / found.at_upper - 1)


@dataclass(frozen=True)
class Bounds:
    """A project's results for each focal element: every source of the discount rate in turn, with every box.

    `propagate` makes it. Its `npv`, `irr` and `bcr` are each a `ProbabilityBox`.

    Parameters
    ----------
    terms
        The random set of each input, by name.
    corners
        The combinations of all inputs but the discount rate.
    project
        Their values, one row a corner.
    """

    terms: Terms
    corners: Corners
    project: Project

    @property
    def rates(self) -> RandomSet:
        return self.terms[RATE]

    @cached_property
    def flows(self) -> CashFlow:
        return cash_flow(self.project)

    @cached_property
    def mass(self) -> Floats:
        return np.concatenate([focal.weight * self.corners.mass for focal in self.rates])

    @cached_property
    def npv(self) -> ProbabilityBox:
        return ProbabilityBox(*self._each_focal([(r.lower, r.upper) for r in self._npv_ranges]), self.mass)

    @cached_property
    def bcr(self) -> ProbabilityBox:
        ranges = [_bcr_over(self.flows, focal) for focal in self.rates]
        return ProbabilityBox(*self._each_focal([(r.lower, r.upper) for r in ranges]), self.mass)

    @cached_property
    def corner_irr(self) -> tuple[Floats, Ints]:
        """Each corner's highest IRR, or NaN, and how many it has."""
        factor, count = least_positive_root(self.flows.net)
        return 1 / factor - 1, count

    @cached_property
    def irr(self) -> ProbabilityBox:
        """Bounds on the highest IRR. They are -1 or infinite where the corners prove none, and NaN if no IRR exists."""
        corners, net, irr = self.corners, self.flows.net, self.corner_irr[0]
        lower, upper = corners.each_box(np.fmin, irr), corners.each_box(np.fmax, irr)
        # Where every corner is worth something at the least IRR, so is all the box, and no IRR in it is lower.
        rate = np.nan_to_num(lower)[corners.box]
        with np.errstate(over="ignore", invalid="ignore"):
            pays = present_value(net, rate) >= -_ROUNDING * present_value(np.abs(net), rate)
        lower = np.where(corners.each_box(np.logical_and, pays), lower, -1)
        invests = leading_sign(net) < 0
        upper = np.where(corners.each_box(np.logical_and, invests), upper, np.inf)
        alike = corners.each_box(np.minimum, invests) == corners.each_box(np.maximum, invests)
        none = alike & corners.each_box(np.logical_and, np.isnan(irr))
        lower = np.where(alike, lower, -1)
        lower, upper = (self.for_each_rate(np.where(none, np.nan, end)) for end in (lower, upper))
        return ProbabilityBox(lower, upper, self.mass)

    @cached_property
    def corner_dscr(self) -> Floats:
        return least_service_cover(self.project, self.flows)

    def for_each_rate(self, of_boxes: Floats) -> Floats:
        """Values of the boxes, as those of the focal elements."""
        return np.tile(of_boxes, len(self.rates))

    def npv_with(self, energy: Floats, **prices: Floats) -> tuple[Floats, Floats]:
        """Lower and upper NPV (trajectory, focal) for each row of `energy` (trajectory, year) in MWh.

        `prices` are further terms of the project that differ by trajectory and year.
        """
        net = cash_flow(self._on_each({"energy": energy, **prices})).net
        ranges = [_npv_over(net.reshape(-1, net.shape[-1]), focal) for focal in self.rates]
        return self._each_focal([(r.lower.reshape(net.shape[:2]), r.upper.reshape(net.shape[:2])) for r in ranges])

    def cover_with(self, yearly: Arrays) -> tuple[Floats, Floats]:
        """Lower and upper least cover (trajectory, box), given terms as (trajectory, year). NaN without any debt."""
        project = self._on_each(yearly)
        untaxed = replace(project, tax_rate=0.0, investment_credit=0.0, production_credit=0.0)  # which is quicker
        cover = np.atleast_2d(least_service_cover(project, cash_flow(untaxed)))
        # A corner that owes nothing cannot fall short.
        return self.corners.each_box(np.fmin, cover), self.corners.each_box(np.maximum, cover)

    def _on_each(self, yearly: Arrays) -> Project:
        changes: dict[str, Any] = {name: values[:, None, :] for name, values in yearly.items()}
        return replace(self.project, **changes)

    def extreme_case(self, focal: int, worst: bool) -> Case:
        """The inputs that give one focal element's least or greatest NPV. The debt's cover settles a tie."""
        source, box = divmod(focal, len(self.corners.mass))
        found, rows = self._npv_ranges[source], np.flatnonzero(self.corners.box == box)
        sign, npv, rate = (1, found.lower, found.at_lower) if worst else (-1, found.upper, found.at_upper)
        row = rows[np.lexsort([sign * self.corner_dscr[rows], sign * npv[rows]])[0]]
        case = {name: options_of(self.terms[name])[choice[row]] for name, choice in self.corners.choice.items()}
        return case | {RATE: Option(round(float(rate[row]), 10))}

    @cached_property
    def _npv_ranges(self) -> list[Extremes]:
        net = self.flows.net
        return [_npv_over(net, focal) for focal in self.rates]

    def _each_focal(self, ranges: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
        lower = [self.corners.each_box(np.minimum, low) for low, _ in ranges]
        upper = [self.corners.each_box(np.maximum, high) for _, high in ranges]
        return np.concatenate(lower, axis=-1), np.concatenate(upper, axis=-1)


def propagate(terms: Terms) -> Bounds:
    """Bounds from independent random sets for `discount_rate` and for the fields of `Project`.

    Parameters
    ----------
    terms
        By the input's name, one `Focal` for each source.

    Returns
    -------
    Bounds
        The least and the greatest results of each focal element, as in Beisler (2010), chapter 5.

    Examples
    --------
    >>> known = {"construction": Schedule.even(1, 3), "life": 3, "energy": 10.0, "tariff": 6.0, "discount_rate": 0.0}
    >>> terms = {name: [Focal.certain(value)] for name, value in known.items()}
    >>> npv = propagate(terms | {"capex": [Focal.between(100.0, 130.0)]}).npv
    >>> npv.lower.tolist(), npv.upper.tolist()
    ([-10.0], [20.0])
    """
    corners = Corners.of({name: random_set for name, random_set in terms.items() if name != RATE})
    values = {name: [option.value for option in options_of(terms[name])] for name in corners.choice}
    return Bounds(terms, corners, Project(**{name: _rows(values[name], corners.choice[name]) for name in values}))


def two_way_inputs(terms: Terms) -> list[str]:
    """The intervals inside which the NPV after tax may peak: they may raise one year's income and lower another's."""
    if "tax_rate" not in terms or ("carries_losses" in terms and not terms["carries_losses"][0].options[0].value):
        return []
    names = ["ppa_share", *["tariff_factor"] * ("ppa_volume" in terms)]
    return [name for name in names if any(focal.is_interval for focal in terms.get(name, ()))]


def project_of(case: Case) -> Project:
    return Project(**{name: option.value for name, option in case.items() if name != RATE})


def _spans(focal: Focal) -> list[tuple[float, float]]:
    """The intervals of one source of the discount rate. Each scenario is one of no width."""
    values = [option.value for option in focal.options]
    return [(values[0], values[-1])] if focal.is_interval else [(value, value) for value in values]


def _npv_over(net: Floats, focal: Focal) -> Extremes:
    return reduce(Extremes.join, (npv_range(net, *span) for span in _spans(focal)))


def _bcr_over(flows: CashFlow, focal: Focal) -> Extremes:
    return reduce(Extremes.join, (bcr_range(flows.benefit, flows.cost, *span) for span in _spans(focal)))


def _rows(values: Sequence[Any], choice: Ints) -> Any:
    if isinstance(values[0], tuple):  # a table, which all corners share
        return values[0]
    if isinstance(values[0], Schedule):
        spending, commissioning = [v.spending for v in values], [v.commissioning for v in values]
        return Schedule(_rows(spending, choice), _rows(commissioning, choice))
    return np.stack(np.broadcast_arrays(*map(np.atleast_1d, values)))[choice]
