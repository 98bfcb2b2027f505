"""What the report says of the design stage."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hydroflow.stagekit.findings import Finding, Report, Study
from hydroflow.stages.design.plants import PLANT, best_place
from hydroflow.stages.feasibility.section import takes_revenue
from hydroflow.stages.revenue.section import names_designed_plant
from hydroflow.units import Quantity, parse_quantity
from hydroflow.wording import amount, price_year

_QUANTITIES: dict[str, Quantity] = {"operating_level": "length", "design_discharge": "flow"}


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    """The figure is the size of the plant that the study appraises, so that it goes with the verdict."""
    top = best_place(data)
    own, count = _appraised(data, study) or top, data["capacity"].size
    if "npv" in data:
        data = data.isel(discount_rate=data.sizes["discount_rate"] // 2)
    best, plant = (data.isel(dict(zip(PLANT, place, strict=True))) for place in (top, own))
    size, merit = amount(plant["capacity"], "MW"), "most valuable" if "npv" in data else "most productive"
    which = (
        "The plant appraised" if own != top else f"Of {count:,} plant sizes, the {merit}" if count > 1 else "The plant"
    )
    text = f"{which} has {size} and makes {amount(plant['energy'], 'MWh')} a year."
    if "npv" in data:
        units, rate = data["npv"].attrs["units"], 100 * float(data["discount_rate"])
        text += f" On the design's terms its net present value is {amount(plant['npv'], units)} (at {rate:g}%, real"
        text += f" {price_year(units)} prices, before tax){': no size earns its cost back' * bool(best['npv'] < 0)}."
    if own != top:
        name = "npv" if "npv" in data else "energy"
        gain = amount(best[name] - plant[name], data[name].attrs["units"])
        text += f" The {merit} of {count:,} sizes, {amount(best['capacity'], 'MW')}, would add {gain}."
    if "feasibility" in study and not _appraised(data, study):
        yield Finding(
            f"Best of the grid: {size}", f"{text} The verdict above is on another project, not on this plant."
        )
    else:
        yield Finding(size, text)


def _appraised(data: xr.Dataset, study: Study) -> tuple[int, int] | None:
    """Where in the grid the plant of `[feasibility]` lies, or without that section the plant of `[revenue]`."""
    project, keys = study.get("feasibility"), study.get("revenue")
    if project and not takes_revenue(project):
        keys = project if "design" in (project["capex"], project.get("energy", "design")) else None
    elif keys and "reservoirs" in study and not names_designed_plant(keys):
        keys = None
    if keys is None:
        return None
    level, discharge = (
        int(np.abs(data[name].values - parse_quantity(keys[name], quantity)).argmin()) if name in keys else 0
        for name, quantity in _QUANTITIES.items()
    )
    return level, discharge


def limits(tree: xr.DataTree) -> Iterator[str]:
    if any(check["figures"].get("step") == "month" for check in tree["design"].attrs.get("checks", ())):
        yield "The plant runs on monthly flows, which hide the peaks that it would spill, so its energy is overstated."


REPORT = Report(
    "Size of the plant",
    "Each pair of a reservoir level and a turbine flow is one possible plant.",
    rank=40,
    findings=findings,
    limits=limits,
)
