"""The plant's energy in each calendar month of each year, from the stage that knows it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from hydroflow.arrays import Arrays, Floats
from hydroflow.calendar import Steps
from hydroflow.models.inflow_source import Flows
from hydroflow.models.plant import Grid
from hydroflow.stagekit.plan import Context
from hydroflow.stages.design.river import ObservedRiver, SyntheticRiver
from hydroflow.stages.shared.project_plant import ProjectPlant

if TYPE_CHECKING:
    from hydroflow.models.reservoirs.ensemble import RiverEnsemble


@dataclass(frozen=True)
class DesignedOutput:
    grid: Grid  # of the one plant
    river: ObservedRiver | SyntheticRiver

    def monthly(self, trajectories: range, arrays: Arrays) -> Floats:
        """MWh as (trajectory, year, month). `arrays` are the draws of the flows; without any they are drawn again."""
        river, steps = self.river, self.river.steps
        flows = [river.flow] if isinstance(river, ObservedRiver) else river.flows(trajectories, arrays or None)
        return np.stack([_by_month(self.grid.power(flow.astype(float), steps.month)[0, 0], steps) for flow in flows])

    def on(self, flows: Flows) -> "DesignedOutput":
        assert isinstance(self.river, SyntheticRiver)
        return replace(self, river=replace(self.river, ensemble=flows))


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


def _by_month(power: Floats, steps: Steps) -> Floats:
    place = 12 * steps.year_index + steps.month - 1
    return np.bincount(place, power * steps.hours, 12 * len(steps.years)).reshape(-1, 12)
