"""Checks of the flows that the plants run on, of the best plant, and of the ensemble's energy against the record's."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hydroflow.checks import Check, judged
from hydroflow.models.design import Grid, simulate
from hydroflow.stages.design.economics import DesignCosts
from hydroflow.stages.design.plants import best_place
from hydroflow.stages.design.river import ObservedRiver
from hydroflow.stages.shared.project import prices_of, scale_check
from hydroflow.stages.streamflow.record import ADVISABLE_YEARS, FEWEST_YEARS, MOST_ERROR
from hydroflow.wording import amount, counted, percent

VARIABLE_MONTHS = 0.6  # the coefficient of variation of monthly flows above which they hide much
_HIDDEN_BY_MONTHS = 1 / 3  # of the energy, at most
_GORDON = {"capacity": (5.0, 1000.0), "rated_head": (10.0, 300.0)}  # MW and m
_FAR_OUTSIDE = 2.0
_STILL_RISING = 0.01  # the last step's gain in NPV over the capital cost; with less, the top is at hand
_ENERGY_TOLERANCE, _STANDARD_ERRORS = 0.03, 3


def step_check(observed: ObservedRiver) -> Check:
    if not observed.is_monthly:
        return Check("flow_step", "pass", "design: the plants run on daily flows.", {"step": "day"})
    variation = float(observed.flow.std() / (observed.flow.mean() or np.nan))
    return judged(
        "flow_step",
        "warn" if variation > VARIABLE_MONTHS else "pass",
        f"design: the plants run on monthly flows, whose standard deviation is {variation:.0%} of their mean.",
        "They hide floods that a plant spills. On rivers like this one, that overstated energy by up to a third."
        " Give daily flows.",
        step="month",
        variation=variation,
    ).affecting(impact=_HIDDEN_BY_MONTHS)


def plant_checks(results: xr.Dataset, costs: DesignCosts | None) -> Iterator[Check]:
    level, discharge = best_place(results)
    best = results.isel(operating_level=level, design_discharge=discharge)
    energy, most = float(best["energy"]), float(results["energy"].max())
    yield judged(
        "plant_output",
        "pass" if most > 0 else "fail",
        f"design: the most productive plant makes {amount(most, 'MWh')} a year.",
        "Check the unit of the flows, `unusable_flow` and `min_load`.",
        energy=most,
    )
    if costs is None or most == 0:
        return
    price = float(np.mean(prices_of(costs.terms.tariff, costs.terms.life)))
    yield scale_check("design", energy, price, float(best["capex"]) * costs.money.scale)
    sizes = {name: float(best[name]) for name in _GORDON}
    is_near = all(low / _FAR_OUTSIDE <= sizes[name] <= high * _FAR_OUTSIDE for name, (low, high) in _GORDON.items())
    yield judged(
        "cost_formula_range",
        "pass" if is_near else "warn",
        f"design: Gordon's cost formula is for 5 to 1,000 MW and 10 to 300 m, and the best plant has"
        f" {amount(sizes['capacity'], 'MW')} and {amount(sizes['rated_head'], 'm')}.",
        "Set `powerhouse_factor` from a quote for a plant like it.",
        **sizes,
    )
    if (count := results.sizes["design_discharge"]) > 2:  # of two, either is on the edge
        side = {0: "smallest", count - 1: "largest"}.get(discharge)
        npv = results["npv"].values[results.sizes["discount_rate"] // 2, level]
        step = npv[discharge] - npv[1 if discharge == 0 else discharge - 1]
        flow = amount(best["design_discharge"], "m3 s-1")
        yield judged(
            "best_inside_grid",
            "warn" if side and npv[discharge] > 0 and step > _STILL_RISING * best["capex"] else "pass",
            f"design: the best discharge, {flow}, is {f'the {side} tried' if side else 'inside the range tried'}.",
            "A better plant may lie beyond it. Extend `design_discharges`.",
            discharge=float(best["design_discharge"]),
        )


def record_check(results: xr.Dataset) -> Check:
    """For plants that ran on a record."""
    yearly = results["annual_energy"].values[:, *best_place(results)]
    years, mean = len(yearly), yearly.mean()
    error = float(yearly.std(ddof=1) / np.sqrt(years) / mean) if years > 1 and mean > 0 else np.nan
    found = f"design: the energy rests on {counted(years, 'year')} of record"
    found += f", and its mean has a standard error of {percent(error)}." if error >= 0 else "."
    is_short = years < FEWEST_YEARS or (years < ADVISABLE_YEARS and error > MOST_ERROR)
    remedy = f"That is too little for the mean and P90 to be relied on. Give {ADVISABLE_YEARS} years."
    check = judged("short_record", "warn" if is_short else "pass", found, remedy, years=years, error=error)
    return check.affecting(impact=2 * error)


def fit_check(results: xr.Dataset, grid: Grid, observed: ObservedRiver, annual: np.ndarray) -> Iterator[Check]:
    """For an ensemble in the record's own climate. `annual` is its energy as (trajectory, year, level, discharge)."""
    level, discharge = best_place(results)
    recorded = simulate(grid.one(level, discharge), observed.flow, observed.steps).annual_energy.ravel()
    simulated = annual[:, :, level, discharge].mean(axis=1, dtype=float)
    if len(simulated) < 2 or not recorded.any():
        return
    difference = float(simulated.mean() / recorded.mean() - 1)
    variance = simulated.var(ddof=1) / len(simulated) + recorded.var() / len(recorded)
    allowed = max(_ENERGY_TOLERANCE, _STANDARD_ERRORS * float(np.sqrt(variance) / recorded.mean()))
    yield judged(
        "energy_fit",
        "pass" if abs(difference) <= allowed else "fail",
        f"design: the best plant makes {percent(abs(difference))} {'more' if difference > 0 else 'less'} on the"
        " ensemble than on the record.",
        'That is more than chance explains. See the checks of [streamflow], or set design.flows = "record".',
        difference=difference,
        allowed=allowed,
    ).sparing("discount_rate")
