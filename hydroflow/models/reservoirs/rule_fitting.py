"""Learning a dam's release rule and its losses from its record.

The rule is a `ReleaseRule` with an operating curve. The reservoirs' kernel advances many inflows under one rule. A fit
needs many rules on one inflow, so it has a small loop of its own around the same steps, at the end of this file.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hydroflow.arrays import Dates, Floats, Ints
from hydroflow.calendar import MONTH_STARTS, SECONDS_PER_DAY, calendar_day_of, month_of, year_of
from hydroflow.models.calibration import SMALLEST_DIFFERENCE
from hydroflow.models.compiled import kernel
from hydroflow.models.least_squares import NO_YEAR, Evidence, equally_good, levenberg_marquardt
from hydroflow.models.reservoirs import ReleaseRule
from hydroflow.models.reservoirs.routing.release_rule import flow_due, planned_release, remembered
from hydroflow.models.reservoirs.routing.rows import feasible
from hydroflow.models.reservoirs.routing.state import SOURCE, WETNESS_DAYS
from hydroflow.models.reservoirs.seasons import by_date

MID_MONTHS = (MONTH_STARTS[:12] + 14).tolist()
STORAGE_WEIGHT = 0.5  # against 1 for outflow
# These were chosen by cross-validation inside the fitted years of 22 dams. docs/validation/dams.md
_SMOOTHNESS, _NEAR_THE_MEANS, _NEAR_THE_USUAL = 0.03, 0.005, 0.01
_BELOW, _HEDGED = 0.15, 0.3  # shares of the working range
_STEPS, _TOLERANCE, _DIFFERENCE = 25, 3e-3, 1e-3
_LONGEST_GAP = 31  # days over which a change of storage still counts towards the losses
_TARGETS, _FLOWS, _SHAPE = slice(12), slice(12, 24), slice(24, None)


class _Shape(NamedTuple):
    """All of a rule but its monthly values."""

    per_taper: Floats
    low_share: Floats  # of recent inflow, well below the target
    share: Floats  # at the target and above
    inflow_days: Floats
    wetness_share: Floats
    approach_days: Floats
    most: Floats
    hedged_share: Floats  # of the flow, in the worst drought


_USUAL_SHAPE = (0.25, 0.2, 0.4, 0.4, 0.1, 0.55, 0.7, 0.3)
_FULLER_SHAPE = (0.25, 0.2, 0.6, 0.4, 0.1, 0.4, 0.7, 0.3)


@dataclass(frozen=True, kw_only=True)
class DamRecord:
    """One dam's consecutive days, in m3 and m3/s. What was not observed is NaN."""

    days: Dates
    inflow: Floats
    outflow: Floats
    storage: Floats  # at the end of the day
    initial: float
    dead: float
    full: float
    taken: Floats  # evaporation and withdrawals that are known already
    min_flow: Floats
    max_release: Floats
    ceiling: Floats  # of the flood curves
    has_monthly_outflow: bool = False  # then each day holds its month's mean


@dataclass(frozen=True)
class LearnedRule:
    operating_curve: Floats  # m3 on `MID_MONTHS`
    release: ReleaseRule
    losses: Floats  # m3/s in each month from January


def learn_rules(record: DamRecord, generators: Sequence[np.random.Generator] = ()) -> list[LearnedRule]:
    """The rule that fits best, and for each generator another that the record cannot tell from it."""
    fit = _Fit(record)
    ends = [levenberg_marquardt(fit.residuals, fit.jacobian, start, _STEPS, _TOLERANCE) for start in fit.starts]
    best = min(ends, key=lambda point: float(np.square(fit.residuals(point)).sum()))
    others = equally_good(fit.residuals, fit.jacobian, best, fit.evidence, generators)
    return [fit.rule(point) for point in (best, *others)]


def monthly_losses(record: DamRecord) -> Floats:
    """What the water balance leaves unexplained in each month, in m3/s, smoothed with the months beside it."""
    seen = np.flatnonzero(np.isfinite(record.storage))
    gaps = np.diff(seen)
    change = np.full(len(record.days), np.nan)
    rates = np.where(gaps <= _LONGEST_GAP, np.diff(record.storage[seen]) / gaps / SECONDS_PER_DAY, np.nan)
    change[seen[0] + 1 : seen[-1] + 1] = np.repeat(rates, gaps)
    means = _monthly(record.inflow - record.taken - record.outflow - change, month_of(record.days) - 1)
    return np.asarray((np.roll(means, 1) + 2 * means + np.roll(means, -1)) / 4)


def _monthly(values: Floats, month: Ints, quantile: float | None = None) -> Floats:
    """Each month's mean or quantile. A month that was never observed takes that of all the others."""

    def statistic(chosen: Floats) -> float:
        return float(chosen.mean() if quantile is None else np.quantile(chosen, quantile))

    seen = np.isfinite(values)
    whole = statistic(values[seen]) if seen.any() else 0.0
    return np.array([statistic(own) if len(own := values[seen & (month == each)]) else whole for each in range(12)])


class _Fit:
    """Rules as points of the unit cube. Volumes are in days of 1 m3/s, above dead storage."""

    def __init__(self, record: DamRecord) -> None:
        self.record, self.month, self.date = record, month_of(record.days) - 1, calendar_day_of(record.days)
        self.storage, self.full = self._live(record.storage), float(self._live(record.full))
        self.lowest, highest = np.nanquantile(self.storage, [0.01, 0.99])
        self.range = max(highest - self.lowest, 0.02 * self.full)
        self.mean_flow, self.flows = np.nanmean(record.outflow), _monthly(record.outflow, self.month)
        self.least = max(np.nanquantile(record.outflow, 0.005), 0.0)
        self.caps = max(np.nanquantile(record.outflow, 0.9), self.mean_flow), 2 * np.nanmax(record.outflow)
        self.losses, self.normal = monthly_losses(record), _monthly(record.inflow, self.month)
        drought = max(self.lowest - _HEDGED * self.range, 0.0)
        self.hedging = drought, drought + 2 * _HEDGED * self.range
        observed = np.array([record.outflow, self.storage])
        seen = np.isfinite(observed)
        spread = np.nanvar(observed, axis=1) * seen.sum(axis=1) / [1, STORAGE_WEIGHT]
        self._observed, self._weights = np.nan_to_num(observed).ravel(), (seen / np.sqrt(spread)[:, None]).ravel()
        self._basis = np.transpose([by_date(list(zip(MID_MONTHS, row, strict=True))) for row in np.eye(12)])

    def _live(self, storage: Floats | float) -> Floats:
        return np.asarray((storage - self.record.dead) / SECONDS_PER_DAY)

    def _volume(self, live: Floats | float) -> Floats:
        return np.asarray(live * SECONDS_PER_DAY + self.record.dead)

    @cached_property
    def starts(self) -> list[Floats]:
        """The pool aims at its mean storage, or at that of its fuller years."""
        flows = 0.7 * self.flows / (2 * self.flows.max())
        return [
            np.r_[_monthly(self.storage, self.month, quantile) / self.full, flows, shape].clip(0, 1)
            for quantile, shape in ((None, _USUAL_SHAPE), (0.85, _FULLER_SHAPE))
        ]

    @cached_property
    def _penalties(self) -> tuple[Floats, Floats]:
        """A matrix and its product with the point that it favours: smooth months, near the first start."""
        scale = np.repeat([self.full / self.range, 2 * self.flows.max() / self.mean_flow], 12) / np.sqrt(12)
        bend = np.kron(np.eye(2), 2 * np.eye(12) - np.roll(np.eye(12), 1, 0) - np.roll(np.eye(12), -1, 0))
        smooth = np.pad(np.sqrt(_SMOOTHNESS) * bend * scale, ((0, 0), (0, len(_USUAL_SHAPE))))
        near = np.diag(np.r_[np.sqrt(_NEAR_THE_MEANS) * scale, np.full(len(_USUAL_SHAPE), np.sqrt(_NEAR_THE_USUAL))])
        return np.vstack([smooth, near]), np.r_[np.zeros(len(smooth)), near @ self.starts[0]]

    @property
    def evidence(self) -> Evidence:
        years, penalties = year_of(self.record.days), len(self._penalties[1])
        year = np.r_[np.where(self._weights > 0, np.tile(years, 2), NO_YEAR), np.full(penalties, NO_YEAR)]
        term = np.repeat([0, 1, 0], [len(years), len(years), penalties])
        return Evidence(year, term, SMALLEST_DIFFERENCE * np.array([1, STORAGE_WEIGHT]))

    def residuals(self, point: Floats) -> Floats:
        matrix, favoured = self._penalties
        errors = (self._simulated(point[:, None])[:, 0] - self._observed) * self._weights
        return np.concatenate([errors, matrix @ point - favoured])

    def jacobian(self, point: Floats, errors: Floats) -> Floats:
        moves = np.where(point > 0.5, -_DIFFERENCE, _DIFFERENCE)
        runs = self._simulated(np.c_[point[:, None] + np.diag(moves), point])
        return np.vstack([(runs[:, :-1] - runs[:, -1:]) * self._weights[:, None] / moves, self._penalties[0]]).T

    def _shape(self, points: Floats) -> _Shape:
        taper, low, share, memory, wetness, approach, most, hedged = points[_SHAPE]
        cap = self.caps[0] * (self.caps[1] / self.caps[0]) ** most
        per_taper = np.maximum(4 * taper, 1e-3) / self.range
        return _Shape(per_taper, 1.2 * low, 1.5 * share, 90**memory, 1.5 * wetness, 1000**approach, cap, 1 - hedged)

    @cached_property
    def _forcing(self) -> Floats:
        record = self.record
        supply = record.inflow - record.taken - self.losses[self.month]
        columns = record.inflow, supply, self.normal[self.month], record.min_flow, record.max_release
        return np.stack([*columns, self._live(record.ceiling)], axis=1, dtype=float)

    def _simulated(self, points: Floats) -> Floats:
        """Outflow on every day and then storage on every day, with a column for each point."""
        targets, flows = self.full * self._basis @ points[_TARGETS], 2 * self.flows.max() * points[_FLOWS]
        pool = float(self._live(self.record.initial)), float(self._live(0.0)), self.full
        knots = float(self.least), float(_BELOW * self.range), *map(float, self.hedging)
        shape = np.array(self._shape(points))
        flows, source = np.ascontiguousarray(flows), np.zeros(1, SOURCE)
        runs = _run(self._forcing, self.date, self.month, targets, flows, shape, pool, knots, source)
        if self.record.has_monthly_outflow:
            starts = np.flatnonzero(np.diff(self.month, prepend=-1))
            lengths = np.diff(starts, append=len(self.month))
            runs[0] = np.repeat(np.add.reduceat(runs[0], starts) / lengths[:, None], lengths, axis=0)
        return runs.reshape(-1, points.shape[1])

    def rule(self, point: Floats) -> LearnedRule:
        shape, span, months = self._shape(point), self.range * SECONDS_PER_DAY, MONTH_STARTS[:12].tolist()
        drought, normal = self._volume(np.array(self.hedging))
        release = ReleaseRule(
            flow=list(zip(months, 2 * self.flows.max() * point[_FLOWS], strict=True)),
            hedging=[(drought, float(shape.hedged_share)), (normal, 1.0)],
            taper=SECONDS_PER_DAY / float(shape.per_taper),
            approach_days=float(shape.approach_days),
            inflow_share=[(-_BELOW * span, float(shape.low_share)), (0.0, float(shape.share))],
            inflow_days=float(shape.inflow_days),
            wetness_share=float(shape.wetness_share),
            normal_inflow=list(zip(months, self.normal, strict=True)),
            least=float(self.least),
            most=float(shape.most),
        )
        return LearnedRule(self._volume(self.full * point[_TARGETS]), release, self.losses)


@kernel
def _run(
    forcing: Floats,
    date: Ints,
    month: Ints,
    targets: Floats,
    flows: Floats,
    shape: Floats,
    pool: tuple[float, ...],
    knots: tuple[float, ...],
    source: Any,
) -> Floats:
    """Outflow and storage (2, day, rule). The type of `source` renews the cache when the shared steps change."""
    (initial, empty, full), (least, below, drought, normal_storage) = pool, knots
    per_taper, low_share, share, inflow_days, wetness_share, approach_days, most, hedged_share = shape
    weight, approach, count = 1 / inflow_days, 1 / approach_days, shape.shape[1]
    per_below, per_hedged = 1 / below, 1 / (normal_storage - drought)
    runs, storage, recent = np.empty((2, len(date), count)), np.full(count, initial), np.full(count, forcing[0, 0])
    wetness = 0.0
    for day in range(len(date)):
        inflow, supply, normal, min_flow, max_release, ceiling = forcing[day]
        wetness = remembered(wetness, inflow - normal, 1 / WETNESS_DAYS)
        target, flow, outflows, storages = targets[date[day]], flows[month[day]], runs[0, day], runs[1, day]
        for k in range(count):
            spare = storage[k] - min(target[k], ceiling)
            recent[k] = remembered(recent[k], inflow, weight[k])
            hedged = hedged_share[k] + (1 - hedged_share[k]) * _unit((storage[k] - drought) * per_hedged)
            passed = low_share[k] + (share[k] - low_share[k]) * _unit(1 + spare * per_below)
            due = flow_due(flow[k], hedged, spare, per_taper[k])
            plan = planned_release(
                due, passed, recent[k], wetness_share[k], wetness, spare, approach[k], least, most[k]
            )
            water = max(storage[k] + supply, empty)
            outflows[k] = feasible(plan, min_flow, max_release, water, water - full)
            storage[k] = storages[k] = water - outflows[k]
    return runs


@kernel
def _unit(value: float) -> float:
    return min(max(value, 0.0), 1.0)
