"""The yearly energy of plants on the study's streamflow ensemble, in blocks of trajectories."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from hydroflow.arrays import Ints
from hydroflow.models.lcoe.plant import yearly_energy
from hydroflow.models.streamflow.ensemble import FlowEnsemble
from hydroflow.models.streamflow.patterns import step_edges
from hydroflow.running.plan import Arrays, Blocks, Context
from hydroflow.stages.streamflow import site_positions
from hydroflow.store.groups import Store
from hydroflow.store.variables import Variable
from hydroflow.study.lcoe import LcoeSection

VARIABLES = {
    "yearly_generation": Variable(("plant", "trial", "year"), "MWh yr-1", "generation on the trial's trajectory")
}


@dataclass(frozen=True)
class _Plant:
    inflows: Ints
    head: float
    capacity: float


def plant_blocks(context: Context, section: LcoeSection, sites: pd.DataFrame) -> Blocks:
    ensemble: FlowEnsemble = context.models["streamflow"].ensemble
    if section.generation_basis == "lifetime" and ensemble.timeline.years < section.life_years:
        context.warn(
            f"lcoe: the ensemble's {ensemble.timeline.years} years stand for a life of {section.life_years}. "
            f"Set years = {section.life_years} to cover all of it."
        )
    plants = [
        _Plant(site_positions(ensemble, row["inflows"], row["place"]), row["head"], row["capacity"])
        for _, row in sites.iterrows()
    ]
    bytes_each = 48 * len(ensemble.timeline.days) + 20 * len(plants) * ensemble.timeline.years
    return Blocks("trial", VARIABLES, partial(_compute, ensemble, plants, section.efficiency), bytes_each, most=256)


def _compute(
    ensemble: FlowEnsemble, plants: Sequence[_Plant], efficiency: float, trials: range, store: Store
) -> Arrays:
    inflows, edges = ensemble.inflows(trials), step_edges(ensemble.timeline, ensemble.model.step)
    days, year_starts = np.diff(edges), np.searchsorted(edges, ensemble.timeline.year_starts[:-1])
    energy = [
        yearly_energy(inflows.total(plant.inflows), days, year_starts, plant.head, efficiency, plant.capacity)
        for plant in plants
    ]
    return {"yearly_generation": np.stack(energy)}
