"""Storages that a study may write as levels, and the storages whose crossing a run reports."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.errors import InputError
from hydroflow.models.reservoirs.river import Knots
from hydroflow.stages.reservoirs.fields import rises, storage_or_level
from hydroflow.stages.reservoirs.section import DamSection

_SLACK = 1e-6  # m, for a level written in other units than its table


class Threshold(NamedTuple):
    dam: str
    name: str
    storage: float  # m3

    @property
    def label(self) -> str:
        return f"{self.name} at {self.dam}"


def storage_at(dam: DamSection, mark: str) -> float:
    """The m3 that a storage or a level stands for."""
    value, is_level = storage_or_level(mark)
    if is_level:
        return float(storage_of(dam, np.array(value), f'"{mark}"'))
    if value < 0:
        raise InputError(f'"{mark}" is a negative storage. Check its sign.')
    return value


def storage_in_pool(dam: DamSection, mark: str) -> float:
    """As `storage_at`, for a mark that the pool must be able to reach."""
    storage = storage_at(dam, mark)
    if storage > (dam.full_storage or 0) * (1 + 1e-9):
        raise InputError(f'"{mark}" is above the full pool. Check it and its unit.')
    return storage


def storage_of(dam: DamSection, levels: Floats, what: str) -> Floats:
    """The storage in m3 at `levels`, which must lie in the dam's `forebay` table."""
    if len(dam.forebay or ()) < 2:
        remedy = "Give the dam a `forebay` table of storages and levels, or give a storage in its place."
        raise InputError(f"{what} is a level, but the dam's level is not known. {remedy}")
    storages, known = np.array(dam.forebay).T
    if not rises(known.tolist()):
        raise InputError(f"{what} is a level, but the levels of `forebay` do not rise with storage. Mend that table.")
    if (outside := levels[(levels < known[0] - _SLACK) | (levels > known[-1] + _SLACK)]).size:
        span = f"`forebay` runs from {known[0]:g} to {known[-1]:g} m"
        raise InputError(f"{what} lies at {outside[0]:g} m, but {span}. Check the unit, or extend the table.")
    return np.asarray(np.interp(levels, known, storages))


def by_storage(dam: DamSection, pairs: Sequence[tuple[str, float]]) -> Knots:
    knots = [(storage_at(dam, mark), value) for mark, value in pairs]
    if not rises([storage for storage, _ in knots]):
        raise InputError("the first values of the pairs must rise. Sort the pairs and remove repeats.")
    return knots


def thresholds_of(name: str, dam: DamSection) -> Iterator[Threshold]:
    """The power pool, the levels that the study watches, and each tier that does not vary with the date."""
    if dam.min_power_level:
        yield Threshold(name, "minimum power level", storage_in_pool(dam, dam.min_power_level))
    tiers = [tier.below[0][1] for tier in dam.release.tiers if len(tier.below) == 1] if dam.release else []
    for mark in dict.fromkeys([*(dam.watch_levels or ()), *tiers]):
        yield Threshold(name, mark, storage_in_pool(dam, mark))
