"""The lender's case: the size of the loan, its cover on P50 to P99 energy, and the chance of a breach."""

import numpy as np
import xarray as xr

from hydroflow.models.feasibility.breach import breach_bounds, is_below
from hydroflow.models.feasibility.cashflow import cash_flow
from hydroflow.models.feasibility.debt import least_service_cover, life_covers, service_cover, size_debt
from hydroflow.models.feasibility.exceedance import LEVELS, SPANS, Water
from hydroflow.models.feasibility.randomsets import Focal, Terms
from hydroflow.models.feasibility.sensitivity import central_project
from hydroflow.models.risk import QUANTILES
from hydroflow.stages.feasibility.section import FeasibilitySection
from hydroflow.stages.feasibility.terms import cover_basis
from hydroflow.store.variables import labelled

_CASES = ("span", "p_level")


def with_sized_loan(terms: Terms, section: FeasibilitySection, water: Water | None) -> Terms:
    """The loan is fitted once, to the central inputs on the sizing case's water. An overrun falls on the equity."""
    if not section.sizes_loan:
        return terms
    dry = water.exceeded(LEVELS[section.sizing_case or "P90"], section.sizing_years or 1) if water else None
    sized = size_debt(
        central_project(terms, dry),
        section.target_dscr,
        section.repayment == "sculpted",
        merchant=section.merchant_dscr,
    )
    return {**terms, **{name: [Focal.certain(getattr(sized, name))] for name in ("debt_limit", "repayment_shape")}}


def share_axis() -> xr.Variable:
    return labelled("share", list(QUANTILES.values()), "1", "share of the futures with a lower value")


def exceedance(terms: Terms, water: Water) -> xr.Dataset:
    values = np.full((3, len(SPANS), len(LEVELS)), np.nan)
    for row, span in enumerate(SPANS):
        for column, chance in enumerate(LEVELS.values()):
            if yearly := water.exceeded(chance, span):
                project = central_project(terms, yearly)
                flows, energy = cash_flow(project), project.energy * project.energy_factor
                values[:, row, column] = energy, least_service_cover(project, flows), life_covers(project, flows)[0]
    found = xr.Dataset(
        {
            "exceedance_energy": labelled(
                _CASES, values[0], "MWh", "yearly energy exceeded with the P level's chance, after energy_factor"
            ),
            "exceedance_years": labelled((), water.energy.size, "year", "years that the P50 to P99 energies rest on"),
        },
        {
            "span": labelled("span", SPANS, "year", "years over which the energy is averaged"),
            "p_level": labelled("p_level", list(LEVELS), "1", "chance that the energy is exceeded, in percent"),
        },
    )
    if "debt_share" in terms:
        on = f"with the P level's energy in every year, {cover_basis(terms)}"
        found["exceedance_dscr"] = labelled(_CASES, values[1], "1", f"least annual debt service cover {on}")
        found["exceedance_llcr"] = labelled(_CASES, values[2], "1", f"loan life cover {on}")
    return found


def breaches(terms: Terms, water: Water | None, covenant: float | None) -> xr.Dataset:
    futures, thresholds = water.futures() if water else {}, np.unique([1.0, covenant or 1.0])
    project = central_project(terms, futures)
    cover = np.atleast_2d(service_cover(project, cash_flow(project)))
    below, (least, greatest) = is_below(cover, thresholds), breach_bounds(terms, futures, thresholds)
    event = f"that the debt service cover, {cover_basis(terms)}, is below the threshold"
    chances = {
        "breach_chance": (below.any(axis=-1).mean(axis=-1), f"chance, on the central inputs, {event} in any year"),
        "breach_belief": (least, f"least chance {event} in any year"),
        "breach_plausibility": (greatest, f"greatest chance {event} in any year"),
    }
    found = xr.Dataset(
        {name: labelled("threshold", values, "1", long_name) for name, (values, long_name) in chances.items()},
        {"threshold": labelled("threshold", thresholds, "1", "debt service cover: 1, and any covenant")},
    )
    if water is None:
        return found
    long_name = f"chance, on the central inputs, {event} in that year"
    found["annual_breach_chance"] = labelled(("threshold", "year"), below.mean(axis=1), "1", long_name)
    shares, of = list(QUANTILES.values()), f"debt service cover of the central case, {cover_basis(terms)}"
    found.coords["share"] = share_axis()
    found["dscr_quantiles"] = labelled(("share", "year"), np.quantile(cover, shares, axis=0), "1", f"the year's {of}")
    if not water.is_record:
        found["trajectory_dscr"] = labelled("trajectory", np.fmin.reduce(cover, axis=-1), "1", f"least {of}")
    return found
