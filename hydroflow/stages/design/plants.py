"""The grid of plants that `[design]` describes."""

import numpy as np
import xarray as xr

from hydroflow.errors import InputError
from hydroflow.models.design import Curve, Grid, Site
from hydroflow.stages.design.environmental import unusable_flows, unusable_shares
from hydroflow.stages.design.river import ObservedRiver
from hydroflow.stages.design.section import DesignSection
from hydroflow.store.variables import labelled

PLANT = ("operating_level", "design_discharge")
MAX_PLANTS = 1000


def grid_of(section: DesignSection, record: ObservedRiver) -> Grid:
    grid = Grid(_site_of(section, record), np.array(section.operating_levels), np.array(section.design_discharges))
    if grid.rated_head.size > MAX_PLANTS:
        problem = f"the grid has {grid.rated_head.size:,} plants, and the limit is {MAX_PLANTS:,}."
        raise InputError(f"{problem} Try fewer levels or discharges, then refine.", "design.operating_levels")
    if (grid.rated_head <= 0).any():
        level, discharge = np.argwhere(grid.rated_head <= 0)[0]
        raise InputError(
            f"a level of {grid.levels[level]:g} m leaves a net head of {grid.rated_head[level, discharge]:g} m at"
            f" {grid.discharges[discharge]:g} m3/s. It must lie above the tailwater by more than the head loss.",
            f"design.operating_levels[{level}]",
        )
    return grid


def grid_frame(grid: Grid) -> xr.Dataset:
    return xr.Dataset(
        {
            "capacity": labelled(PLANT, grid.capacity, "MW", "installed capacity"),
            "rated_head": labelled(PLANT, grid.rated_head, "m", "net head at the design discharge"),
        },
        {
            "operating_level": labelled("operating_level", grid.levels, "m", "normal operating level"),
            "design_discharge": labelled("design_discharge", grid.discharges, "m3 s-1", "design discharge"),
        },
    )


def best_place(results: xr.Dataset) -> tuple[int, int]:
    """Of the plant with the best NPV at the middle discount rate, or without costs the most energy."""
    merit = results["npv"][results.sizes["discount_rate"] // 2] if "npv" in results else results["energy"]
    level, discharge = np.unravel_index(merit.values.argmax(), merit.shape)
    return int(level), int(discharge)


def _site_of(section: DesignSection, record: ObservedRiver) -> Site:
    tailwater, efficiency = section.tailwater, section.efficiency
    return Site(
        Curve([point.flow for point in tailwater], [point.level for point in tailwater])
        if isinstance(tailwater, list)
        else Curve.constant(tailwater),
        Curve([point.load for point in efficiency], [point.efficiency for point in efficiency])
        if isinstance(efficiency, list)
        else Curve.constant(efficiency),
        section.head_loss,
        section.min_load,
        unusable_flows(section, record),
        unusable_share=unusable_shares(section),
    )
