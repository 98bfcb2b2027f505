"""What the report says of the design stage."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hydroflow.stagekit.findings import SHARE, Finding, Headline, Report, Study
from hydroflow.stages.design.plants import PLANT, best_place
from hydroflow.stages.feasibility.section import takes_revenue
from hydroflow.stages.shared.environmental import cost_finding
from hydroflow.stages.shared.project_keys import names_designed_plant
from hydroflow.units import Quantity, parse_quantity
from hydroflow.wording import price_year

_QUANTITIES: dict[str, Quantity] = {"operating_level": "length", "design_discharge": "flow"}


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    """The figure is the size of the plant that the study appraises, so that it goes with the verdict."""
    top = best_place(data)
    own, count = _appraised(data, study) or top, data["capacity"].size
    if "npv" in data:
        data = data.isel(discount_rate=data.sizes["discount_rate"] // 2)
    best, plant = (data.isel(dict(zip(PLANT, place, strict=True))) for place in (top, own))
    merit, quoted = "most valuable" if "npv" in data else "most productive", []
    which = "plant appraised" if own != top else f"{merit} plant" if count > 1 else "plant"
    among = f"of {count:,} sizes tried" * (own == top and count > 1)
    if "npv" in data:
        quoted.append(rate := Headline("discount_rate", "discount rate", data["discount_rate"], SHARE, "real", None))
        terms = f"at a discount rate of {100 * rate.value:g}%"
        among += f" and {terms}" * bool(among)
    figures = [
        Headline("capacity", f"capacity of the {which}", plant["capacity"], "MW", among, None),
        Headline("mean_energy", "plant's yearly energy", plant["energy"], "MWh", "on average", "higher"),
    ]
    note = ""
    if "npv" in data:
        units = data["npv"].attrs["units"]
        basis = f"on the design's costs, {terms}, at real {price_year(units)} prices and before tax"
        figures.append(Headline("npv", "plant's net present value", plant["npv"], units, basis, "higher"))
        note += " No size earns that rate." * bool(best["npv"] < 0)
    if own != top:
        name, words = ("npv", "value") if "npv" in data else ("energy", "yearly energy")
        size = Headline("best_capacity", f"capacity of the {merit} plant", best["capacity"], "MW", "", None)
        added, units = best[name] - plant[name], data[name].attrs["units"]
        gain = Headline("gain_of_best", f"{words} that the {merit} plant would add", added, units, "", "lower")
        note += f" The {merit} of {count:,} sizes, {size}, would add {gain}."
        quoted += [size, gain]
    if "feasibility" in study and not _appraised(data, study):
        note += " The verdict above is on another project, not on this plant."
    yield Finding.of(*figures, note=note, quoted=quoted)
    if "mean_environmental_cost" in data:
        yield cost_finding(float(plant["mean_environmental_cost"]), float(plant["energy"]), "in a mean year", "plant")


def _appraised(data: xr.Dataset, study: Study) -> tuple[int, int] | None:
    """Where in the grid the plant of `[feasibility]` lies, or without that section the plant of `[revenue]`."""
    project, keys = study.get("feasibility"), study.get("revenue")
    keys = keys and {**study.get("market", {}), **keys}  # either may choose the plant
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


def sizes(study: Study) -> Iterator[str]:
    """Its own economics price each size, but an appraisal may take a fixed cost in their place."""
    project = study.get("feasibility")
    if project["capex"] != "design" if project else "economics" not in study["design"]:
        yield from ("operating_levels", "design_discharges")


REPORT = Report(
    "Size of the plant",
    "Each pair of a reservoir level and a turbine flow is one possible plant.",
    rank=40,
    findings=findings,
    sizes=sizes,
    limits=limits,
)
