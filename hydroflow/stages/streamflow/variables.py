"""What the stage stores for every trajectory, however its flows were made."""

import xarray as xr

from hydroflow.arrays import Arrays, Floats, Ints
from hydroflow.models.inflow_source import Flows
from hydroflow.models.streamflow.patterns import Step, step_starts
from hydroflow.stages.shared.period import year_coordinates
from hydroflow.stages.streamflow.interface import site_positions
from hydroflow.stages.streamflow.section import StreamflowSection
from hydroflow.store.variables import Variable, dates, labelled, trajectory_axis

VARIABLES = {
    "flow": Variable(("trajectory", "time", "site"), "m3 s-1", "mean flow of the day or month"),
    "annual_flow": Variable(("trajectory", "year", "site"), "m3 s-1", "mean flow of the year"),
    "total_flow": Variable(("trajectory", "year"), "m3 s-1", "mean flow of the year, summed over all sites"),
}
# `flow` and `annual_flow` share the dimension `site`, so `store_sites` cuts both. This keeps the other sites' years.
EVERY_SITE = {
    "annual_flow_all_sites": Variable(("trajectory", "year", "record_site"), "m3 s-1", "mean flow of the year"),
}


def stored_sites(flows: Flows, section: StreamflowSection) -> Ints:
    return site_positions(flows, list(dict.fromkeys(section.store_sites or flows.sites)), "streamflow.store_sites")


def flow_variables(flows: Flows, stored: Ints) -> dict[str, Variable]:
    return VARIABLES | (EVERY_SITE if len(stored) < len(flows.sites) else {})


def flow_frame(flows: Flows, step: Step, stored: Ints, trajectories: int) -> xr.Dataset:
    return xr.Dataset(
        coords={
            "trajectory": trajectory_axis(trajectories),
            "time": dates("time", step_starts(flows.timeline, step), f"start of the {step}"),
            **year_coordinates(flows.timeline),
            "site": labelled("site", [flows.sites[place] for place in stored], "1", "site whose flow is stored"),
            "record_site": labelled("record_site", flows.sites, "1", "site of the record"),
        }
    )


def annual_arrays(annual: Floats, stored: Ints) -> Arrays:
    """From each year's mean flow at every site."""
    return {"annual_flow": annual[..., stored], "annual_flow_all_sites": annual, "total_flow": annual.sum(axis=-1)}
