"""A river with its inflows: all that a worker needs to run any trajectory."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

from hydroflow.arrays import Arrays, Floats
from hydroflow.calendar import Timeline
from hydroflow.models.inflow_source import Flows
from hydroflow.models.reservoirs.forecast import Forecast
from hydroflow.models.reservoirs.pricing import Pricing
from hydroflow.models.reservoirs.requirements import Requirement
from hydroflow.models.reservoirs.river import River
from hydroflow.models.reservoirs.river_state import RiverState
from hydroflow.models.reservoirs.simulation import Operation, as_inflows, operate
from hydroflow.models.streamflow import Inflows
from hydroflow.seeds import stream

# The state of a river in these trajectories, on a run's first day. It travels to the workers.
Start = Callable[[River, Sequence[int]], RiverState]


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
    _: KW_ONLY
    start: Start | None = None
    forecast: Flows | None = None  # what the rules foresee, if not `flows` themselves
    normal: Floats | None = None  # as in `Forecast`
    pricing: Pricing | None = None  # of the dams that follow price
    daily_dams: Sequence[str] = ()  # whose days the results keep
    waived: Sequence[Requirement] = ()  # minimum flows that ask for nothing
    departures: Callable[[Sequence[int]], Floats] | None = None  # of these trajectories, as `operate` takes them
    growth: Floats | None = None  # of those departures

    def power(
        self, trajectories: Sequence[int], draws: Arrays | None = None, *, spill_cap_factor: float = 1.0
    ) -> Operation:
        """Run these trajectories, with every spill cap multiplied by the factor."""
        return self._operate(self.river, trajectories, self.flows.daily_inflows(trajectories, draws), spill_cap_factor)

    def _operate(self, river: River, trajectories: Sequence[int], inflows: Inflows, cap_factor: float) -> Operation:
        timeline, foreseen = (
            self.flows.timeline,
            self.forecast.daily_inflows(trajectories) if self.forecast else inflows,
        )
        forecast = Forecast((self.forecast or self.flows).timeline.days[0], foreseen, self.normal)
        generators = [stream(self.seed, "forecast", index) for index in trajectories if river.forecast_error]
        state = self.start(river, trajectories) if self.start else None
        pricing = self.pricing if self.pricing and self.pricing.values else None
        return operate(
            river,
            timeline.days,
            inflows,
            timeline.first_month,
            generators,
            cap_factor,
            self.daily_dams,
            state=state,
            forecast=forecast,
            pricing=(pricing, pricing.rows(timeline, self.seed, trajectories)) if pricing else None,
            warming=getattr(self.flows, "warming", 0.0),  # a record has none
            waived=self.waived,
            departures=self.departures(trajectories) if self.departures else None,
            growth=self.growth,
        )
