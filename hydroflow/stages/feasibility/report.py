"""What the report says of the feasibility stage."""

from collections.abc import Iterator
from functools import partial

import xarray as xr

from hydroflow.models.feasibility.randomsets import verdict_on
from hydroflow.stagekit.findings import Finding, Report, Study
from hydroflow.wording import amount, percent, price_year

_VERDICTS = {
    "accept": ("Within the accepted risk", "so the project passes"),
    "reject": ("Beyond the accepted risk", "so the project fails"),
    "undecided": ("Undecided", "so the evidence does not settle whether to build"),
}


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    least, most = float(data["loss_belief"]), float(data["loss_plausibility"])
    judged = "trajectory_npv" if "trajectory_npv_lower" in data else "npv"
    worst, best = float(data[f"{judged}_lower"].min()), float(data[f"{judged}_upper"].max())
    units = data["npv_lower"].attrs["units"]
    money, prices = partial(amount, units=units), f"at {price_year(units)} prices"
    if worst == best:
        text = (
            f"The project's net present value is {money(best)}, {prices}. No risk was assessed: nothing is uncertain."
        )
        yield Finding(money(best), text)
        return
    chance = percent(most) if percent(least) == percent(most) else f"between {percent(least)} and {percent(most)}"
    figure, outcome = _VERDICTS[verdict_on(least, most, float(data["accepted_risk"]))]
    accepted = 100 * float(data["accepted_risk"])
    text = (
        f"The chance that the project loses money is {chance}. The study accepts {accepted:g}%,"
        f" {outcome}. Its net present value lies between {money(worst)} and {money(best)}, {prices}."
    )
    yield Finding(figure, text)


def limits(tree: xr.DataTree) -> Iterator[str]:
    yield "The verdict on the project holds only within the ranges that the study gives for its inputs."


REPORT = Report(
    "Will the project pay?",
    "Inputs are given as ranges, so the chance of a loss has a lower and an upper bound. A loss is a negative net "
    "present value (NPV): revenue less cost, discounted to the start.",
    rank=30,
    findings=findings,
    limits=limits,
)
