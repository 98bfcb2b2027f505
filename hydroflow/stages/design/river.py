"""The flow at the plant: a record, or the study's ensemble."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from hydroflow.arrays import Arrays, Floats, Ints
from hydroflow.calendar import Steps
from hydroflow.errors import InputError, suggestion
from hydroflow.models.inflow_source import Flows
from hydroflow.models.plant import Grid
from hydroflow.stagekit.plan import Context
from hydroflow.stages.design.section import DesignSection
from hydroflow.stages.shared.period import require_whole_years
from hydroflow.stages.streamflow.interface import site_positions


@dataclass(frozen=True)
class ObservedRiver:
    steps: Steps
    flow: Floats

    @classmethod
    def of(cls, record: pd.DataFrame, first_month: int) -> "ObservedRiver":
        """The sum of the record's sites."""
        return cls(Steps.of(record.index.to_numpy(), first_month), record.sum(axis=1).to_numpy())

    def flows(self, trajectories: range, draws: Arrays | None = None) -> Floats:
        """The record as the one trajectory."""
        return self.flow[None]

    @property
    def is_monthly(self) -> bool:
        return len(self.flow) <= 12 * len(self.steps.years)


@dataclass(frozen=True)
class SyntheticRiver:
    steps: Steps
    ensemble: Flows
    sites: Ints

    def flows(self, trajectories: range, draws: Arrays | None = None) -> Floats:
        """(trajectory, step) in m3/s."""
        return self.ensemble.inflows(trajectories, draws, sites=self.sites).total()


@dataclass(frozen=True)
class PlantOnRiver:
    """One plant of the grid, for the stages that sell its output."""

    grid: Grid
    river: ObservedRiver | SyntheticRiver

    def power(self, flow: Floats) -> Floats:
        """MW in each step of one of the river's trajectories."""
        return np.asarray(self.grid.power(flow.astype(float), self.river.steps.month)[0, 0])

    def on(self, flows: Flows) -> Self:
        assert isinstance(self.river, SyntheticRiver)
        return replace(self, river=replace(self.river, ensemble=flows))


def river_of(context: Context, section: DesignSection) -> tuple[ObservedRiver | SyntheticRiver, ObservedRiver]:
    """What the plants run on, and the record behind it."""
    first_month, streamflow = context.study.timeline.first_month, context.models.get("streamflow")
    if section.record and section.flows != "ensemble":
        series = context.inputs.series("design.record", section.record, "flow")
        series = series[_site_names(series, section)]
        own = _observed(context.inputs.whole_years("design.record", section.record, series, first_month), first_month)
        return own, own
    if streamflow is None:
        remedy = "Add a [streamflow] section" + ("." if section.record else ", or give `record` here.")
        raise InputError(f"the plants have no flow to run on. {remedy}", "design.flows" if section.flows else None)
    if section.flows != "record" or streamflow.history is None:
        require_whole_years(streamflow.flows.timeline, "design")
    names = _site_names(streamflow.record, section)
    observed, ensemble = _observed(streamflow.record[names], first_month), streamflow.flows
    if section.flows == "record":
        streamflow.observed("design.flows")  # a trace must not pass for the record
        return observed, observed
    sites = site_positions(ensemble, names, "design.sites")
    return SyntheticRiver(ensemble.steps, ensemble, sites), observed


def _site_names(record: pd.DataFrame, section: DesignSection) -> list[str]:
    present = [str(name) for name in record.columns]
    if section.sites is None and len(present) > 1:
        problem = f"the flow record has {len(present)} sites. Name those that add up to the river at the plant."
        raise InputError(f"{problem} {suggestion('', present)}", "design.sites")
    for name in section.sites or ():
        if name not in present:
            raise InputError(f"the flow record has no site '{name}'. {suggestion(name, present)}", "design.sites")
    return section.sites or present


def _observed(record: pd.DataFrame, first_month: int) -> ObservedRiver:
    if record.empty:
        raise InputError("the record has no whole year. Give at least one; 30 are advisable.", "design.record")
    return ObservedRiver.of(record, first_month)
