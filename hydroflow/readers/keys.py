"""The columns that tell a table's rows apart, and the rows that a study chooses by them."""

from collections.abc import Callable, Iterable, Sequence
from itertools import combinations
from typing import TypeVar

import numpy as np
import pandas as pd

from hydroflow.arrays import Bools, Dates, Ints
from hydroflow.errors import InputError, suggestion
from hydroflow.readers import limits
from hydroflow.readers.cells import Cells, Table, distinct
from hydroflow.readers.declared import column_place
from hydroflow.readers.headings import role, same_name
from hydroflow.study.source import Source, Wanted

Part = TypeVar("Part")
Found = TypeVar("Found")
_MOST_CANDIDATES, _LONGEST_KEY = 10, 4


class NoRowsError(InputError):
    """`where` chooses no row of one table. Another of the same input may still have some."""


def chosen_rows(table: Table, source: Source) -> Table:
    for name, wanted in (source.where or {}).items():
        texts, places = distinct(table.columns[column_place(table.headings, name, "where")])
        table = table.take(np.flatnonzero(np.isin(places, positions_of(wanted, texts, name))))
    return table


def positions_of(wanted: Wanted | list[Wanted], texts: list[str], name: str) -> list[int]:
    """Those of `texts` that are wanted: in any case, or for a number in any spelling."""
    values = wanted if isinstance(wanted, list) else [wanted]
    names = {same_name(str(value)) for value in values}
    numbers = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce")
    is_equal = numbers.isin([value for value in values if not isinstance(value, str)]).to_numpy()
    if found := [at for at, text in enumerate(texts) if is_equal[at] or same_name(text) in names]:
        return found
    raise NoRowsError(f"`where` finds no row with {name} = '{values[0]}'. {suggestion(str(values[0]), texts)}")


def from_each(parts: Sequence[Part], read: Callable[[Part], list[Found]]) -> list[list[Found]]:
    """What each file, sheet or table gives. It is enough that `where` finds rows in one."""
    found, refusals = [], []
    for part in parts:
        try:
            found.append(read(part))
        except NoRowsError as refusal:
            found.append([])
            refusals.append(refusal)
    if refusals and not any(found):
        raise refusals[0]
    return found


def codes_of(cells: Cells) -> Ints:
    """A number for each cell, which is the same for texts that differ only in case or spacing."""
    texts, places = distinct(cells)
    return np.asarray(pd.factorize(np.array([same_name(text) for text in texts], dtype=object))[0][places])


def combined(first: Ints, others: Iterable[Ints]) -> Ints:
    """A number from 0 for each combination of codes, in order of appearance."""
    group: Ints = pd.factorize(first)[0]
    for codes in others:
        group = pd.factorize(group * (codes.max(initial=0) + 1) + codes)[0]
    return group


def groups_of(table: Table, keys: list[int]) -> list[Ints]:
    """The rows of each combination of `keys`, in order of first appearance."""
    codes = [codes_of(table.columns[place]) for place in keys]
    limits.refuse_above(limits.MAX_SITES, max(each.max() for each in codes) + 1, "sites")
    group = combined(codes[0], codes[1:])
    limits.refuse_above(limits.MAX_COLUMNS, group.max() + 1, "series")
    order = np.argsort(group, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(group[order])) + 1)


def may_repeat(clock: Dates) -> Bools:
    """Which times lie in the small hours of a Sunday, when clocks are put back."""
    hours = clock.astype("datetime64[h]").astype(np.int64)
    return ((hours + 96) % 168 <= 3) & bool(len(pd.unique(hours % 24)) > 3)


def fewest_keys(groups: Ints, candidates: dict[int, Ints], counted: Bools) -> list[int]:
    """The fewest of the `candidates` that tell the `counted` rows of each group apart as well as all of them do."""

    def count(places: Iterable[int]) -> int:
        return int(combined(groups[counted], (candidates[place][counted] for place in places)).max(initial=0))

    places = list(candidates)[:_MOST_CANDIDATES]
    most = count(places)
    keys = (key for size in range(_LONGEST_KEY + 1) for key in combinations(places, size))
    return list(next((key for key in keys if count(key) == most), places))


def further_keys(table: Table, clock: Dates, known: list[int], numeric: list[int]) -> list[int]:
    """What else tells apart rows that share a time and the `known` labels, where many do and their values differ."""
    units = [place for place in known if role(table.headings[place]) == "unit"]
    groups = combined(clock.astype(np.int64), (codes_of(table.columns[p]) for p in known if p not in units))
    sizes, candidates, values = np.bincount(groups), {}, []
    if len(sizes) >= 0.9 * len(groups):
        return []
    for place in [*(place for place in range(len(table.headings)) if place not in known), *units][:100]:
        codes = distinct(table.columns[place])[1]
        count = codes.max() + 1
        if place in numeric and (count > 2 * sizes.max() or 5 * count > len(groups) or place == numeric[-1]):
            values.append(codes)
        elif 1 < count <= len(groups) // 2:
            candidates[place] = codes
    differs = ~pd.Index(combined(groups, values)).duplicated()
    return fewest_keys(groups, candidates, differs & ~may_repeat(clock)) if differs.sum() > 1.1 * len(sizes) else []
