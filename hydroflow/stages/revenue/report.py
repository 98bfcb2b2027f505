"""What the report says of the revenue stage."""

from collections.abc import Iterator
from functools import partial

import xarray as xr

from hydroflow.stagekit.findings import CHANGE, Finding, Headline, Measure, Report, Study
from hydroflow.stages.feasibility.section import takes_revenue
from hydroflow.stages.shared.between_sets import between_sets
from hydroflow.stages.shared.period import is_whole_year, span, whole_years
from hydroflow.wording import amount, percent, price_year


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    units, plant = data["revenue"].attrs["units"], data["plant"].item()
    real = f"at real {price_year(units)} prices and before tax"
    if not is_whole_year(data).any():
        basis = f"for {plant} from {span(data)}, {real}"
        yield Finding.of(Headline("period_revenue", "mean revenue", data["period_revenue"], units, basis, "higher"))
        return
    yearly = Headline(
        "mean_revenue", "mean yearly revenue", data["mean_revenue"], units, f"for {plant}, {real}", "higher"
    )
    basis = f"over {span(data)} at {100 * study['revenue']['discount_rate']:g}%"
    worth = Headline("pv_revenue", "present value of the revenue", data["mean_pv_revenue"], units, basis, "higher")
    basis = f"a fall below the year's own mean that is passed in {percent(1 - data['risk_level'])} of years"
    at_risk = Headline("revenue_at_risk", "yearly revenue at risk", data["revenue_at_risk"], units, basis, "lower")
    captured, market = (
        Headline(f"{kind}_price", name, price, price.attrs["units"], basis, "higher")
        for kind, price, name, basis in (
            ("captured", data["mean_captured_price"], "market price that the output captures", "with no contract"),
            ("market", data["mean_market_price"], "mean market price", "over time"),
        )
    )
    said, quoted = [yearly, worth], [captured, market]
    (said if at_risk.value > 0 else quoted).append(at_risk)
    note = between_sets(data, "pv_revenue", partial(amount, units=units)).replace(
        "that comes", "the present value comes"
    )
    if "market" in study:  # its own findings give the price that each part captures
        quoted.remove(captured)
    elif float(data["mean_energy"]) > 0 and captured.figure != market.figure:
        note += f" On the market the output captures {captured}, of a mean {market}."
    if "climate_effect" in data and data["climate_effect_share"].notnull():
        name, basis = (
            "effect of climate change on the present value of the revenue",
            "against the same futures without it",
        )
        said.append(Headline("climate_effect", name, data["climate_effect_share"], CHANGE, basis, "higher"))
    yield Finding.of(*said, note=note, quoted=quoted)


def limits(tree: xr.DataTree) -> Iterator[str]:
    checks = [check for name in ("revenue", "market") if name in tree.children for check in tree[name].attrs["checks"]]
    price = tree.attrs["study"]["revenue"]["price"]
    if price == "market" or any(check["name"] == "price_record_length" for check in checks):
        yield (
            "Each year's prices are drawn afresh from the record, so a lasting change of price is no part of the "
            "revenue at risk."
        )
    elif isinstance(price, dict) and price.get("volatility"):
        yield "The risk of prices is as the study states it. It was not fitted to a market."
    elif "market" in tree.children:
        yield "The level of prices is taken as known, so the revenue at risk is that of the water and of their shape."
    else:
        yield "Prices are taken as known, so the revenue at risk is that of the water alone."
    if "market" not in tree.children:
        yield "Energy earns its month's mean price. Running in the dearest hours would earn more: see [market]."
    if "feasibility" in tree.children and takes_revenue(tree.attrs["study"]["feasibility"]):
        yield "The revenue counts from the study's first year. The project's appraisal allows for building and outages."
    if "oversupply" in tree.children and "dam" in str(tree["revenue"]["plant"].values):
        yield "The revenue of the dams includes energy that they would spill for oversupply."


REPORT = Report(
    "What will the water earn?",
    "Each month's energy is sold at that month's price, or with [market] at each hour's. The price captured is "
    "below the market's mean where the water comes in cheap months. "
    "Money is real (in constant prices) and before tax.",
    rank=35,
    findings=findings,
    limits=limits,
    measures=[
        Measure("revenue", "yearly revenue", select=whole_years),
        Measure("pv_revenue", "present value of revenue"),
    ],
    simulates_futures=True,
)
