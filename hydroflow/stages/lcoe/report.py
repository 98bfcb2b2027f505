"""What the report says of the lcoe stage."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from hydroflow.stagekit.findings import Finding, Measure, Report, Study
from hydroflow.wording import amount, counted, price_year


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    rate, units = float(data["base_interest_rate"]), data["lcoe_median"].attrs["units"]
    data, cost = _at_base_rate(data), partial(amount, units=units)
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


def _at_base_rate(data: xr.Dataset) -> xr.Dataset:
    return data.sel(interest_rate=float(data["base_interest_rate"]))


def limits(tree: xr.DataTree) -> Iterator[str]:
    yield "Levelised costs are screening estimates, not engineering quotes."
    if certain := int((tree["lcoe"].dataset["generation_source"].values == "mean").sum()):
        yield f"Generation is taken as certain at {counted(certain, 'site')}, so the range of cost is too narrow."


REPORT = Report(
    "Cost of energy",
    "The levelised cost of energy (LCOE) is the steady price at which a plant just repays its costs. Each trial "
    "draws a site's capital cost, running cost and generation.",
    rank=50,
    findings=findings,
    limits=limits,
    measures=[Measure("lcoe", "mean LCOE of the shared sites", "trial", _at_base_rate)],
)
