"""What the report says of the feasibility stage."""

from collections.abc import Iterator
from functools import partial

import xarray as xr

from hydroflow.models.feasibility.randomsets import verdict_on
from hydroflow.stagekit.findings import Finding, Measure, Report, Study, span
from hydroflow.wording import amount, percent, price_year

_VERDICTS = {
    "accept": ("Within the accepted risk", "so the project passes"),
    "reject": ("Beyond the accepted risk", "so the project fails"),
    "undecided": ("Undecided", "so the evidence does not settle whether to build"),
}


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    yield _verdict(data, study)
    if "breach_chance" in data and data["gearing"].sel(case="central") > 0:
        yield _loan(data, study)


def tax_words(study: Study) -> str:
    return "after tax" if "tax_rate" in study["feasibility"] else "before tax"


def _verdict(data: xr.Dataset, study: Study) -> Finding:
    least, most = float(data["loss_belief"]), float(data["loss_plausibility"])
    judged = "trajectory_npv" if "trajectory_npv_lower" in data else "npv"
    worst, best = float(data[f"{judged}_lower"].min()), float(data[f"{judged}_upper"].max())
    units = data["npv_lower"].attrs["units"]
    money, prices = partial(amount, units=units), f"at real {price_year(units)} prices and {tax_words(study)}"
    project = _project(data)
    if worst == best:
        reason = "it takes mean water and no input is uncertain" if "p_level" in data.dims else "nothing is uncertain"
        text = f"The net present value of {project} is {money(best)}, {prices}. No risk was assessed: {reason}."
        return Finding(money(best), text)
    chance = percent(most) if percent(least) == percent(most) else f"between {percent(least)} and {percent(most)}"
    figure, outcome = _VERDICTS[verdict_on(least, most, float(data["accepted_risk"]))]
    accepted = 100 * float(data["accepted_risk"])
    text = (
        f"The chance that {project} loses money is {chance}. The study accepts {accepted:g}%,"
        f" {outcome}. Its net present value lies between {money(worst)} and {money(best)}, {prices}."
    )
    return Finding(figure, text)


def _project(data: xr.Dataset) -> str:
    name = str(data["plant"].values) if "plant" in data else "the project"
    return name if name.endswith(("plant", "project")) else f"the project at {name}"


def _loan(data: xr.Dataset, study: Study) -> Finding:
    chance, least, most = (data[f"breach_{kind}"].values for kind in ("chance", "belief", "plausibility"))
    central, has_water = data.sel(case="central"), "p_level" in data.dims
    ranges = [span([low, high], percent) for low, high in zip(least, most, strict=True)]
    said = [percent(one) if has_water else within for one, within in zip(chance, ranges, strict=True)]
    full = [
        one if one == within else f"{one} ({within} over the inputs' ranges)"
        for one, within in zip(said, ranges, strict=True)
    ]
    text = (
        f"With a loan of {percent(central['gearing'])} of the capital cost, the chance that its cover falls below 1"
        f" in some year is {full[0]}"
    )
    if len(full) > 1:
        text += f", and below the covenant of {data['threshold'].values[-1]:g} it is {full[1]}"
    if has_water:
        dry = data.sel(span=1, p_level="P90")
        energy = amount(dry["exceedance_energy"], "MWh")
        text += f". A P90 year makes {energy}, for a cover of {float(dry['exceedance_dscr']):.2f} before tax"
    else:
        text += ", with no dry year allowed for"
    if central["equity_irr"].notnull():
        text += f". The equity's real IRR is {percent(central['equity_irr'])} {tax_words(study)}"
    return Finding(f"{said[0]} chance of a debt cover below 1", f"{text}.")


def _losses_by_trajectory(data: xr.Dataset) -> xr.Dataset:
    """Each bound on the chance of a loss is a mean over the trajectories, where the project has any."""
    if "trajectory_npv_lower" not in data:
        return data
    ends = {"loss_belief": data["trajectory_npv_upper"], "loss_plausibility": data["trajectory_npv_lower"]}
    return data.assign(
        {name: ((end < 0) * data["mass"]).sum("focal").assign_attrs(units="1") for name, end in ends.items()}
    )


def limits(tree: xr.DataTree) -> Iterator[str]:
    yield "The verdict on the project holds only within the ranges that the study gives for its inputs."
    if "exceedance_dscr" in tree["feasibility"]:
        yield "The loan has no reserve account here, so one dry year is enough for a breach of its cover."


REPORT = Report(
    "Will the project pay?",
    "Inputs are given as ranges, so the chance of a loss has a lower and an upper bound. A loss is a negative net "
    "present value (NPV): revenue less cost, discounted to the start. Amounts and rates are real (in constant prices) "
    "unless they are called nominal.",
    rank=30,
    sizes=lambda study: [
        "energy",
        *["operating_level", "design_discharge"] * (study["feasibility"]["capex"] != "design"),
    ],
    findings=findings,
    limits=limits,
    measures=[
        Measure("trajectory_npv", "NPV of the central case"),
        Measure("loss_belief", "least chance of a loss", select=_losses_by_trajectory),
        Measure("loss_plausibility", "greatest chance of a loss", select=_losses_by_trajectory),
    ],
)
