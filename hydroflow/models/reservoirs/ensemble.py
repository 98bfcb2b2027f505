"""A river with its inflows: all that a worker needs to run any trajectory."""

from collections.abc import Sequence
from dataclasses import dataclass

from hydroflow.arrays import Arrays, Floats
from hydroflow.calendar import Timeline
from hydroflow.models.inflow_source import Flows
from hydroflow.models.reservoirs.river import River
from hydroflow.models.reservoirs.simulation import Operation, as_inflows, operate
from hydroflow.models.streamflow import Inflows
from hydroflow.seeds import stream


@dataclass(frozen=True)
class RecordedFlows:
    """An observed record in the place of an ensemble. It is trajectory 0."""

    flow: Floats  # (day, site) in m3/s
    timeline: Timeline

    def daily_inflows(self, trajectories: Sequence[int], draws: Arrays | None = None) -> Inflows:
        record, count = as_inflows(self.flow), len(trajectories)
        return Inflows(record.table, record.row.repeat(count, axis=0), record.scale.repeat(count, axis=0))


@dataclass(frozen=True)
class RiverEnsemble:
    river: River
    flows: Flows | RecordedFlows
    seed: int

    def power(
        self, trajectories: Sequence[int], draws: Arrays | None = None, *, spill_cap_factor: float = 1.0
    ) -> Operation:
        """Run these trajectories, with every spill cap multiplied by the factor."""
        timeline, inflows = self.flows.timeline, self.flows.daily_inflows(trajectories, draws)
        generators = [stream(self.seed, "forecast", index) for index in trajectories]
        return operate(self.river, timeline.days, inflows, timeline.first_month, generators, spill_cap_factor)
