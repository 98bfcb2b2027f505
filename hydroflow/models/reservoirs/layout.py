"""The arrays that the compiled mass balance reads and fills.

Storage is in days of 1 m3/s, so that flows add to it, and is counted from dead storage. Each dam's state is one record
of rows with a lane for each trajectory, so the compiler can tell that no two rows overlap.
"""

from typing import Any, NamedTuple

import numpy as np

from hydroflow.arrays import Floats, Ints

Record = Any


def record_type(*groups: tuple[Any, str]) -> np.dtype[np.void]:
    """A record type from pairs of a type and the names of the fields that have it."""
    return np.dtype([(name, kind) for kind, names in groups for name in names.split()], align=True)


_SPAN = ("u4", 2)  # the first and the end of a dam's part of a shared table; empty where it has none
DAM = record_type(
    ("f8", "full empty"),  # `empty` is a dry lake, and so at or below zero
    ("f4", "refill_goal turbine_flow capacity power_factor spill_cap fish_most power_pool"),
    ("f4", "weight"),  # of its output in the balancing area's
    ("f4", "per_taper approach inflow_weight wetness_share least most"),  # of its release rule
    ("f4", "balanced_share"),  # its part of the live storage of two balanced pools
    ("u4", "below lag pool"),  # `pool` counts the dams that store
    ("u4", "travel partner"),  # the days to the control point, and the dam that it is balanced with
    ("u4", "depth_series seepage_series min_flow_series share_series demand_series"),  # columns of `Forcing.series`
    ("i4", "min_flow_tally release_tally"),  # its requirements' places, or -1
    (_SPAN, "flood forebay tailwater efficiency area max_release hedging inflow_share tiers withdrawals followers"),
    ("u4", "water_values"),  # its place in `Trading`
    ("?", "stores loses generates follows_price"),
    ("?", "passes"),  # all that reaches it, as it neither stores, loses nor gives water
    ("?", "above_control is_control"),
    ("?", "is_followed is_read"),  # a pool counts on it at the control point; a rule reads its storage
    ("?", "balances tiers_are_demand bypasses"),  # the last: its minimum flow may not pass the turbines
)
RULE = record_type(
    ("f4", "operating days_left season_to_come fish_share normal_inflow"),
    ("?", "refills chooses_tier"),
)
WITHDRAWAL = record_type(("f4", "returns floor consumed"), ("u4", "series tally"))
TIER = record_type(("f4", "balance_limit"), ("u4", "series reads"))
# A dam that acts `lead` days after a pool, on the water that reaches the control point with that pool's.
FOLLOWER = record_type(("u4", "place lead"), ("?", "withdraws has_priority"))
SYSTEM = record_type(
    ("f4", "approach steadiness smoothing flood_limit room_a_day damping forgetting"),
    ("u4", "min_flow_series"),
    ("u4", "control depth"),  # the control point's place, and the days that water in transit is kept for
    ("u4", "horizon"),  # the longest travel to the control point from a dam that changes the flow
    ("i4", "min_flow_tally flood_tally"),
    ("?", "has_control has_travel"),
    ("?", "tracks_corrections"),  # a pool with a release rule lies between another pool and the control point
)


class Rules(NamedTuple):
    """A river as arrays."""

    system: Any  # one SYSTEM
    dams: Any  # DAM
    by_date: Any  # RULE (date, dam)
    withdrawals: Any  # WITHDRAWAL
    tiers: Any  # TIER
    followers: Any  # FOLLOWER
    order: Ints  # upstream first
    links: Ints  # (link, 2): a site and the dam that it enters above
    knots: Floats  # (2, knot): the x and y of all tables
    flood: Floats  # (date, 2, knot): runoff and highest storage
    tier_storage: Floats  # (date, tier): the storage below which a tier holds


class Forcing(NamedTuple):
    """What drives one set of lanes."""

    table: Floats  # (row, site)
    row: Ints  # (day, lane)
    scale: Floats  # (day, lane)
    date: Ints  # (day)
    year: Ints  # (day), from 0
    month: Ints  # (day), with January as 0
    series: Floats  # (day, series): flows and depths, until the last release reaches the control point


class Operators(NamedTuple):
    """How the operators of one set of lanes depart from the rules."""

    departures: Floats  # (day, pool, lane) from the rules' release
    growth: Floats  # (pool): the share by which a departure grows with each m3/s that the rule releases
    observed: Floats  # (day, pool): the volume at the day's end or NaN, which settles the departure; or without days


class Foresight(NamedTuple):
    """All that the rules of one set of lanes know of other days than today."""

    table: Floats  # with `row` and `scale`, the inflow that the control point foresees
    row: Ints
    scale: Floats
    origin: int  # the position in `row` of the day on which the river started; it may lie outside
    season: Ints  # (2, pool, day): the number of the present or coming flood season and refill season
    runoff: Floats  # (2, pool, season, lane): their natural flow
    error: Floats  # (season, lane): the forecast over the truth


class Trading(NamedTuple):
    """What the dams that follow price go by. Prices are shares of their year's mean."""

    prices: Floats  # (recorded day, hour)
    row: Ints  # (day, lane): the recorded day
    bounds: Floats  # (dam, week, class - 1): the inflows that part the classes
    values: Floats  # (dam, week, class, storage): the price above which water is released
    usable: Floats  # (dam, storage): the flow that turbines and line can take
    reserve: Floats  # (dam, date): the storage that is not sold


class Results(NamedTuple):
    """With lanes first, as they are stored, except where the kernel writes every day."""

    power: Floats  # (POWER, lane, day)
    totals: Floats  # (TOTALS, year, dam, lane): sums over days
    storage: Floats  # (STORAGES, year, dam, lane), in double precision
    monthly_energy: Floats  # (lane, year, month, dam) in MWh
    monthly_storage: Floats  # (year, month, pool, lane), at the month's end
    failures: Floats  # (FAILURES and SUPPLY, year, requirement, lane)
    kept: Ints  # the dams whose days are wanted
    daily: Floats  # (DAILY, day, kept dam, lane)
    daily_storage: Floats  # (day, kept dam, lane), in double precision
