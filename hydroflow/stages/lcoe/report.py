"""What the report says of the lcoe stage."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from hydroflow.stagekit.findings import Finding, Headline, Measure, Report, Study
from hydroflow.wording import counted, price_year


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    rate, units = float(data["base_interest_rate"]), data["lcoe_median"].attrs["units"]
    data, terms = _at_base_rate(data), f"over its life, at {100 * rate:g}% interest and {price_year(units)} prices"

    def cost(key: str, name: str, value: Any, basis: str = terms) -> Headline:
        return Headline(key, name, value, units, basis, "lower")

    if data.sizes["site"] > 1:
        total = Headline("capacity", "capacity of all sites", data["capacity"].sum(), "MW", "", "higher")
        median = cost("median_cost", "cost of power at the median site", data["fleet_median"])
        least = cost("least_cost", "cost of power at the cheapest site", data["lcoe_median"].values.min())
        note, quoted = (
            f"At the cheapest of the {data.sizes['site']:,} sites ({total} in all) it is {least}.",
            [least, total],
        )
    else:
        name, low, high = (data[key].values[0] for key in ("site_name", "lcoe_low", "lcoe_high"))
        median = cost("median_cost", f"median cost of power from {name}", data["fleet_median"])
        quoted = [cost("cost_range", "range of the cost of power", (low, high), f"in 95% of the trials, {terms}")]
        note = f"In 95% of the trials it is {quoted[0]}." * bool(low < high)
    yield Finding.of(median, verdict="" if np.isfinite(median.value) else "No energy", note=note, quoted=quoted)


def _at_base_rate(data: xr.Dataset) -> xr.Dataset:
    return data.sel(interest_rate=float(data["base_interest_rate"]))


def limits(tree: xr.DataTree) -> Iterator[str]:
    yield "Levelised costs are screening estimates, not engineering quotes."
    if certain := int((tree["lcoe"].dataset["generation_source"].values == "mean").sum()):
        yield f"Generation is taken as certain at {counted(certain, 'site')}, so the range of cost is too narrow."


def sizes(study: Study) -> Iterator[str]:
    """A plant without a cost of its own takes one from its size."""
    plants = study["lcoe"].get("plants", {})
    return (f"plants.{name}.capacity" for name, plant in plants.items() if "capital_cost" in plant)


REPORT = Report(
    "Cost of energy",
    "The levelised cost of energy (LCOE) is the steady price at which a plant just repays its costs. Each trial "
    "draws a site's capital cost, running cost and generation.",
    rank=50,
    findings=findings,
    limits=limits,
    measures=[Measure("lcoe", "mean LCOE of the shared sites", "trial", _at_base_rate)],
    sizes=sizes,
)
