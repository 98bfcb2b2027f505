"""The study's targets, as storages and days."""

from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Bools, Dates, Floats
from hydroflow.errors import InputError, at, suggestion
from hydroflow.stagekit.plan import Context
from hydroflow.stages.outlook.days import next_day, spelled
from hydroflow.stages.outlook.pools import Pools
from hydroflow.stages.outlook.section import Target
from hydroflow.stages.reservoirs.storages import storage_in_pool

_ROUNDING = 1e-6  # of the full pool, so that a full or an empty one counts


@dataclass(frozen=True)
class Goal:
    name: str
    event: str  # as in "lake reaches 97% of full"
    pool: int
    storage: float  # m3
    slack: float
    is_above: bool
    day: np.datetime64
    is_on_the_day: bool

    @property
    def wording(self) -> str:
        return f"{self.event} {'on' if self.is_on_the_day else 'by'} {spelled(self.day)}"

    def is_met(self, days: Dates, storage: Floats) -> Bools:
        """From the storage at the end of the `days`, by (..., day, pool)."""
        counted = storage[..., days == self.day if self.is_on_the_day else days <= self.day, self.pool]
        met = counted >= self.storage - self.slack if self.is_above else counted <= self.storage + self.slack
        return np.asarray(met.any(axis=-1))


def goals_of(context: Context, targets: dict[str, Target], pools: Pools | None, days: Dates) -> list[Goal]:
    """Those whose day the outlook does not hold are kept, with a warning: on a schedule, that comes and goes."""
    goals = []
    for name, target in targets.items():
        with at(f"outlook.targets.{name}"):
            goals.append(goal := _goal(name, target, pools, days))
        if not days[0] <= goal.day <= days[-1]:
            remedy = "Give it a later day." if goal.day < days[0] else "Raise outlook.months to reach it."
            found = f"outlook: the target '{name}' is not judged, as {goal.day} lies outside {days[0]} to {days[-1]}."
            context.warn("target_outside", f"{found} {remedy}", target=name)
    return goals


def _goal(name: str, target: Target, pools: Pools | None, days: Dates) -> Goal:
    if not pools or not pools.dams:
        raise InputError("the study has no pool. Add [reservoirs] with a dam that has `full_storage`.")
    if target.dam not in pools.dams:
        raise InputError(f"no dam '{target.dam}' has a pool. {suggestion(target.dam, list(pools.dams))}")
    dam, mark, when = pools.dams[target.dam], target.above or target.below or "", target.on or target.by
    verbs = ("is at or above", "is at or below") if target.on else ("reaches", "falls to")
    return Goal(
        name,
        f"{target.dam} {verbs[target.above is None]} {mark}{' of full' * mark.endswith('%')}",
        list(pools.dams).index(target.dam),
        storage_in_pool(dam, mark),
        _ROUNDING * (dam.full_storage or 0),
        target.above is not None,
        next_day(when, days[0]) if when else days[-1],
        bool(target.on),
    )
