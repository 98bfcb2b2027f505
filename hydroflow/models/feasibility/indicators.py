"""The indicators of one project at one discount rate."""

from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.discounting import discount_factors, present_value
from hydroflow.models.feasibility.cashflow import Project, cash_flow
from hydroflow.models.feasibility.debt import least_service_cover, life_covers
from hydroflow.models.feasibility.polynomials import least_positive_root, positive_roots

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Indicators:
    """NaN marks what does not exist: an IRR, a payback, or the cover of a project without debt.

    Money and rates are real, and after any tax. The benefit-cost ratio is before tax, and so are the
    covers unless the project has `cover_after_tax`.

    Parameters
    ----------
    npv
        The net present value, in the project's amounts.
    irr, internal_rates
        The highest internal rate of return, and all of them.
    bcr
        The present value of the revenue and the salvage over that of the costs.
    payback, discounted_payback
        The year from whose end the running total is never negative.
    roi
        The undiscounted net flow of the whole life over the capital cost.
    profitability_index
        The present value of what the running plant leaves over that of the capital cost.
    dscr, llcr, plcr
        The debt service cover of the worst year, and the loan life and project life covers.
    """

    npv: float
    irr: float
    internal_rates: tuple[float, ...]
    bcr: float
    payback: float
    discounted_payback: float
    roi: float
    profitability_index: float
    dscr: float
    llcr: float
    plcr: float


def internal_rates(net: Floats) -> Floats:
    """Every rate above -1 at which the yearly flows `net` are worth nothing, in rising order.

    Parameters
    ----------
    net
        One amount a year, with costs negative.

    Returns
    -------
    numpy.ndarray
        Fractions; empty if there is no such rate.

    Examples
    --------
    >>> internal_rates(np.array([-100.0, 230.0, -132.0])).round(6).tolist()
    [0.1, 0.2]
    """
    rates: Floats = 1 / positive_roots(np.asarray(net, dtype=float))[::-1] - 1
    return rates


def highest_rate(net: Floats) -> float:
    """The internal rate of return: the highest of several, and NaN if there is none."""
    rates = internal_rates(net)
    return float(rates[-1]) if len(rates) else np.nan


def highest_rates(net: Floats) -> Floats:
    """The same for many rows at once."""
    return 1 / least_positive_root(net)[0] - 1


def payback_year(net: Floats) -> float:
    """The year from whose end on the running total is never negative; NaN if it ends negative."""
    owing = np.flatnonzero(np.cumsum(net) < -_ROUNDING * np.abs(net).sum())
    year = owing[-1] + 2 if len(owing) else 1
    return float(year) if year <= len(net) else np.nan


def indicators(project: Project, rate: float) -> Indicators:
    """The net present value, the rates of return, the paybacks and the debt covers of one project.

    Parameters
    ----------
    project
        With no leading axes.
    rate
        The real discount rate, as a fraction.

    Returns
    -------
    Indicators
        Those of Beisler (2010).
    """
    flows = cash_flow(project)
    net, rates = flows.net[: int(project.life)], internal_rates(flows.net)
    llcr, plcr = life_covers(project, flows)
    returns = flows.operating + flows.salvage - flows.tax
    return Indicators(
        npv=float(present_value(net, rate)),
        irr=highest_rate(flows.net),
        internal_rates=tuple(rates.tolist()),
        bcr=float(present_value(flows.benefit, rate) / present_value(flows.cost, rate)),
        payback=payback_year(net),
        discounted_payback=payback_year(net * discount_factors(rate, len(net))),
        roi=float(net.sum() / flows.capital.sum()),
        profitability_index=float(present_value(returns, rate) / present_value(flows.capital, rate)),
        dscr=float(least_service_cover(project, flows)),
        llcr=float(llcr),
        plcr=float(plcr),
    )
