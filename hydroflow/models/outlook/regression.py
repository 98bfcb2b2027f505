"""The coming months' mean flows: a ridge regression on the river's state at the same time of earlier years.

Each site has its own regression. All take their errors from the same past years, which keeps them correlated.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hydroflow.arrays import Bools, Floats, Ints
from hydroflow.calendar import means_between, stepped
from hydroflow.models.outlook.past import Past, Predictor, months_on

FEWEST_YEARS = 5
FEWEST_PREDICTOR_YEARS = 10
FLOOR, _POWER = 0.01, 0.2  # the floor is a share of the mean flow. Without it, dry months would explode.
_RIDGES = {1: 1.0, 30: 6.0, 365: 20.0}  # by the days over which recent flow is averaged
_SHIFT_DAYS, _SHIFT_MONTHS = np.array([0, -30, -15, 15, 30]), np.array([0, -1, 1])  # today's date comes first
_LEAST_DEVIATION, _FARTHEST = 0.02, 4.0
_OWN, _OTHER = np.sqrt(0.75), 0.5  # the weights of two years' errors, which together keep their variance


@dataclass(frozen=True)
class MonthlyOutlook:
    """What each past year makes of the coming months."""

    edges: Ints  # of the months, in days from today
    years_back: Ints  # (year), rising
    starts: Ints  # (year): the position of today's date in it
    rows: Floats  # (year, month, site), compressed
    offset: Floats  # (site): what lifts a local inflow's negative months to zero, as a share of `scale`
    scale: Floats  # (site) in m3/s
    predictors: tuple[str, ...]  # those that had a say
    has_catchment: bool = False

    def members(self, own: Ints, other: Ints, sign: Floats) -> Floats:
        """(member, month, site) in m3/s. Mixing two years gives more futures than the record has years."""
        count, mean = len(self.rows), self.rows.mean(axis=0)
        errors = (self.rows - mean) * count / (count - 1)
        mixed = mean + _OWN * errors[own] + _OTHER * sign[:, None, None] * errors[other]
        return np.asarray((expanded(mixed) - self.offset) * self.scale)


def compressed(share: Floats) -> Floats:
    """A Box-Cox transform of a flow as a share of its mean."""
    return np.asarray(((share.clip(0) + FLOOR) ** _POWER - 1) / _POWER)


def expanded(value: Floats) -> Floats:
    return np.asarray(((1 + _POWER * value).clip(0) ** (1 / _POWER) - FLOOR).clip(0))


def same_dates(past: Past) -> Ints:
    """The positions of today's date and of those near it in every earlier year: (shift, years back from 1)."""
    back = -12 * np.arange(1, len(past) // 365 + 1)
    if past.is_monthly:  # a shift within a month would let a month's mean predict itself
        return np.asarray(past.position(months_on(past.end, back + _SHIFT_MONTHS[:, None])))
    return np.asarray(past.position(stepped(months_on(past.end, back), _SHIFT_DAYS[:, None])))


def whole_stretches(past: Past, starts: Ints, edges: Ints) -> Bools:
    """Whether the record holds every day between the `edges` after each start."""
    first, end = starts + edges[0], _within(past, starts + edges[-1])
    may_lend = past.may_lend[((first + end) // 2).clip(0, len(past) - 1)]
    return np.asarray(np.isfinite(past.mean(first, end, least=1)).all(axis=-1) & may_lend)


def regress(past: Past, edges: Ints) -> MonthlyOutlook | None:
    """For the months between the `edges`, in days from the end of the past. None if it has too few years."""
    starts, scale = same_dates(past), past.scale
    used = whole_stretches(past, starts, edges)
    if used[0].sum() < FEWEST_YEARS:
        return None
    state = [(_recent_flow(past, starts, days, scale), ridge) for days, ridge in _RIDGES.items()]
    names, stores = [], past.modelled.stores if past.modelled and not edges[0] else ()
    for name, values, ridge in _predictors(past, starts, [*stores, *past.predictors]):
        has_value = np.asarray(np.isfinite(values).all(axis=-1))
        if has_value[-1] and (both := used & has_value[:-1].reshape(used.shape))[0].sum() >= FEWEST_PREDICTOR_YEARS:
            used = both
            state.append((np.broadcast_to(values, (len(values), len(scale))), ridge))
            names.append(name)
    bounds = _within(past, starts[..., None] + edges)
    months = past.mean(bounds[..., :-1], bounds[..., 1:]) / scale
    offset = -months[used].min(axis=(0, 1)).clip(max=0)
    x, ridges = np.stack([values for values, _ in state], axis=-1), np.array([ridge for _, ridge in state])
    rows = _rows(x[:-1].reshape(*used.shape, *x.shape[1:]), x[-1], compressed(months + offset), used, ridges)
    outlook = MonthlyOutlook(edges, 1 + np.flatnonzero(used[0]), starts[0, used[0]], rows, offset, scale, tuple(names))
    return _with_runs(outlook, past, starts, used, x, months) if stores and stores[0].name in names else outlook


def _with_runs(
    outlook: MonthlyOutlook, past: Past, starts: Ints, used: Bools, x: Floats, months: Floats
) -> MonthlyOutlook:
    """At a catchment's site, half of each row is its run from today through that year's weather.

    The same regression corrects that run, from the model's recent errors to those of the coming months.
    """
    assert past.modelled
    model, sites, edges = past.modelled.flow, past.modelled.sites, outlook.edges
    scale, offset, bounds = outlook.scale[sites], outlook.offset[sites], _within(past, starts[..., None] + edges)
    recent = x[:, sites, : len(_RIDGES)] - np.stack(
        [_recent_flow(past, starts, days, scale, model) for days in _RIDGES], -1
    )
    modelled = model.mean(bounds[..., :-1], bounds[..., 1:]) / scale
    errors = compressed(months[..., sites] + offset) - compressed(modelled + offset)
    ridges = np.array(list(_RIDGES.values()))
    corrections = _rows(recent[:-1].reshape(*used.shape, *recent.shape[1:]), recent[-1], errors, used, ridges)
    runs = np.stack([run(len(past), outlook.starts, edges[-1]).T for run in past.modelled.runners], axis=-1)
    means = means_between(runs, edges, axis=1)
    rows = outlook.rows.copy()
    rows[..., sites] = (rows[..., sites] + compressed(means / scale + offset) + corrections) / 2
    return replace(outlook, rows=rows, has_catchment=True)


def _within(past: Past, positions: Ints) -> Ints:
    """Last year still counts when the coming one has a leap day more."""
    return np.where(positions == len(past) + 1, len(past), positions)


def _recent_flow(past: Past, starts: Ints, days: int, scale: Floats, model: Past | None = None) -> Floats:
    """By (each start and then today, site)."""
    ends = np.append(starts, len(past))
    return compressed((model or past).mean(ends - days, ends) / scale)


def _predictors(past: Past, starts: Ints, predictors: list[Predictor]) -> Iterator[tuple[str, Floats, float]]:
    """Each one's name, its values by (each start and then today, series), and its ridge."""
    eves = np.append(starts, len(past)) - 1
    for predictor in predictors:
        values = np.where((eves >= 0)[:, None], predictor.values[eves.clip(0, len(past) - 1)], np.nan)
        yield predictor.name, _of_normal(predictor, values, starts) if predictor.is_amount else values, predictor.ridge


def _of_normal(predictor: Predictor, values: Floats, starts: Ints) -> Floats:
    """The series' mean share of what is normal for the date. Out of season, when all are nil, that is 1."""
    normal = _known_mean(values[:-1].reshape(*starts.shape, -1), axis=1)
    normal = np.vstack([normal.repeat(starts.shape[1], axis=0), normal[0]])
    floor = 0.05 * _known_mean(predictor.values, axis=0) + 1e-12
    return compressed(_known_mean((values + floor) / (normal + floor), axis=1))[:, None]


def _known_mean(values: Floats, axis: int) -> Floats:
    count = np.isfinite(values).sum(axis=axis)
    return np.asarray(np.nansum(values, axis=axis) / np.where(count, count, np.nan))


def _rows(x: Floats, today: Floats, y: Floats, used: Bools, ridges: Floats) -> Floats:
    """Today's prediction plus each year's error.

    `x` is (shift, year, site, predictor), and `y` (shift, year, month, site). An unknown x counts as normal.
    """
    x, y = (np.where(used[..., None, None], values, np.nan) for values in (x, y))
    x_means, y_means = _known_mean(x, axis=1), _known_mean(y, axis=1)
    x, y = np.nan_to_num(x - x_means[:, None])[used], (y - y_means[:, None])[used]
    deviation = x.std(axis=0) + _LEAST_DEVIATION
    x, today = x / deviation, np.nan_to_num((today - x_means[0]) / deviation).clip(-_FARTHEST, _FARTHEST)
    # The shifts overlap, so together they count as one sample of each year.
    x, y, shifts, count = x.transpose(1, 0, 2), y.transpose(2, 0, 1), len(used), used[0].sum()
    inverse = np.linalg.inv(x.transpose(0, 2, 1) @ x / shifts + np.diag(ridges))
    slopes = inverse @ x.transpose(0, 2, 1) @ y / shifts
    x, y = x[:, :count], y[:, :count]
    leverage = (x @ inverse * x).sum(axis=-1, keepdims=True)
    rows = today[:, None] @ slopes + (y - x @ slopes) / (1 - leverage / 2).clip(0.6)
    return np.asarray(rows.transpose(1, 2, 0) + y_means[0])
