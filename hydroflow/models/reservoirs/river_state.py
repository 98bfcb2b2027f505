"""A river's state between two days, from which a run starts and with which it ends."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hydroflow.arrays import Arrays, Floats, Ints
from hydroflow.calendar import SECONDS_PER_DAY
from hydroflow.errors import InputError
from hydroflow.models.reservoirs.layout import Rules
from hydroflow.models.reservoirs.requirements import requirements_of
from hydroflow.models.reservoirs.river import River
from hydroflow.models.reservoirs.routing import empty_memory
from hydroflow.models.reservoirs.rules import dead_storage, initial_storage, rules_of


@dataclass(frozen=True)
class RiverState:
    """All that a river remembers, for each trajectory, on the morning of `day`.

    Parameters
    ----------
    river
        The dams whose state it is.
    day
        The next day to be run.
    days_run
        The days run so far. With none, the rules start afresh and the channels fill with the first day's outflow.
    issued
        The day from which seasons are counted and refills planned.
    memory
        Arrays by (trajectory, ...): storage, water in transit, tier, recent inflow, wetness and the like.
    """

    river: River
    day: np.datetime64
    days_run: int
    issued: np.datetime64
    memory: Arrays

    @classmethod
    def fresh(cls, river: River, day: Any, count: int = 1, *, rules: Rules | None = None) -> "RiverState":
        """`count` trajectories at the pools' own initial storage, with no past."""
        day = np.datetime64(day, "D")
        memory = empty_memory(rules or rules_of(river), len(requirements_of(river)), count)
        memory["volume"][:] = _live(river, initial_storage(river, day))
        return cls(river, day, 0, day, memory)

    def __len__(self) -> int:
        return len(self.memory["volume"])

    @property
    def storage(self) -> Floats:
        """In m3, by (trajectory, dam)."""
        return np.asarray(self.memory["volume"] * SECONDS_PER_DAY + [dead_storage(dam) for dam in self.river.dams])

    def take(self, places: Sequence[int] | Ints) -> "RiverState":
        """The trajectories at these positions, which may repeat."""
        return replace(self, memory={name: values[np.asarray(places)] for name, values in self.memory.items()})

    def restarted(self, storage: Floats | None = None) -> "RiverState":
        """The start of a new outlook: refills are planned and failures counted anew, and all else is remembered.

        `storage` replaces the state's own. It is in m3, by dam or by (trajectory, dam).
        """
        memory = dict(self.memory)
        memory |= {name: np.zeros_like(memory[name]) for name in ("refills_begun", "failure_run", "failure_deficit")}
        if storage is not None:
            memory["volume"] = _live(self.river, self._checked(np.asarray(storage, float)))
        return replace(self, issued=self.day, memory=memory)

    def require_fit(self, river: River, rules: Rules, day: np.datetime64, count: int) -> None:
        if self.day != day:
            raise InputError(f"the state is that of {self.day}, but the run starts on {day}. Start it on {self.day}.")
        if len(self) != count:
            raise InputError(f"the state has {len(self)} trajectories, and the inflow {count}. Choose with `take`.")
        needed = empty_memory(rules, len(requirements_of(river)), 0)
        alike = all(self.memory[name].shape[1:] == values.shape[1:] for name, values in needed.items())
        if not alike or _build(river) != _build(self.river):
            raise InputError("the state is that of other dams, pools or requirements. Start from a fresh one.")

    def _checked(self, storage: Floats) -> Floats:
        shape = self.memory["volume"].shape
        if storage.shape not in (shape, shape[1:]):
            raise InputError(f"the storage has the shape {storage.shape}. Give it as {shape[1:]} or {shape}.")
        storage = np.broadcast_to(storage, shape)
        for dam, own in zip(self.river.dams, storage.T, strict=True):
            full = dam.pool.full if dam.pool else 0.0
            if not ((own >= 0) & (own <= full * (1 + 1e-12))).all():  # a full pool's own storage may be rounded up
                raise InputError(f"the starting storage of {dam.name} must lie between 0 and {full:,.0f} m3.")
        return storage


def _live(river: River, storage: Floats) -> Floats:
    return np.asarray((storage - [dead_storage(dam) for dam in river.dams]) / SECONDS_PER_DAY)


def _build(river: River) -> list[tuple[Any, ...]]:
    """What gives a state its meaning. Other rules may change from one run to the next."""
    sizes = [
        (pool.dead, pool.full, len(pool.release.tiers) if pool.release else None) if (pool := dam.pool) else None
        for dam in river.dams
    ]
    return [(dam.name, dam.downstream, dam.lag_days, size) for dam, size in zip(river.dams, sizes, strict=True)]
