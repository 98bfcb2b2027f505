"""What the report says of the market stage."""

from collections.abc import Iterator

import xarray as xr

from hydroflow.stagekit.findings import CHANGE, SHARE, Finding, Headline, Measure, Report, Study
from hydroflow.stages.shared.period import is_whole_year, span, whole_years
from hydroflow.wording import percent, price_year

FLEET_GAIN = 0.55  # of the ideal gain within the day, as the reservoir fleets of Germany, Spain and Sweden earned it
_SPOKEN = {"hydro": "the turbines", "pond": "peaking", "solar": "solar", "wind": "wind"}


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    keys, units = study["market"], data["revenue"].attrs["units"]
    each = "yearly " if is_whole_year(data).any() else ""
    basis = f"on average in {span(data)}, in real {price_year(units)} prices and before tax"
    revenue = Headline(
        "market_revenue", f"{each}revenue at hourly prices", data["mean_revenue"], units, basis, "higher"
    )
    price = data["mean_market_price"]
    market = Headline("market_price", "mean market price", price, price.attrs["units"], f"in {span(data)}", None)
    note, quoted = _how_it_is_run(data, keys, revenue)
    yield Finding.of(revenue, note=f"{market.sentence} {note}", quoted=[market, *quoted])
    additions = data["addition"].values.tolist()
    for name in sorted(additions, key=lambda name: (name not in keys.get("appraise", ()), name == "hydro")):
        yield _part(data, name, each, basis)
    if "water_left_value" in data:
        left, basis = (
            data["water_left_value"].values.mean(),
            "against the starting storage, on average and undiscounted",
        )
        worth = Headline("water_left_value", "worth of the water left at the end", left, units, basis, "higher")
        yield Finding.of(worth, note="It is no part of the revenue.")


def _how_it_is_run(data: xr.Dataset, keys: Study, revenue: Headline) -> tuple[str, list[Headline]]:
    if not {*data["addition"].values.tolist()} - {"hydro", "solar", "wind"}:
        return "", []
    share, gain = keys["realised_gain"], float(data["mean_shifting_gain"])
    shifted = Headline("shifting_gain", "gain from shifting output", gain, revenue.unit, revenue.basis, "higher")
    value = revenue.value + gain * (FLEET_GAIN / share - 1) if share else float("nan")
    name = "revenue if run as real fleets are"
    fleet = Headline("fleet_revenue", name, value, revenue.unit, revenue.basis, "higher")
    name = "rise in revenue with perfect foresight"
    bound = Headline("foresight_gain", name, data["foresight_gain"], CHANGE, "on the first trajectory", None)
    note = f"Of the revenue, {shifted} comes from shifting output to dear hours."
    if share == 1:
        note += (
            f" That is ideal: real fleets earn about {percent(FLEET_GAIN)} of such a gain, which would give {fleet}."
        )
    else:
        note += f" That is {percent(share)} of the ideal gain; real fleets earn about {percent(FLEET_GAIN)} of it."
    if keys["foresight"] == "perfect":
        note += " All prices are known in advance, so this is a bound that no operator reaches."
    else:
        note += f" Each day is planned a day ahead; perfect foresight would move the revenue by {bound}."
    return note, [shifted, fleet, bound]


def _part(data: xr.Dataset, name: str, each: str, basis: str) -> Finding:
    spoken, row, units = _SPOKEN.get(name, f"'{name}'"), data.sel(addition=name), data["revenue"].attrs["units"]
    paired = f"against the same plant without it, {basis}"
    label = f"{each}revenue added by {spoken}"
    added = Headline("added_revenue", label, row["mean_added_revenue"], units, paired, "higher", case=name)
    ends = [row["added_revenue_low"], row["added_revenue_high"]]
    spread = Headline("added_range", f"range of the {label}", ends, units, "in nine futures of ten", None, case=name)
    note = f"In nine futures of ten it averages {spread}." if data.sizes["trajectory"] > 1 else ""
    if name not in data["part"].values:
        return Finding.of(added, note=note, quoted=[spread])
    part, price_units = data.sel(part=name), data["captured_price"].attrs["units"]
    figures = {
        "part_revenue": (f"{each}revenue of {spoken}", part["mean_part_revenue"], units, basis, "higher"),
        "captured_price": (f"price captured by {spoken}", part["captured_price"], price_units, basis, "higher"),
        "curtailed_share": (f"share of {spoken} curtailed", part["curtailed_share"], SHARE, "of its energy", "lower"),
    }
    own, captured, curtailed = (Headline(key, *parts, case=name) for key, parts in figures.items())  # type: ignore[arg-type]
    note += f" On its own account it earns {own} and captures {captured}"
    if name in _SPOKEN:
        return Finding.of(added, note=f"{note}, with {curtailed} curtailed.", quoted=[spread, own, captured, curtailed])
    return Finding.of(added, note=f"{note}.", quoted=[spread, own, captured])


def limits(tree: xr.DataTree) -> Iterator[str]:
    data, study = tree.children["market"].to_dataset(), tree.attrs["study"]
    yield "The hourly dispatch has no ramps, starts or reserves, and the plant has no effect on the price."
    yield "Future years repeat the hourly shapes of recorded ones, though solar and batteries are changing them."
    if "revenue" not in study:
        yield "Prices are as recorded, with no inflation or growth. A [revenue] section sets their level."
    if "hydro" in data["part"].values:
        yield "All hours of a day have the head and efficiency of its mean flow, and several dams run as one plant."
    if "water_value" in data:
        yield "A dam that follows price knows each year's mean price, and takes it to last."
    stores = len(study["market"].get("stores", ()))
    if stores + ("pond" in data["addition"].values) > 1:
        yield "The pond and the stores are planned in turn, which finds about 90% to 96% of what the last could add."
    if stores:
        yield "Stores keep their size for life. Their ageing counts only through the cost of wear."


REPORT = Report(
    "What is it worth if it runs for price?",
    "The plant is run hour by hour behind its connection, on recorded years of prices with their own sun and wind. "
    "What a part adds is the revenue with it, less the revenue without it on the same water and prices.",
    rank=33,
    findings=findings,
    limits=limits,
    measures=[Measure("revenue", "yearly revenue at hourly prices", select=whole_years)],
    simulates_futures=True,
    sizes=lambda study: ("export_limit", "import_limit", "pond", "*.capacity", "stores.*.power", "stores.*.energy"),
)
