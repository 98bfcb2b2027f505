"""What the report says of the revenue stage."""

from collections.abc import Iterator
from functools import partial

import xarray as xr

from hydroflow.stagekit.findings import Finding, Measure, Report, Study, signed
from hydroflow.stages.feasibility.section import takes_revenue
from hydroflow.stages.shared.between_sets import between_sets
from hydroflow.stages.shared.period import is_whole_year, span, whole_years
from hydroflow.wording import amount, percent, price_year


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    units = data["revenue"].attrs["units"]
    money, price = partial(amount, units=units), partial(amount, units=data["market_price"].attrs["units"])
    if not is_whole_year(data).any():
        total = money(data["period_revenue"])
        text = f"From {span(data)} the revenue of {data['plant'].item()} averages {total}"
        yield Finding(total, f"{text} (real {price_year(units)} prices, before tax).")
        return
    yearly = money(data["mean_revenue"])
    text = (
        f"The revenue of {data['plant'].item()} averages {yearly} a year, for a present value of"
        f" {money(data['mean_pv_revenue'])} (real {price_year(units)} prices, before tax)."
    )
    text += between_sets(data, "pv_revenue", money)
    if float(data["revenue_at_risk"]) > 0:
        rare = percent(1 - data["risk_level"])
        text += f" In {rare} of years it is over {money(data['revenue_at_risk'])} lower."
    if float(data["mean_energy"]) > 0 and price(data["mean_captured_price"]) != price(data["mean_market_price"]):
        text += (
            f" The output captures {price(data['mean_captured_price'])} of a mean {price(data['mean_market_price'])}."
        )
    if "climate_effect" in data and data["climate_effect_share"].notnull():
        text += f" Climate change moves the present value by {signed(percent(data['climate_effect_share']))}."
    yield Finding(f"{yearly} a year", text)


def limits(tree: xr.DataTree) -> Iterator[str]:
    if any(check["name"] == "price_record_length" for check in tree["revenue"].attrs["checks"]):
        yield (
            "Each year's prices are drawn afresh from the record, so a lasting change of price is no part of the "
            "revenue at risk."
        )
    elif isinstance(price := tree.attrs["study"]["revenue"]["price"], dict) and price.get("volatility"):
        yield "The risk of prices is as the study states it. It was not fitted to a market."
    else:
        yield "Prices are taken as known, so the revenue at risk is that of the water alone."
    yield "Energy earns its month's mean price. Running in the dearest hours would earn more."
    if "feasibility" in tree.children and takes_revenue(tree.attrs["study"]["feasibility"]):
        yield "The revenue counts from the study's first year. The project's appraisal allows for building and outages."
    if "oversupply" in tree.children and "dam" in str(tree["revenue"]["plant"].values):
        yield "The revenue of the dams includes energy that they would spill for oversupply."


REPORT = Report(
    "What will the water earn?",
    "Each month's energy is sold at that month's price. The price captured is below the market's mean where the "
    "water comes in cheap months. Money is real (in constant prices) and before tax.",
    rank=35,
    findings=findings,
    limits=limits,
    measures=[
        Measure("revenue", "yearly revenue", select=whole_years),
        Measure("pv_revenue", "present value of revenue"),
    ],
    simulates_futures=True,
)
