"""What the report says of the options stage."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from hydroflow.stagekit.findings import Finding, Measure, Report, Study
from hydroflow.wording import amount, percent, price_year

_RARELY = 0.2  # of the futures


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    yield _when_to_build(data) if "investment" in data.dims else _waiting(data)


def _when_to_build(data: xr.Dataset) -> Finding:
    best = data.isel(investment=int(data["npv_waiting"].values.argmax()))
    built, money = best["exercise_probability"].values.cumsum(), partial(amount, units=best["npv_now"].attrs["units"])
    if not built[-1] or float(best["npv_waiting"]) <= 0:
        return Finding(
            "Do not build", f"No mitigation gains from being built in any year up to {data['year'].values[-1]}."
        )
    years, cases = data["year"].values, data.sizes["investment"]
    year, name = years[np.argmax(built >= built[-1] / 2)], f"“{best['investment'].item()}”"
    earliest = int(np.isfinite(best["npv_by_year"].values).argmax())
    soonest = f"in {years[earliest]}" if earliest else "at once"
    text = (
        f"If its year can be chosen, {f'the best of the {cases} cases, {name},' if cases > 1 else name} is worth"
        f" {money(best['npv_waiting'])}, against {money(best['npv_now'])} if built {soonest}. It is built in"
        f" {percent(round(built[-1], 9))} of the futures, typically in {year}. Its cost is spread over"
        f" {float(best['asset_life']):g} years, and only those up to {years[-1]} are charged."
    )
    figure = "Probably never build" if built[-1] < _RARELY else "Wait and see"
    if built[-1] > 1 - _RARELY:
        figure = f"Build about {year}{', in the best case' * (cases > 1)}"
    return Finding(figure, text + _noise(best))


def _waiting(data: xr.Dataset) -> Finding:
    value, units = float(data["value_of_waiting"]), data["value_of_waiting"].attrs["units"]
    shares = data["exercise_probability"].transpose("decision_year", "alternative").values
    year, choice = np.unravel_index(shares.argmax(), shares.shape)
    saving = f"lowers the mean cost of power by {amount(value, units)} ({price_year(units)} prices)"
    text = (
        f"The freedom to wait before investing {saving if value > 0 else 'saves nothing'}. The commonest choice is"
        f" “{data['alternative'].values[choice]}” in {data['decision_year'].values[year]},"
        f" in {percent(shares.max())} of the futures."
    )
    return Finding(f"{amount(value, units)} saved" if value > 0 else "Waiting saves nothing", text + _noise(data))


def _noise(data: xr.Dataset) -> str:
    doubtful = 0 < float(data["value_of_waiting"]) < 2 * float(data["standard_error"])
    return " The gain from waiting is within its sampling error." * doubtful


REPORT = Report(
    "When to invest",
    "Waiting lets one learn before committing. In each simulated future, the decision uses only what is known by "
    "then. NPV is net present value: benefits less costs, discounted to the start.",
    rank=20,
    findings=findings,
    measures=[Measure("lcoe", "LCOE with the option")],
    simulates_futures=True,
)
