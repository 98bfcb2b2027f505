"""The revenue's statistics, its risk, and the effect of climate on it."""

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.checks import Check, judged
from hydroflow.models import risk
from hydroflow.models.revenue import WaterLink
from hydroflow.money import Money
from hydroflow.stagekit.blocks import Datasets
from hydroflow.stagekit.plan import Summary
from hydroflow.stages.revenue.interface import Revenue
from hydroflow.stages.revenue.simulation import BASIS
from hydroflow.stages.shared.period import is_whole_year, span, whole_years
from hydroflow.stages.shared.project import LOW_PRICE
from hydroflow.store.headline import Table
from hydroflow.store.variables import labelled
from hydroflow.wording import amount, percent

_OFTEN_SHORT = 0.5  # of the contract's years


def summarise(terms: Revenue, link: WaterLink | None, stored: Datasets) -> Summary:
    data = stored["revenue"].compute()
    results = xr.Dataset(_means(data, terms) | _risks(data, terms))
    tables = [_revenue_table(data, terms), _price_table(results, terms)]
    if link:
        results.update(_link(link))
        tables.append(_link_table(link))
    if "pair" in data.dims:
        results.update(_climate(data, terms.money))
        tables.append(_climate_table(results, data.sizes["pair"], terms.money))
    checks = [_output_check(results, terms), _price_check(results, terms)]
    if "shortfall" in data and (is_whole_year(data) & (np.arange(data.sizes["year"]) < terms.contract(1).years)).any():
        checks.append(_volume_check(data, terms))
    return Summary(results, tables, checks)


def _means(data: xr.Dataset, terms: Revenue) -> dict[str, xr.Variable]:
    money, period, years = terms.money, terms.cut_period, whole_years(data)
    mean = {name: float(data[name].values.mean(dtype=float)) for name in ("energy", "revenue", "market_value")}
    yearly = {name: float(years[name].values.mean(dtype=float)) if years[name].size else np.nan for name in mean}
    per_mwh, pv = money.scale / (mean["energy"] or np.nan), risk.mean(data["pv_revenue"].values)
    market = data["market_price"].values
    price = np.average(market.mean(axis=0), weights=period.year_lengths) if period else market.mean(dtype=float)
    amounts, prices = money.units, money.price_units
    found = {
        "mean_energy": (yearly["energy"], "MWh", "mean energy of a year"),
        "mean_revenue": (yearly["revenue"], amounts, f"mean revenue of a year, {BASIS}"),
        "mean_pv_revenue": (pv.value, amounts, f"mean present value of the revenue, {BASIS}"),
        "pv_revenue_error": (pv.error, amounts, "standard error of the revenue's mean present value"),
        "mean_market_price": (price, prices, "mean market price, real"),
        "mean_captured_price": (mean["market_value"] * per_mwh, prices, "market price weighted by all output, real"),
        "mean_earned_price": (mean["revenue"] * per_mwh, prices, f"all revenue over all output, {BASIS}"),
    }
    if period:
        found["period_energy"] = (mean["energy"] * period.years, "MWh", "mean energy of the period")
        found["period_revenue"] = (mean["revenue"] * period.years, amounts, f"mean revenue of the period, {BASIS}")
    return {name: labelled((), *parts) for name, parts in found.items()}


def _losses(values: Floats) -> Floats:
    """How far each value is below the mean for its year, so that a trend does not count as a risk."""
    losses: Floats = values.mean(axis=0 if len(values) > 1 else None) - values
    return losses


def _risks(data: xr.Dataset, terms: Revenue) -> dict[str, xr.Variable]:
    level, units = terms.section.risk_level, terms.money.units
    found = {"risk_level": labelled((), level, "1", "confidence of the revenue at risk")}
    for name, words in (("revenue", "a year's revenue"), ("pv_revenue", "the revenue's present value")):
        at_risk = tail = np.nan
        if (values := whole_years(data)[name].values).size:
            losses = _losses(values)
            at_risk, tail = np.quantile(losses, level), risk.conditional_value_at_risk(losses, level).value
        fall = f"fall of {words} below its mean"
        found[f"{name}_at_risk"] = labelled((), at_risk, units, f"{fall}, at the risk level, {BASIS}")
        found[f"conditional_{name}_at_risk"] = labelled((), tail, units, f"mean {fall} beyond the risk level, {BASIS}")
    return found


def _revenue_table(data: xr.Dataset, terms: Revenue) -> Table:
    section, revenue, market = terms.section, data["revenue"].values, data["market_value"].values
    is_whole, period = is_whole_year(data), terms.cut_period
    lines = {span(data): revenue.sum(axis=1)} if period else {}
    lines["a year"] = revenue[:, is_whole] if period else revenue
    lines[f"present value at {100 * section.discount_rate:g}%"] = data["pv_revenue"].values
    if section.contract:
        merchant = market + terms.capacity_payment / terms.money.scale * (period.year_shares if period else 1)
        lines["a year, without the contract"] = merchant[:, is_whole] if period else merchant
        lines["present value, without the contract"] = terms.present_value(merchant)
    rows, rare = [], 1 - section.risk_level
    for label, values in lines.items():
        if values.size:
            fall, rise = np.quantile(_losses(values), [section.risk_level, rare])
            rows.append([label, values.mean(), values.mean() - fall, values.mean() - rise, fall])
    low, high = f"{100 * rare:g}%", f"{100 * section.risk_level:g}%"
    note = f"At risk is the mean less the {low} value. Each year is held against its own mean, so a trend is no risk."
    columns = [f"revenue ({terms.money.heading})", "mean", low, high, "at risk"]
    return Table(f"Revenue of {terms.plant.name}, {BASIS}", columns, rows, note)


def _price_table(results: xr.Dataset, terms: Revenue) -> Table:
    names = {"market, over time": "market", "captured: market, weighted by output": "captured"}
    if terms.section.contract or terms.capacity_payment:
        names["earned, with any contract and capacity payment"] = "earned"
    rows = [[label, float(results[f"mean_{name}_price"])] for label, name in names.items()]
    return Table(f"Prices, {BASIS}", ["price", f"mean ({terms.money.price_heading})"], rows)


def _link(link: WaterLink) -> dict[str, xr.Variable]:
    slope = "slope of the log price on the year's flow over its mean"
    return {
        "water_slope": labelled((), link.slope, "1", slope),
        "water_slope_error": labelled((), link.error, "1", f"standard error of the {slope}"),
        "water_correlation": labelled((), link.correlation, "1", "correlation of the year's log price with its flow"),
    }


def _link_table(link: WaterLink) -> Table:
    columns = ["years", "correlation", "slope", "standard error", "95% from", "to"]
    note = "The slope is of the log price on the year's flow over its mean. Each trajectory draws its own."
    row = [link.years, link.correlation, link.slope, link.error, *link.interval]
    return Table("Price against the year's water", columns, [row], note)


def _climate(data: xr.Dataset, money: Money) -> dict[str, xr.Variable]:
    """Each pair is one trajectory with and without the projection. The members are strata of the error."""
    baseline, member = data["baseline_pv_revenue"].values, data["pair_member"].values
    change = data["pv_revenue"].values[: len(baseline)] - baseline
    groups = [change[member == one] for one in np.unique(member)]
    means = [group.mean() for group in groups]
    variances = [group.var(ddof=1) / len(group) if len(group) > 1 else np.nan for group in groups]
    effect, units = "change in the revenue's present value from the climate projection", money.units
    return {
        "climate_effect": labelled((), np.mean(means), units, f"mean {effect}, {BASIS}"),
        "climate_effect_error": labelled(
            (), np.sqrt(sum(variances)) / len(groups), units, f"standard error of {effect}"
        ),
        "climate_effect_least": labelled((), min(means), units, f"lowest member's {effect}, {BASIS}"),
        "climate_effect_greatest": labelled((), max(means), units, f"highest member's {effect}, {BASIS}"),
        "climate_effect_share": labelled(
            (), np.mean(means) / (abs(baseline.mean()) or np.nan), "1", f"relative {effect}"
        ),
    }


def _climate_table(results: xr.Dataset, pairs: int, money: Money) -> Table:
    values = [float(results[f"climate_effect{part}"]) for part in ("", "_error", "_least", "_greatest")]
    columns = ["change (%)", f"mean ({money.heading})", "standard error", "lowest member", "highest member"]
    note = f"From the first {pairs:,} trajectories, each run with and without the projection."
    row = [100 * float(results["climate_effect_share"]), *values]
    return Table(f"Effect of climate on the present value, {BASIS}", columns, [row], note)


def _output_check(results: xr.Dataset, terms: Revenue) -> Check:
    name, when = ("period_energy", "in the period") if terms.cut_period else ("mean_energy", "a year")
    energy = float(results[name])
    if energy > 0:
        message = f"revenue: the output of {terms.plant.name} is {amount(energy, 'MWh')} {when}."
        return Check("energy_to_sell", "pass", message, {"energy": energy})
    message = f"revenue: {terms.plant.name} made no energy to sell. Check the flows, the head and their units."
    return Check("energy_to_sell", "fail", message, {"energy": energy})


def _price_check(results: xr.Dataset, terms: Revenue) -> Check:
    contract = terms.section.contract
    prices = {"price": float(results["mean_market_price"])} | ({"contract.price": contract.price} if contract else {})
    for key, price in prices.items():
        if 0 < price < LOW_PRICE:
            message = f"revenue.{key} is {price:.3g} a MWh. If that is a price per kWh, multiply it by 1000."
            return Check("price_unit", "warn", message, {"price": price})
    return Check("price_unit", "pass", "revenue: the prices are of a size that fits a MWh.", prices)


def _volume_check(data: xr.Dataset, terms: Revenue) -> Check:
    contract = terms.contract(1)
    in_term, volume = is_whole_year(data) & (np.arange(data.sizes["year"]) < contract.years), sum(contract.volume)
    chance = float((data["energy"].values[:, in_term] < volume).mean())
    bought = float(data["shortfall"].values[:, in_term].mean(dtype=float)) / volume
    message = (
        f"revenue: output is below the contract's {amount(volume, 'MWh')} in {percent(chance)} of its years,"
        f" and {percent(bought)} of that volume is bought on the market."
    )
    figures = {"years_short": chance, "share_bought": bought, "volume": volume}
    remedy = "Lower the volume, or contract a `share`."
    return judged(
        "contract_volume", "warn" if chance > _OFTEN_SHORT else "pass", message, remedy, **figures
    ).of_scheme()
