"""What the report says of the options stage."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from hydroflow.stagekit.findings import SHARE, YEAR, Finding, Headline, Measure, Report, Study
from hydroflow.wording import price_year

_RARELY = 0.2  # of the futures


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    yield _when_to_build(data) if "investment" in data.dims else _waiting(data)


def _when_to_build(data: xr.Dataset) -> Finding:
    best = data.isel(investment=int(data["npv_waiting"].values.argmax()))
    built, units = best["exercise_probability"].values.cumsum(), best["npv_now"].attrs["units"]
    years, cases, name = data["year"].values, data.sizes["investment"], f"“{best['investment'].item()}”"
    earliest = int(np.isfinite(best["npv_by_year"].values).argmax())
    soonest = f"in {years[earliest]}" if earliest else "at once"
    subject = f"for {f'the best of the {cases} cases, ' * (cases > 1)}{name}, at {price_year(units)} prices"

    def worth(key: str, name: str, value: Any) -> Headline:
        return Headline(key, name, value, units, subject, "higher")

    free = worth("npv_waiting", "value of the mitigation if its year can be chosen", best["npv_waiting"])
    now = worth("npv_now", f"value of the mitigation if built {soonest}", best["npv_now"])
    chance = Headline("chance_built", "chance that it is built", round(built[-1], 9), SHARE, f"by {years[-1]}", None)
    if not built[-1] or free.value <= 0:
        note = f"No mitigation gains from being built in any year up to {years[-1]}."
        return Finding.of(free, verdict="Do not build", note=note, quoted=[now, chance])
    median = years[np.argmax(built >= built[-1] / 2)]
    year = Headline("build_year", "typical year of building", median, YEAR, "in the futures that build", None)
    quoted, note = [now, chance, year], f"It is worth {now} if built {soonest}"
    if "fixed_plan_value" in best:
        planned = max(now.value, 0) + best["fixed_plan_value"]
        quoted.append(worth("npv_fixed_plan", "value of the mitigation under a plan fixed today", planned))
        note += f", and {quoted[-1]} under the best plan fixed today"
    note += (
        f". It is built in {chance} of the futures, typically in {year}. Its cost is spread over"
        f" {float(best['asset_life']):g} years, and only those up to {years[-1]} are charged."
    )
    verdict = "Probably never build" if built[-1] < _RARELY else "Wait and see"
    if built[-1] > 1 - _RARELY:
        verdict = f"Build about {year}{', in the best case' * (cases > 1)}"
    return Finding.of(free, verdict=verdict, note=note + _noise(float(best["value_of_waiting"]), best), quoted=quoted)


def _waiting(data: xr.Dataset) -> Finding:
    """Putting off a cost saves money without any freedom, so that part is not credited to the freedom."""
    units = data["value_of_waiting"].attrs["units"]
    whole, fixed = float(data["value_of_waiting"]), float(data["fixed_plan_value"])
    shares = data["exercise_probability"].transpose("decision_year", "alternative").values
    year, choice = np.unravel_index(shares.argmax(), shares.shape)
    commonest = f"“{data['alternative'].values[choice]}” in {data['decision_year'].values[year]}"

    def saving(key: str, name: str, value: float, against: str) -> Headline:
        basis = f"in the mean cost of power against {against}, at {price_year(units)} prices"
        return Headline(key, name, value, units, basis, "higher")

    freedom = saving("value_of_freedom", "saving from the freedom to decide later", whole - fixed, "a plan fixed today")
    delay = saving("fixed_plan_value", "saving from the best plan fixed today", fixed, "investing at once")
    both = saving("value_of_waiting", "whole saving from waiting", whole, "investing at once")
    chance = Headline("commonest_choice", "chance of the commonest choice", shares.max(), SHARE, commonest, None)
    note = (
        f"The best such plan itself saves {delay} against investing at once, so waiting saves {both} in all."
        f" The commonest choice is {commonest}, in {chance} of the futures."
    )
    return Finding.of(freedom, note=note + _noise(whole - fixed, data), quoted=[delay, both, chance])


def _noise(gain: float, data: xr.Dataset) -> str:
    return " The gain from deciding later is within the sampling error." * (
        0 < gain < 2 * float(data["standard_error"])
    )


REPORT = Report(
    "When to invest",
    "Waiting lets one learn before committing. In each simulated future, the decision uses only what is known by "
    "then. NPV is net present value: benefits less costs, discounted to the start.",
    rank=20,
    findings=findings,
    measures=[Measure("lcoe", "LCOE with the option")],
    simulates_futures=True,
)
