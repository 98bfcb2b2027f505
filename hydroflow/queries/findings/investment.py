"""Findings on what to build, at what cost and when."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from hydroflow.queries.findings.finding import Finding, Study
from hydroflow.queries.wording import amount, percent, price_year

_VERDICTS = {
    "accept": ("Within the accepted risk", "so the project passes"),
    "reject": ("Beyond the accepted risk", "so the project fails"),
    "undecided": ("Undecided", "so the evidence does not settle whether to build"),
}

_RARELY = 0.2  # of the futures


def lcoe(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    rate, units = float(data["base_interest_rate"]), data["lcoe_median"].attrs["units"]
    data, cost = data.sel(interest_rate=rate), partial(amount, units=units)
    median, terms = float(data["fleet_median"]), f"at {100 * rate:g}% interest and {price_year(units)} prices"
    if data.sizes["site"] > 1:
        sites = f"{data.sizes['site']:,} sites ({amount(data['capacity'].sum(), 'MW')} in all)"
        text = f"Over its life, the cost of power from the median of the {sites} is {cost(median)}, {terms}."
        text += f" At the cheapest it is {cost(data['lcoe_median'].values.min())}."
    else:
        name, low, high = (data[key].values[0] for key in ("site_name", "lcoe_low", "lcoe_high"))
        text = f"Over its life, the median cost of power from {name} is {cost(median)}, {terms}."
        text += f" In 95% of the trials it lies between {cost(low)} and {cost(high)}." * bool(low < high)
    yield Finding(cost(median) if np.isfinite(median) else "No energy", text)


def design(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    if "npv" in data:
        data = data.isel(discount_rate=data.sizes["discount_rate"] // 2)
    merit = data["npv" if "npv" in data else "energy"]
    values = merit.values
    best = data.isel(dict(zip(merit.dims, np.unravel_index(values.argmax(), values.shape), strict=True)))
    size = amount(best["capacity"], "MW")
    which = f"Of {values.size:,} plant sizes, the {'most valuable' if 'npv' in data else 'most productive'}"
    text = f"{which if values.size > 1 else 'The plant'} has {size} and makes {amount(best['energy'], 'MWh')} a year."
    if "npv" in data:
        units, rate = merit.attrs["units"], 100 * float(data["discount_rate"])
        text += f" Its net present value is {amount(values.max(), units)}, at a discount rate of {rate:g}%"
        text += f" and {price_year(units)} prices{': no size earns its cost back' * bool(values.max() < 0)}."
    yield Finding(size, text)


def feasibility(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    table = data.attrs["tables"][0]
    _, verdict, least, most, worst, best = table["rows"][0]
    units = data["npv_lower"].attrs["units"]
    money, prices = partial(amount, units=units), f"at {price_year(units)} prices"
    if worst == best:
        text = (
            f"The project's net present value is {money(best)}, {prices}. No risk was assessed: nothing is uncertain."
        )
        yield Finding(money(best), text)
        return
    chance = percent(most) if percent(least) == percent(most) else f"between {percent(least)} and {percent(most)}"
    figure, outcome = _VERDICTS[verdict]
    accepted = 100 * float(data["accepted_risk"])
    text = (
        f"The chance that the project loses money is {chance}. The study accepts {accepted:g}%,"
        f" {outcome}. Its net present value lies between {money(worst)} and {money(best)}, {prices}."
    )
    yield Finding(figure, text)


def options(data: xr.Dataset, study: Study) -> Iterator[Finding]:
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
