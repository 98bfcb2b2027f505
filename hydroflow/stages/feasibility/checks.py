"""Checks of a project's loan, of its assumptions, and of how far its bounds and its P99 can be relied on."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hydroflow.checks import Check, Level, judged, warning
from hydroflow.models.feasibility.bounds import RATE, Bounds, two_way_inputs
from hydroflow.models.feasibility.exceedance import Water
from hydroflow.models.feasibility.randomsets import POINTS, Terms, options_of
from hydroflow.models.feasibility.sensitivity import central_project
from hydroflow.stages.feasibility.section import DEFAULT_GEARING, FeasibilitySection
from hydroflow.stages.shared.project import scale_check
from hydroflow.stages.shared.project_plant import ProjectPlant
from hydroflow.wording import amount, counted, percent

YEARS_FOR_P99 = 100
_SMALL_PART = 0.5  # an energy_factor below this is a refurbishment's gain, not a loss to outages
_MUCH_BETTER = 0.1  # of the plant's capital cost


def irr_checks(bounds: Bounds) -> Iterator[Check]:
    counts = bounds.corner_irr[1]
    findings = {
        "several_irrs": ("several internal rates of return, of which the highest is given", (counts > 1).sum()),
        "no_irr": ("no internal rate of return", (counts == 0).sum()),
    }
    for name, (finding, number) in findings.items():
        if number:
            message = f"{number:,} of the {len(counts):,} cash flows have {finding}. Judge them by their NPV."
            yield warning(name, f"feasibility: {message}", count=number).affecting("irr")


def assumption_checks(terms: Terms) -> Iterator[Check]:
    project = central_project(terms)
    if "ppa_volume" in terms or "capacity_payment" in terms:
        factor = float(project.energy_factor)
        yield judged(
            "fixed_revenue_in_full",
            "warn" if factor < _SMALL_PART else "pass",
            f"feasibility: the project has {percent(factor)} of the plant's energy, and all of the fixed volume and"
            " the capacity payment of [revenue].",
            "Give there only the volume and the capacity that the project adds.",
            energy_factor=factor,
        )
    price = float(np.mean(project.tariff)) or float(np.mean(project.ppa_price))
    energy = float(np.mean(project.energy * project.energy_factor))
    yield scale_check("feasibility", energy, price, float(project.capex * project.capex_factor * project.money_scale))
    if "tax_rate" in terms:
        yield _exactness_check(terms)


def _exactness_check(terms: Terms) -> Check:
    least = {
        name: min(option.value for option in options_of(terms[name])) for name in (RATE, "inflation") if name in terms
    }
    if np.prod([1 + rate for rate in least.values()]) < 1:
        found = (
            "feasibility: the nominal discount rate may be negative, where the NPV's bounds after tax are not proven."
        )
        return warning("bounds_exact", f"{found} Raise the lowest discount_rate.", inputs=[RATE])
    if names := two_way_inputs(terms):
        return warning(
            "bounds_exact",
            f"feasibility: after tax, the greatest NPV may lie inside the interval of {' and '.join(names)}, and is the"
            f" best of {POINTS} points in it. The least NPV and the greatest chance of a loss are exact."
            " Give `scenarios` in place of the interval for exact bounds.",
            inputs=names,
        )
    return Check("bounds_exact", "pass", "feasibility: the bounds on the NPV after tax are exact.", {"inputs": []})


def loan_checks(results: xr.Dataset, section: FeasibilitySection, terms: Terms, water: Water | None) -> Iterator[Check]:
    gearing = float(results["gearing"].sel(case="central"))
    if section.target_dscr:
        yield judged(
            "debt_capacity",
            "pass" if gearing > 0 else "fail",
            f"feasibility: at a cover of {section.target_dscr:g} the loan is {percent(gearing)} of the capital cost.",
            "A year of repayment earns no more than its operating cost. Check the costs, the prices and the schedule.",
            gearing=gearing,
        ).of_scheme("debt")
    if gearing == 0:
        return
    yield from _funding_checks(results, section, terms)
    if section.has_waterfall:
        yield _default_check(results, section)
    yield _breach_check(results, 1.0, "debt_cover", "warn" if section.has_waterfall else "fail", section)
    if section.covenant not in (None, 1):
        yield _breach_check(results, section.covenant or 1, "debt_covenant", "warn", section)
    if water:
        more = "Add a [streamflow] section to simulate more." if water.is_record else "Run more trajectories."
        yield judged(
            "exceedance_sample",
            "pass" if water.energy.size >= YEARS_FOR_P99 else "warn",
            f"feasibility: P99 and the chance of a breach rest on {counted(water.energy.size, 'year')} of water.",
            f"That is too few to show the driest year in {YEARS_FOR_P99}. {more}",
            years=water.energy.size,
        ).affecting("breach_chance", "default_chance", "expected_loss")


def _funding_checks(results: xr.Dataset, section: FeasibilitySection, terms: Terms) -> Iterator[Check]:
    gearing = float(results["gearing_with_interest"].sel(case="central"))
    if section.has_default_cap and np.isclose(gearing, DEFAULT_GEARING):
        yield warning(
            "debt_cap",
            f"feasibility: a cover of {section.target_dscr:g} would allow more debt, but the study states no cap, so it"
            f" is capped at {percent(gearing)} of the cost with interest. Set max_gearing to the lender's own cap.",
            gearing=gearing,
        ).affecting("debt", "gearing", "equity_irr")
    elif np.isclose(gearing, 1):
        yield warning(
            "debt_cap",
            "feasibility: the loan pays for all the building, so the equity's rate of return means little or does not"
            " exist. Cap the debt with debt_share or max_gearing.",
            gearing=gearing,
        ).affecting("equity_irr")
    project = central_project(terms)
    if late := float(project.construction.spending[project.loan_age > 0].sum()):
        message = f"feasibility: {percent(late)} of the capital cost is spent once the plant runs. The shareholders pay"
        message += " for that: the loan does not, and its cover leaves it out."
        yield warning("later_spending", message, share=late).affecting("debt", "breach_chance", "default_chance")


def _default_check(results: xr.Dataset, section: FeasibilitySection) -> Check:
    chance, accepted = float(results["default_chance"]), section.accepted_risk
    return judged(
        "debt_default",
        "fail" if chance > accepted else "pass",
        f"feasibility: the chance that a payment of the loan is missed is {percent(chance)}.",
        f"The study accepts {percent(accepted)}. Borrow less, or raise reserve_months.",
        chance=chance,
    ).of_scheme("default_chance")


def _breach_check(results: xr.Dataset, threshold: float, name: str, worst: Level, section: FeasibilitySection) -> Check:
    at, accepted = results.sel(threshold=threshold), section.accepted_risk
    chance, least, greatest = (float(at[f"breach_{kind}"]) for kind in ("chance", "belief", "plausibility"))
    found = f"feasibility: the chance that the debt's cover falls below {threshold:g} in some year is {percent(chance)}"
    found += f", and up to {percent(greatest)} within the inputs' ranges." if greatest > chance else "."
    lever = "Raise target_dscr" if section.target_dscr else "Lower debt_share, or size the loan with target_dscr"
    if "dscr_quantiles" in results and (results["dscr_quantiles"] < 0).any():
        lever = "A dry year earns less than its operating cost, so even a small loan needs a reserve or a fixed payment"
    remedy = f"The study accepts {percent(accepted)}. {lever}."
    level: Level = worst if chance > accepted else "warn" if greatest > accepted else "pass"
    check = judged(name, level, found, remedy, threshold=threshold, chance=chance, least=least, greatest=greatest)
    return check.of_scheme("breach_chance")


def size_check(design: xr.Dataset, plant: ProjectPlant) -> Check:
    """Whether the plant that is appraised is near the best of the grid, at any of the design's rates."""
    npv, capacity = design["npv"].values, design["capacity"].values
    gains = npv.max(axis=(1, 2)) - npv[:, plant.place[0], plant.place[1]]
    gain, best = float(gains.min()), float(capacity.flat[npv[gains.argmin()].argmax()])
    if gain <= _MUCH_BETTER * design["capex"].values[plant.place]:
        found = f"feasibility: {plant.name} is at or near the best size of [design]."
        return Check("plant_near_best", "pass", found, {"gain": gain, "best_capacity": best})
    return warning(
        "plant_near_best",
        f"feasibility: the verdict is on {plant.name}, but [design] values one of {amount(best, 'MW')} at"
        f" {amount(gain, design['npv'].attrs['units'])} more. Choose that with operating_level and design_discharge.",
        gain=gain,
        best_capacity=best,
    )
