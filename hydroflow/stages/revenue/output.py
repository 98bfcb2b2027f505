"""The plant's energy in each calendar month of each year, from the stage that knows it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hydroflow.arrays import Arrays, Floats
from hydroflow.calendar import Steps, Timeline, year_of
from hydroflow.models.inflow_source import Flows
from hydroflow.models.plant import Grid
from hydroflow.stagekit.plan import Context
from hydroflow.stages.design.river import ObservedRiver, PlantOnRiver, SyntheticRiver
from hydroflow.stages.revenue.interface import RecordedEnergy
from hydroflow.stages.shared.project_plant import ProjectPlant

if TYPE_CHECKING:
    from hydroflow.models.reservoirs.ensemble import RiverEnsemble


class DesignedOutput(PlantOnRiver):
    def monthly(self, trajectories: range, arrays: Arrays) -> Floats:
        """MWh as (trajectory, year, month). `arrays` are the draws of the flows; without any they are drawn again."""
        flows = self.river.flows(trajectories, arrays or None)
        return np.stack([_by_month(self.power(flow), self.river.steps) for flow in flows])


@dataclass(frozen=True)
class StoredOutput:
    """Of dams, as the reservoirs stage stored it."""

    plant: ProjectPlant

    def monthly(self, trajectories: range, arrays: Arrays) -> Floats:
        return self.plant.total(arrays["monthly_energy"])


@dataclass(frozen=True)
class RoutedOutput:
    """Of dams, on flows that the reservoirs stage did not run."""

    plant: ProjectPlant
    ensemble: "RiverEnsemble"

    def monthly(self, trajectories: range, arrays: Arrays) -> Floats:
        return self.plant.total(self.ensemble.power(trajectories).monthly["energy"])


Output = DesignedOutput | StoredOutput | RoutedOutput


def output_of(context: Context, plant: ProjectPlant, other_flows: Flows | None = None) -> Output:
    if plant.stage == "reservoirs":
        if other_flows is None:
            return StoredOutput(plant)
        return RoutedOutput(plant, replace(context.models["reservoirs"].ensemble, flows=other_flows))
    design = context.models["design"]
    output = DesignedOutput(design.grid.one(*plant.place), design.river)
    return output if other_flows is None else output.on(other_flows)


def on_record(context: Context, plant: ProjectPlant) -> Callable[[], RecordedEnergy] | None:
    """Gives the yearly energy of a plant of the ensemble on the observed flows, if there are any."""
    if plant.stage == "market" or not plant.on_ensemble or (history := context.models["streamflow"].history) is None:
        return None
    first_month = context.models["streamflow"].flows.timeline.first_month
    if plant.stage == "reservoirs":
        return partial(_routed_record, plant, context.models["reservoirs"].ensemble, history, first_month)
    design = context.models["design"]
    return partial(_designed_record, design.grid.one(*plant.place), design.river, history, first_month)


def _designed_record(grid: Grid, river: SyntheticRiver, history: pd.DataFrame, first_month: int) -> RecordedEnergy:
    sites = [river.ensemble.sites[place] for place in river.sites]
    observed = ObservedRiver.of(history[sites], first_month)
    return RecordedEnergy(observed.steps.years, DesignedOutput(grid, observed).monthly(range(1), {})[0].sum(axis=-1))


def _routed_record(
    plant: ProjectPlant, ensemble: "RiverEnsemble", history: pd.DataFrame, first_month: int
) -> RecordedEnergy:
    """Each unbroken run of years starts from the pools' initial storage."""
    from hydroflow.models.reservoirs.ensemble import RecordedFlows, RiverEnsemble  # they load Numba

    years, energy = np.unique(year_of(history.index.to_numpy(), first_month)), []
    for run in np.split(years, np.flatnonzero(np.diff(years) > 1) + 1):
        timeline = Timeline(int(run[0]), len(run), first_month)
        flows = RecordedFlows(history.reindex(timeline.days, method="ffill").to_numpy(np.float32), timeline)
        output = RoutedOutput(plant, RiverEnsemble(ensemble.river, flows, ensemble.seed, pricing=ensemble.pricing))
        energy.append(output.monthly(range(1), {})[0].sum(axis=-1))
    return RecordedEnergy(years, np.concatenate(energy))


def _by_month(power: Floats, steps: Steps) -> Floats:
    place = 12 * steps.year_index + steps.month - 1
    return np.bincount(place, power * steps.hours, 12 * len(steps.years)).reshape(-1, 12)
