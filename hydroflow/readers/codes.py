"""Numbers that stand for a missing value, in tables and grids alike."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from hydroflow.arrays import Bools, Floats
from hydroflow.checks import Weighed

SENTINELS = (-999, -999.9, -999.99, -999.999, -9999, -9999.9, -9999.99, -99_999, -999_999, -9_999_999)
SMALL_SENTINELS = (-99, -99.9, -99.99, -99.999)
HUGE = 1e20  # and beyond: the fill values of models
# These are codes only where they lie far from all other values.
_CODE = r"-?(9{3,}[789]?(\.9+)?|8{4,}|7{4,}|998877|3276[78]|65535)|-(90[12]|888|777)"
_FAR, _FAR_IF_REPEATED, _ABSURD = 5, 1.5, 1000  # times the next value
_ENOUGH_EVIDENCE = 20


def sentinels(values: Floats, named: Sequence[float | str]) -> Bools:
    """Which values are the usual marks of a missing one, or among the numbers of `named`."""
    absent: Bools = np.abs(values) >= HUGE
    for mark in named:
        if not isinstance(mark, str):
            absent |= values == mark
            if abs(mark) < HUGE:
                absent |= values == np.float32(mark)  # single precision does not hold -999.9
    is_low = values <= -60
    if not is_low.any():
        return absent
    low = values[is_low]
    rounded = low.astype(float).round(3)
    others = low[~np.isin(rounded, SENTINELS + SMALL_SENTINELS)]
    for mark in SENTINELS + (() if others.size else SMALL_SENTINELS):
        found = rounded == mark
        if found.any() and not _is_ordinary(mark, int(found.sum()), others):
            absent[is_low] |= found
    return absent


def _is_ordinary(value: float, count: int, others: Floats) -> bool:
    """Whether a value is no more common than many around it, as -999 can be in a local inflow or an export."""
    _, counts = np.unique(others[np.abs(others - value) < 0.1 * abs(value)], return_counts=True)
    return len(counts) >= _ENOUGH_EVIDENCE and count <= counts.max()


def without_far_codes(name: str, values: Floats, warn: Callable[[str], None]) -> Floats:
    """One series without codes such as 99999 that lie far beyond its other values. Any other such value is reported."""
    if len(values) < _ENOUGH_EVIDENCE // 2:
        return values
    for sign, extreme in ((1, np.fmax.reduce), (-1, np.fmin.reduce)):
        while sign * (far := extreme(values)) >= 100:
            found = values == far
            is_code = bool(re.fullmatch(_CODE, f"{far:.7g}"))
            rest = np.fmax.reduce(
                np.abs(values) if sign < 0 and not is_code else sign * values, where=~found, initial=0
            )
            if is_code and (rest > 0 or sign < 0) and abs(far) > rest * (_FAR if found.sum() < 3 else _FAR_IF_REPEATED):
                warn(f"read {far:.7g} in '{name}' as missing ({found.sum()}): it is a code, far from all other values.")
                values = np.where(found, np.nan, values)
                continue
            if abs(far) > _ABSURD * rest > 0:
                remedy = f"If it marks a missing value, set missing = [{far:.10g}]."
                warn(Weighed(f"'{name}' has the value {far:.10g}, over {_ABSURD:,} times any other. {remedy}", 1))
            break
    return values
