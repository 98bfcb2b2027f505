"""Earlier issues: the table in which they are kept, and how they have turned out."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.calendar import stepped
from hydroflow.errors import InputError
from hydroflow.readers import Inputs
from hydroflow.readers.inputs import Column
from hydroflow.stages.outlook.futures import Futures
from hydroflow.stages.outlook.ledger import CHANCE, COLUMNS, ENERGY, INFLOW, KEY, STORAGE, TEXTS
from hydroflow.stages.outlook.pools import Pools
from hydroflow.store.variables import labelled
from hydroflow.study.source import Source

_MOSTLY = 0.9  # of a target's days must have been observed, for it to count as missed


def read_earlier(inputs: Inputs, source: Source, issued: np.datetime64) -> pd.DataFrame:
    """The rows of issues before this one."""
    columns = {name: Column("text" if name in TEXTS else "number") for name in COLUMNS}
    table = inputs.table(KEY, source, columns | dict.fromkeys(("issued", "day"), Column("date")))
    if len(unknown := table[~table["measure"].isin([INFLOW, ENERGY, STORAGE, CHANCE])]):
        problem = f"line {unknown.index[0]} has the measure '{unknown['measure'].iloc[0]}'."
        raise InputError(f"{problem} Give the table that a schedule wrote.", inputs.place(KEY, source))
    for name in ("issued", "day"):
        table[name] = np.datetime_as_string(table[name].to_numpy().astype("datetime64[D]"))
    return table[table["issued"] < str(issued)].sort_values("issued", kind="stable")


def compared(earlier: pd.DataFrame, futures: Futures, pools: Pools | None) -> xr.Dataset:
    """The table, with each row's outcome where the records have reached it."""
    found = {
        f"earlier_{name}": labelled("earlier", earlier[name].to_numpy(str if name in TEXTS else float), "1", meaning)
        for name, meaning in COLUMNS.items()
    }
    outcomes = list(_outcomes(earlier, futures, pools))
    found["earlier_outcome"] = labelled("earlier", outcomes, "1", "what happened; NaN until that is known")
    return xr.Dataset(found, {"earlier": labelled("earlier", np.arange(len(earlier)), "1", "row of earlier issues")})


def _outcomes(earlier: pd.DataFrame, futures: Futures, pools: Pools | None) -> Iterator[Any]:
    past, names = futures.flows.issue.past, list(pools.dams) if pools else []
    goals = {goal.event: goal for goal in futures.goals}
    for row in earlier.itertuples():
        issued, day = np.datetime64(row.issued), np.datetime64(row.day)
        first, end = past.position(np.array([day.astype("datetime64[M]").astype(day.dtype), stepped(day, 1)]))
        storage = pools.storage[past.position(issued) : end] if pools and end <= len(pools.storage) else np.empty(0)
        if row.measure == INFLOW and end <= len(past):
            yield past.mean(np.array(first), np.array(end))[futures.sites].sum()
        elif row.measure == STORAGE and row.subject in names and len(storage):
            yield storage[-1, names.index(row.subject)]
        elif row.measure == CHANCE and row.subject in goals and len(storage):
            goal = replace(goals[row.subject], day=day)
            is_met = goal.is_met(stepped(day, np.arange(1 - len(storage), 1)), storage)
            seen = np.isfinite(storage[-1 if goal.is_on_the_day else 0 :, goal.pool]).mean()
            yield float(is_met) if is_met or seen >= _MOSTLY else np.nan
        else:
            yield np.nan
