"""The yearly energy of plants on the study's streamflow ensemble, in blocks of trajectories."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from hydroflow.arrays import Arrays, Ints
from hydroflow.models.inflow_source import Flows
from hydroflow.models.plant import Grid
from hydroflow.stagekit.blocks import BlockInputs, Blocks, Datasets
from hydroflow.stagekit.plan import Context
from hydroflow.stages.lcoe.section import LcoeSection
from hydroflow.stages.lcoe.sources import plant_of, yearly_energy
from hydroflow.stages.shared.period import require_whole_years
from hydroflow.stages.streamflow.interface import Streamflow, site_positions
from hydroflow.store.variables import Variable

VARIABLES = {
    "yearly_generation": Variable(("plant", "trial", "year"), "MWh yr-1", "generation on the trial's trajectory")
}


def plant_blocks(context: Context, section: LcoeSection, sites: pd.DataFrame) -> Blocks:
    streamflow: Streamflow = context.models["streamflow"]
    flows = streamflow.flows
    require_whole_years(flows.timeline, "lcoe")
    if section.generation_basis == "lifetime" and flows.timeline.years < section.life_years:
        context.warn(
            "short_trajectories",
            f"lcoe: the ensemble's {flows.timeline.years} years stand for a life of {section.life_years}. "
            f"Set years = {section.life_years} to cover all of it.",
            years=flows.timeline.years,
            life=section.life_years,
        )
    plants = [
        (site_positions(flows, row["inflows"], row["place"]), plant_of(row, section)) for _, row in sites.iterrows()
    ]
    bytes_each = 48 * len(flows.timeline.days) + 20 * len(plants) * flows.timeline.years
    # More trials than the study has trajectories draw their own flows, which begin with the same ones.
    draws = partial(_draws, streamflow, section.trials) if section.trials <= context.study.trajectories else None
    return Blocks("trial", VARIABLES, partial(_compute, flows, plants), bytes_each, 256, draws)


def _draws(streamflow: Streamflow, trials: int, earlier: Datasets) -> BlockInputs:
    return {name: array[:trials].rename(trajectory="trial") for name, array in streamflow.draws(earlier).items()}


def _compute(flows: Flows, plants: Sequence[tuple[Ints, Grid]], trials: range, draws: Arrays) -> Arrays:
    used = np.unique(np.concatenate([sites for sites, _ in plants]))
    inflows = flows.inflows(trials, draws, sites=used)
    energy = [
        [yearly_energy(plant, flow, flows.steps) for flow in inflows.total(np.searchsorted(used, sites))]
        for sites, plant in plants
    ]
    return {"yearly_generation": np.array(energy)}
