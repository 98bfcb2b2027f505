"""Storages that a study may write as levels or as percentages of the full pool, alone and in tables."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.errors import InputError
from hydroflow.models.reservoirs.river import Knots
from hydroflow.models.reservoirs.seasons import by_date
from hydroflow.stages.reservoirs.fields import rises, storage_or_level
from hydroflow.stages.reservoirs.section import DamSection
from hydroflow.stages.shared.flow_rules import percentage
from hydroflow.study.ranges import date_number

_SLACK = 1e-6  # m, for a level written in other units than its table


def storage_at(dam: DamSection, mark: str | float) -> float:
    """The m3 that a storage, a level or a percentage stands for. A number is in m3 already."""
    if not isinstance(mark, str):
        return mark
    if (share := percentage(mark)) is not None:
        if dam.full_storage is None:
            raise InputError(f'"{mark}" is a share of the full pool, but the dam has none. Add `full_storage`.')
        return share * dam.full_storage
    value, is_level = storage_or_level(mark)
    if is_level:
        return float(storage_of(dam, np.array(value), f'"{mark}"'))
    if value < 0:
        raise InputError(f'"{mark}" is a negative storage. Check its sign.')
    return value


def storage_in_pool(dam: DamSection, mark: str | float) -> float:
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


def levels_at(storage: Floats, forebays: Sequence[Knots | None]) -> Floats:
    """From m3 by (..., dam). NaN for a dam without a table."""
    level = np.full_like(storage, np.nan)
    for place, table in enumerate(forebays):
        if table:
            level[..., place] = np.interp(storage[..., place], *np.transpose(table))
    return level


def by_storage(dam: DamSection, pairs: Sequence[tuple[str, float]]) -> Knots:
    """Between two levels a table is straight in level, so it gains the bends that `forebay` has there."""
    knots = [(storage_at(dam, mark), value) for mark, value in pairs]
    if not rises([storage for storage, _ in knots]):
        raise InputError("the first values of the pairs must rise. Sort the pairs and remove repeats.")
    for (low, first), (high, last) in pairwise((_level(mark), value) for mark, value in pairs):
        if low is not None and high is not None:
            bends = [(storage, level) for storage, level in dam.forebay or () if low + _SLACK < level < high - _SLACK]
            knots += [(storage, float(np.interp(level, [low, high], [first, last]))) for storage, level in bends]
    return sorted(knots)


def curve_of(dam: DamSection, pairs: Sequence[tuple[str, str | float]]) -> Knots:
    """Dates and storages. Between two levels the curve is straight in level."""
    knots = [(date_number(date), storage_in_pool(dam, mark)) for date, mark in pairs]
    levels = [(date, _level(mark)) for (date, _), (_, mark) in zip(knots, pairs, strict=True)]
    if sum(level is not None for _, level in levels) < 2:
        return knots
    curve, in_level = by_date(knots), by_date([(date, level is not None) for date, level in levels]) == 1
    curve[in_level] = storage_of(dam, by_date([(date, level or 0.0) for date, level in levels])[in_level], "the curve")
    return list(enumerate(curve.tolist()))


def area_of(dam: DamSection) -> Knots:
    """The dam's `area`, or else the storage gained for each metre of `forebay`, which steps at each of its bends."""
    if dam.area:
        return by_storage(dam, dam.area)
    slopes = [(low, high, (high - low) / (top - bottom)) for (low, bottom), (high, top) in pairwise(dam.forebay or ())]
    return [(storage, area) for *ends, area in slopes for storage in ends]


def _level(mark: str | float) -> float | None:
    if not isinstance(mark, str) or percentage(mark) is not None:
        return None
    value, is_level = storage_or_level(mark)
    return value if is_level else None
