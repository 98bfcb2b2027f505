"""An ensemble whose trajectories are spread over several parameter sets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hydroflow.arrays import Arrays, Floats, Ints
from hydroflow.models.reservoirs import Operation, River
from hydroflow.models.reservoirs.ensemble import RiverEnsemble
from hydroflow.models.reservoirs.requirements import requirements_of
from hydroflow.models.reservoirs.rules import initial_storage
from hydroflow.models.streamflow import Inflows
from hydroflow.seeds import stream


def sets_of(seed: int, count: int, trajectories: Sequence[int]) -> Ints:
    """Each trajectory's set. Every `count` trajectories in a row from 0 take all sets, in an order of their own.

    Climate members and traces are taken in turn. Sets in turn would pair each with the same few of those.
    """
    rounds, places = np.divmod(np.asarray(trajectories, np.int64), count)
    if count == 1:
        return np.asarray(places)
    orders = {each: stream(seed, "parameter set order", each).permutation(count) for each in set(rounds.tolist())}
    return np.array([orders[each][place] for each, place in zip(rounds.tolist(), places, strict=True)], np.int64)


@dataclass(frozen=True)
class SpreadEnsemble(RiverEnsemble):
    """`river` is set 0. The others start from its storage and report on its requirements."""

    others: Sequence[River]

    def sets(self, trajectories: Sequence[int]) -> Ints:
        return sets_of(self.seed, 1 + len(self.others), trajectories)

    def power(
        self, trajectories: Sequence[int], draws: Arrays | None = None, *, spill_cap_factor: float = 1.0
    ) -> Operation:
        timeline, inflows = self.flows.timeline, self.flows.daily_inflows(trajectories, draws)
        sets, parts = self.sets(trajectories), []
        initial = initial_storage(self.river, timeline.days[0])
        for number in np.unique(sets):
            own, river = np.flatnonzero(sets == number), _started([self.river, *self.others][number], initial)
            flows = Inflows(inflows.table, inflows.row[own], inflows.scale[own])
            part = self._operate(river, [trajectories[place] for place in own.tolist()], flows, spill_cap_factor)
            failures, supply = (self._aligned(river, tallies) for tallies in (part.failures, part.supply))
            parts.append(replace(part, failures=failures, supply=supply))
        return _joined(parts, np.argsort(np.argsort(sets, kind="stable")))

    def _aligned(self, river: River, tallies: dict[str, Floats]) -> dict[str, Floats]:
        """A set whose minimum flow is zero has no such requirement, and so never fails it."""
        own = requirements_of(river)
        places = [own.index(each) if each in own else -1 for each in requirements_of(self.river)]
        if places == list(range(len(own))):
            return tallies
        return {name: np.pad(values, ((0, 0), (0, 0), (0, 1)))[..., places] for name, values in tallies.items()}


def _started(river: River, storages: Floats) -> River:
    pairs = zip(river.dams, storages.tolist(), strict=True)
    dams = [replace(d, pool=replace(d.pool, initial=min(start, d.pool.full))) if d.pool else d for d, start in pairs]
    return replace(river, dams=dams)


def _joined(parts: Sequence[Operation], order: Ints) -> Operation:
    def arrays(name: str) -> Floats:
        return np.asarray(np.concatenate([getattr(part, name) for part in parts])[order])

    def tables(name: str) -> dict[str, Floats]:
        each = [getattr(part, name) for part in parts]
        return {key: np.concatenate([table[key] for table in each])[order] for key in each[0]}

    power = arrays("hydro"), arrays("must_run"), arrays("max_output")
    yearly, daily, monthly, failures, supply = map(tables, ("yearly", "daily", "monthly", "failures", "supply"))
    return Operation(*power, parts[0].initial_storage, yearly, daily, monthly=monthly, failures=failures, supply=supply)
