"""An ensemble's accounts, from a few dispatches of the record.

The recorded years are dispatched at some constant flows and heads. A simulated day then takes the accounts of its
recorded day, interpolated to its own water. That misses only what a pond gains from the changes of flow.
"""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.models.compiled import kernel
from hydroflow.models.hybrid.parts import Days, Parts
from hydroflow.models.hybrid.years import RecordedYears, RunDays

LOADS = np.linspace(0, 1, 13) ** 2  # close together where water is scarce, and worth most
_FIXED_HEAD = 0.005  # turbines whose greatest output varies by less than this share have one size
_WIDEST_STEP = 0.25  # between two sizes, as a share of the greatest
_RARE = 0.02  # the share of days whose head may lie below the sizes, and is interpolated from no output

Accounts = dict[tuple[str, str], Floats]


def turbine_sizes(turbine: Floats, export_limit: float) -> tuple[float, ...]:
    """The greatest outputs at which to dispatch, from 0, to span a sample of days."""
    running = turbine[turbine > 0]
    if not running.size:
        return 0.0, 1.0
    low, high = float(np.quantile(running, _RARE)), float(running.max())
    if high - low < _FIXED_HEAD * high:
        return 0.0, high
    edges = [low, *[export_limit] * (1.02 * low < export_limit < high / 1.02), high]  # revenue bends at the limit
    steps = np.ceil(np.diff(edges) / (_WIDEST_STEP * high)).astype(int)
    between = (np.linspace(edges[at], edges[at + 1], count, endpoint=False) for at, count in enumerate(steps))
    return 0.0, *np.concatenate([*between]).tolist(), high


@dataclass(frozen=True)
class _Grid:
    """Grids that are equal give equal accounts."""

    digest: str
    sizes: tuple[float, ...]
    record: RecordedYears = field(compare=False)


def tabulated(parts: Parts, record: RecordedYears, sizes: tuple[float, ...], in_full: bool) -> Accounts:
    """`Parts.accounts` as (recorded day, size, load). The arrays are shared: leave them as they are."""
    return _tabulated(parts, _Grid(record.digest, sizes, record), in_full)


@lru_cache(maxsize=16)  # a search changes one part, so most plants without that part recur
def _tabulated(parts: Parts, grid: _Grid, in_full: bool) -> Accounts:
    def accounts(water: float, turbine: float) -> Accounts:
        ones = np.ones(len(grid.record.price))
        return parts.accounts(Days(grid.record, slice(None), water * ones, turbine * ones), in_full)

    tables = {
        key: np.tile(values.astype(np.float32)[:, None, None], (1, len(grid.sizes), len(LOADS)))
        for key, values in accounts(0, 0).items()
    }
    for size, turbine in enumerate(grid.sizes if parts.turbines else ()):
        for load in range(1, len(LOADS) * (turbine > 0)):
            for key, values in accounts(LOADS[load] * turbine, turbine).items():
                tables[key][:, size, load] = values
    return tables


def monthly_totals(
    table: Floats, sizes: Floats, record: RecordedYears, run: RunDays, drawn: Ints, water: Floats, turbine: Floats
) -> Floats:
    """(trajectory, year and month, account), from a `table` as (recorded day, size, load, account)."""
    totals = np.zeros((len(drawn), 12 * len(run.years), table.shape[-1]))
    calendar = run.year_index, run.date_place, run.month_index
    _add_up(table, sizes, LOADS, record.rows[drawn], *calendar, water, turbine, totals)
    return totals


@kernel
def _add_up(
    table: Floats,
    sizes: Floats,
    loads: Floats,
    rows: Ints,
    year: Ints,
    date: Ints,
    month: Ints,
    water: Floats,
    turbine: Floats,
    totals: Floats,
) -> None:
    for day in range(len(year)):  # outermost, as the trajectories share the day's few rows of the table
        for each in range(len(rows)):
            greatest, row, size = turbine[each, day], rows[each, year[day], date[day]], 0
            load = min(water[each, day] / greatest, 1.0) if greatest > 0 else 0.0
            while size < len(sizes) - 2 and greatest > sizes[size + 1]:
                size += 1
            step = min(int(np.sqrt(load) * (len(loads) - 1)), len(loads) - 2)
            larger = (greatest - sizes[size]) / (sizes[size + 1] - sizes[size])
            fuller = (load - loads[step]) / (loads[step + 1] - loads[step])
            for account in range(table.shape[3]):
                low, high = table[row, size, step, account], table[row, size + 1, step, account]
                low += (table[row, size, step + 1, account] - low) * fuller
                high += (table[row, size + 1, step + 1, account] - high) * fuller
                totals[each, month[day], account] += low + (high - low) * larger
