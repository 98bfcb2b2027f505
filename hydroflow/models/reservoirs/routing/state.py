"""What the mass balance keeps for each dam, and how its steps are compiled."""

from typing import Any, cast

import numba
import numpy as np

from hydroflow.models.compiled import Function, source_checksum
from hydroflow.models.reservoirs.layout import record_type

LANES = 64
ZERO, ONE, TINY, ENDLESS = np.float32(0), np.float32(1), np.float32(1e-12), np.float32(np.inf)
TOTALS = (
    *("inflow", "outflow", "spill", "energy", "shortfall", "min_flow_deficit"),
    *("evaporation", "withdrawn", "withdrawal_deficit", "short_days", "overflow", "peak_outflow"),
)
INFLOW, OUTFLOW, SPILL, ENERGY, SHORTFALL, DEFICIT, EVAPORATION, WITHDRAWN, UNSERVED, SHORT_DAYS = range(10)
OVERFLOW, PEAK = range(10, len(TOTALS))
STORAGES = ("storage", "least_storage")
POWER = ("hydro", "must_run", "max_output")
HYDRO, MUST_RUN, MAX_OUTPUT = range(len(POWER))
FAILURES = ("failed_days", "deficit", "longest_failure", "worst_deficit")
FAILED_DAYS, MISSED, LONGEST, WORST = range(len(FAILURES))
SUPPLY = (
    *("demand", "tier_cut", "hedging_cut", "unplanned_days"),
    *("spells", "worst_spell_deficit", "worst_spell_days", "worst_spell_end"),
)
TALLIES = (*FAILURES, *SUPPLY)
DEMAND, TIER_CUT, HEDGING_CUT, UNPLANNED_DAYS, SPELLS, SPELL_DEFICIT, SPELL_DAYS, SPELL_END = range(4, len(TALLIES))
DAILY = ("outflow", "spill", "inflow", "evaporation", "withdrawn")

WETNESS_DAYS = 90  # the memory of a release rule's wetness

_CACHE_LINE = 64  # bytes
_ROW = ("f4", LANES)
STATE = record_type(
    (("f8", LANES), "volume least_volume"),
    (_ROW, "inflow outflow spill level tailwater"),
    (_ROW, "natural filling"),  # the flow without storage; the mean daily gain that this pool and all above aim for
    (_ROW, "energy"),  # of the month so far
    (("f4", (len(TOTALS), LANES)), "totals"),
    (_ROW, "storage room"),  # the volume, and the space above it
    (_ROW, "supply"),  # the inflow less what has been taken today
    (_ROW, "lost withdrawn returned most min_flow"),
    (_ROW, "opening"),  # the storage before any dam has acted today
    (_ROW, "net_demand net_taken"),  # what its withdrawals would take, and took, from the control point
    (_ROW, "forecast still_to_come"),  # natural flow: of the flood season, and to the end of refill
    (_ROW, "plan planned_gain"),  # the release, and the water kept from the river before the control point has its say
    (_ROW, "tier due recent_inflow wetness"),  # of a release rule
    (_ROW, "tier_flow balance_limit"),  # of the tier in force
    (_ROW, "undeliverable"),  # of the planned release, for want of water or of outlets
    (_ROW, "need missed last_short_day"),  # of the requirement that is being tallied
    (_ROW, "spare hedged"),  # the storage above the target; the share of the tier's flow that hedging leaves
    (_ROW, "replanned corrected"),  # the change of flow at the control point, by today's plan and by its correction
    (_ROW, "extra kept_extra"),  # the flow that is there for the control point's sake, and what a rule keeps of it
    (_ROW, "excess beyond_limits"),  # at the control point: the flow to hold back, and the part that its limits ask
    (_ROW, "coming first_can equals_can"),  # of the dams that follow: more withdrawal, and what pools can give or hold
    (_ROW, "spare_water spare_outlets spare_room above_natural"),  # what a pool could do for the control point
    (_ROW, "offered efficiency at_full_load"),  # of turbines with an efficiency curve
    ("i8", "refills_begun"),
    (("u1", _CACHE_LINE - 8), "padding"),  # so that the next record starts on a line too
)
TALLY = record_type((("f4", (len(TALLIES), LANES)), "year"), (_ROW, "run run_deficit last_day"))

# Numba's cache sees a change to the kernel's own file or to its arguments' types, but none to the steps in other files.
# So one field of an argument is named for their source.
SOURCE = record_type(("?", f"source_{source_checksum(__name__.rpartition('.')[0])}"))
BASIN = record_type((_ROW, "running_mean"), (("f4", (len(POWER), LANES)), "power"), (SOURCE, "source"))

# Steps are called from kernels alone. Without wrappers for other callers they are quicker to compile.
_LEAN: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def aligned_zeros(count: int, kind: np.dtype[Any]) -> Any:
    """Records that start on a cache line, so that no vector straddles two."""
    space = np.zeros(count * kind.itemsize + _CACHE_LINE, np.uint8)
    return np.frombuffer(space.data, kind, count, -space.ctypes.data % _CACHE_LINE)


def step(function: Function) -> Function:
    """Left to itself LLVM keeps steps as calls, and the kernel takes over a quarter longer."""
    return cast(Function, numba.njit(error_model="numpy", forceinline=True, **_LEAN)(function))
