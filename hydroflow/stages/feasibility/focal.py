"""The stored results of the random sets: by focal element, by corner, and as one probability box."""

import math

import numpy as np
import xarray as xr

from hydroflow.discounting import present_value
from hydroflow.models.feasibility.bounds import RATE, Bounds
from hydroflow.models.feasibility.randomsets import ProbabilityBox, Terms, options_of, uncertain_names
from hydroflow.models.feasibility.sensitivity import npv_if_precise
from hydroflow.money import Money
from hydroflow.stages.feasibility.terms import basis, cover_basis
from hydroflow.store.variables import labelled

_PROBABILITY = (np.arange(500) + 0.5) / 500


def count(terms: Terms) -> int:
    return math.prod(len(random_set) for random_set in terms.values())


def units_of(name: str, money: Money) -> tuple[str, str]:
    """An input's units, for the store and for a table."""
    if name in ("capex", "om_cost", "decommissioning", "salvage"):
        return money.units, money.heading
    if name in ("tariff", "ppa_price"):
        return money.price_units, money.price_heading
    if name in ("life", "ppa_years", "loan_years", "depreciation_years"):
        return "year", "years"
    return ("MWh", "MWh a year") if name == "energy" else ("1", "")


def results(bounds: Bounds, money: Money) -> xr.Dataset:
    found = xr.Dataset({"mass": labelled("focal", bounds.mass, "1", "probability mass of the focal element")})
    for name, box, units, long_name in (
        ("npv", bounds.npv, money.units, f"net present value, {basis(bounds.terms)}"),
        ("irr", bounds.irr, "1", f"internal rate of return, {basis(bounds.terms)}"),
        ("bcr", bounds.bcr, "1", "benefit-cost ratio, before tax"),
    ):
        found[f"{name}_lower"] = labelled("focal", box.lower, units, f"least {long_name}")
        found[f"{name}_upper"] = labelled("focal", box.upper, units, f"greatest {long_name}")
    counts = bounds.corner_irr[1]
    for name, flagged, words in (("ambiguous", counts > 1, "several IRRs"), ("undefined", counts == 0, "no IRR")):
        number = bounds.for_each_rate(bounds.corners.each_box(np.add, flagged.astype(int)))
        found[f"irr_{name}"] = labelled("focal", number, "1", f"number of corner cash flows with {words}")
    if "debt_share" in bounds.terms:
        cover = bounds.for_each_rate(bounds.corners.each_box(np.fmin, bounds.corner_dscr))
        found["dscr_lower"] = labelled(
            "focal", cover, "1", f"least debt service cover of any year, on mean water and {cover_basis(bounds.terms)}"
        )
    sources = {name: bounds.for_each_rate(source) for name, source in bounds.corners.source.items()}
    sources[RATE] = np.repeat(np.arange(len(bounds.rates)), len(bounds.corners.mass))
    for name in uncertain_names(bounds.terms):
        said = np.array([str(focal) for focal in bounds.terms[name]])[sources[name]]
        found[f"focal_{name}"] = labelled("focal", said, "1", f"what the focal element allows for {name}")
    return found


def decision(box: ProbabilityBox, accepted_risk: float, terms: Terms, money: Money) -> xr.Dataset:
    (belief, plausibility), (lower, upper) = box.below(0), box.quantiles(_PROBABILITY)
    return xr.Dataset(
        {
            "loss_belief": labelled((), belief, "1", "least probability of a negative NPV"),
            "loss_plausibility": labelled((), plausibility, "1", "greatest probability of a negative NPV"),
            "accepted_risk": labelled((), accepted_risk, "1", "accepted probability of a negative NPV"),
            "npv_box_lower": labelled("probability", lower, money.units, f"least quantile of the NPV, {basis(terms)}"),
            "npv_box_upper": labelled(
                "probability", upper, money.units, f"greatest quantile of the NPV, {basis(terms)}"
            ),
        },
        {"probability": labelled("probability", _PROBABILITY, "1", "cumulative probability")},
    )


def narrowing(bounds: Bounds, by_trajectory: xr.Dataset | None, money: Money) -> xr.Dataset:
    """What knowing each input precisely would do to the NPV's bounds, the most telling first.

    The widths are on mean water. The chances of a loss are on every trajectory, where there are any.
    """
    boxes = {name: npv_if_precise(bounds.terms, name) for name in uncertain_names(bounds.terms)}
    if not boxes or bounds.npv.width == 0:
        return xr.Dataset()
    names = sorted(boxes, key=lambda name: boxes[name].width)
    widths = np.array([boxes[name].width for name in names])
    belief, plausibility = np.array([boxes[name].below(0) for name in names]).T
    if by_trajectory is not None:
        chances = (by_trajectory[f"trajectory_narrowed_{kind}"] for kind in ("belief", "plausibility"))
        belief, plausibility = (each.sel(known_input=names).values.mean(axis=0).round(12) for each in chances)
    width = "mean width of the NPV were the input precise"
    removed = (1 - widths / bounds.npv.width).round(12) + 0.0
    return xr.Dataset(
        {
            "narrowed_width": labelled("input", widths, money.units, f"{width}, {basis(bounds.terms)}"),
            "width_removed": labelled("input", removed, "1", "share of the NPV's mean width that the input causes"),
            "narrowed_belief": labelled("input", belief, "1", "belief in a loss, were the input precise"),
            "narrowed_plausibility": labelled(
                "input", plausibility, "1", "plausibility of a loss, were the input precise"
            ),
        },
        {"input": labelled("input", names, "1", "uncertain input")},
    )


def corners(bounds: Bounds, money: Money) -> xr.Dataset:
    """Every combination of the ends of intervals and of the scenarios."""
    flows, rates, size = bounds.flows, options_of(bounds.rates), len(bounds.corners.box)
    benefit, cost, tax = (
        np.concatenate([present_value(np.asarray(yearly), rate.value) for rate in rates])
        for yearly in (flows.benefit, flows.cost, flows.tax)
    )
    irr, net = np.tile(bounds.corner_irr[0], len(rates)), basis(bounds.terms)
    found = xr.Dataset(
        {
            "corner_npv": labelled("corner", benefit - cost - tax, money.units, f"net present value, {net}"),
            "corner_bcr": labelled("corner", benefit / cost, "1", "benefit-cost ratio, before tax"),
            "corner_irr": labelled("corner", irr, "1", f"internal rate of return, {net}"),
        },
        {"corner": labelled("corner", np.arange(len(cost)), "1", "number of the combination")},
    )
    choice = {name: np.tile(chosen, len(rates)) for name, chosen in bounds.corners.choice.items()}
    choice[RATE] = np.repeat(np.arange(len(rates)), size)
    for name in uncertain_names(bounds.terms):
        options = options_of(bounds.terms[name])
        named = any(option.name for option in options)
        values = np.array([str(option) if named else option.value for option in options])[choice[name]]
        found.coords[f"corner_{name}"] = labelled(
            "corner", values, "1" if named else units_of(name, money)[0], f"the corner's {name}"
        )
    return found
