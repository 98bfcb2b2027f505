"""Where a fitted model is out of line with its record.

A statistic is out of line when it misses by more than a tolerance that matters in practice, and also by more than
two standard errors of the record's own estimate. Where energy rests on it, twice that miss fails the model.
"""

from calendar import month_name
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hydroflow.checks import Check, Level, judged
from hydroflow.models.statistics import EXCEEDANCE
from hydroflow.models.streamflow.diagnostics import FlowStatistics
from hydroflow.stages.streamflow.record import OF_THE_RECORD, shown, with_units

_CARE = "Results that hang on this are less sure."
_SPREAD_RECORDS = 400
_ONE_IN_100 = 2.58  # standard errors, which chance passes as rarely as that
_CAN_FAIL = ("annual_flow", "monthly_mean_flow", "flow_duration", "dry_days")
_PART_OF_THE_RIVER = 0.2  # a miss in one month or one statistic moves an answer less than a miss in every year


@dataclass(frozen=True)
class _Comparison:
    name: str
    observed: float
    synthetic: float
    tolerance: float
    error: float  # the standard error of `observed`
    advice: str = _CARE

    @property
    def excess(self) -> float:
        """The miss as a multiple of what is allowed; zero where the statistic is undefined."""
        miss = abs(self.synthetic - self.observed) / max(self.tolerance, 2 * self.error, 1e-12)
        return float(np.nan_to_num(miss))

    def check(self, name: str) -> Check:
        figures = {"statistic": self.name, "observed": self.observed, "synthetic": self.synthetic}
        what, model, record = with_units(self.name, self.synthetic, self.observed)
        found = f"streamflow: {what} is {model} in the model and {record} in the record."
        level: Level = "fail" if self.excess > 2 and name in _CAN_FAIL else "warn" if self.excess > 1 else "pass"
        miss = abs(self.synthetic - self.observed) / max(abs(self.synthetic), abs(self.observed), 1e-12)
        check = judged(name, level, found, self.advice, **figures).sparing(*OF_THE_RECORD)
        return check.affecting(impact=miss * (1 if name == "annual_flow" else _PART_OF_THE_RIVER))


def fit_checks(observed: FlowStatistics, synthetic: FlowStatistics, years: int, sites: Sequence[str]) -> list[Check]:
    """One check for each family of statistics, on its worst miss. The record has `years` years."""
    families: dict[str, Callable[[FlowStatistics, FlowStatistics, int], Iterator[_Comparison]]] = {
        "annual_flow": _annual,
        "monthly_mean_flow": _monthly_means,
        "monthly_flow_spread": _monthly_deviations,
        "flow_persistence": _persistence,
        "flow_duration": _durations,
        "dry_days": _dry_days,
        "drought_deficit": _droughts,
        "step_between_years": _jump,
        "correlation_between_sites": partial(_between_sites, sites=sites),
    }
    return [
        max(family(observed, synthetic, years), key=lambda comparison: comparison.excess).check(name)
        for name, family in families.items()
    ]


def traces_check(record: FlowStatistics, traces: float, years: int) -> Check:
    """A forecast may rightly differ from the record, so this only warns, and only of the mean."""
    mean, error = record.annual_mean, np.nan_to_num(record.annual_deviation) / np.sqrt(years)
    level: Level = "warn" if abs(traces - mean) > max(0.1 * abs(mean), 2 * error) else "pass"
    found = f"streamflow: the mean flow is {shown(traces)} m³/s in the traces and {shown(mean)} m³/s in the record."
    remedy = "If that is not meant, check their units and sites."
    check = judged("traces_against_record", level, found, remedy, observed=mean, synthetic=traces)
    return check.affecting(impact=traces / mean - 1 if mean else None)


def _floor(record: FlowStatistics) -> float:
    """A flow too small to matter."""
    return 0.02 * record.annual_mean


def _annual(record: FlowStatistics, model: FlowStatistics, years: int) -> Iterator[_Comparison]:
    mean, deviation = record.annual_mean, record.annual_deviation
    yield _Comparison("the mean flow (m3/s)", mean, model.annual_mean, _floor(record), deviation / np.sqrt(years))
    name, tolerance = "the standard deviation of annual flow (m3/s)", max(0.1 * deviation, _floor(record))
    yield _Comparison(name, deviation, model.annual_deviation, tolerance, deviation / np.sqrt(2 * years))


def _monthly_means(record: FlowStatistics, model: FlowStatistics, years: int) -> Iterator[_Comparison]:
    for month, mean in enumerate(record.monthly_mean):
        tolerance, error = max(0.05 * abs(mean), _floor(record)), record.monthly_deviation[month] / np.sqrt(years)
        advice = "The donor years are unlike the whole record: allow more of them, or give a longer record."
        name = f"the mean flow of {month_name[month + 1]} (m3/s)"
        yield _Comparison(name, mean, model.monthly_mean[month], tolerance, error, advice)


def _monthly_deviations(record: FlowStatistics, model: FlowStatistics, years: int) -> Iterator[_Comparison]:
    # On a flashy river a month's spread rests on a few floods, which most records of this length lack. So the record
    # must also lie outside 99% of the synthetic ones of its length.
    drawn = np.random.default_rng(0).choice(model.monthly_flows, (_SPREAD_RECORDS, years))
    ratios = drawn.std(axis=1, ddof=1) / np.maximum(model.monthly_flows.std(axis=0, ddof=1), 1e-30)
    lowest, highest = np.quantile(ratios, [0.005, 0.995], axis=0)
    chance_miss = model.monthly_deviation * np.where(
        record.monthly_deviation < model.monthly_deviation, 1 - lowest, highest - 1
    )
    for month, deviation in enumerate(record.monthly_deviation):
        name = f"the standard deviation of {month_name[month + 1]}'s flow (m3/s)"
        tolerance = max(0.3 * deviation, _floor(record), chance_miss[month])
        yield _Comparison(name, deviation, model.monthly_deviation[month], tolerance, deviation / np.sqrt(years))


def _persistence(record: FlowStatistics, model: FlowStatistics, years: int) -> Iterator[_Comparison]:
    name = "the correlation of one day's or month's flow with the next"
    yield _Comparison(name, record.autocorrelation[0], model.autocorrelation[0], 0.1, 1 / np.sqrt(12 * years))
    if years >= 20 and record.annual_deviation > _floor(record):  # shorter records cannot show it
        for lag in (1, 2):
            observed, synthetic = record.annual_autocorrelation[lag - 1], model.annual_autocorrelation[lag - 1]
            advice = "The model remembers one year only, so it may misjudge long droughts."
            name, tolerance = f"the lag-{lag} correlation of annual flow", max(0.2, _ONE_IN_100 / np.sqrt(years))
            yield _Comparison(name, observed, synthetic, tolerance, years**-0.5, advice)


def _durations(record: FlowStatistics, model: FlowStatistics, years: int) -> Iterator[_Comparison]:
    # A record says little about the flows beyond these shares of the time.
    for place in np.flatnonzero((EXCEEDANCE >= 0.05) & (EXCEEDANCE <= 0.95)):
        flow, name = record.duration_curve[place], f"the flow exceeded {EXCEEDANCE[place]:.0%} of the time (m3/s)"
        error = 2 * abs(flow) * record.annual_deviation / record.annual_mean / np.sqrt(years)
        yield _Comparison(name, flow, model.duration_curve[place], max(0.15 * abs(flow), _floor(record)), error)


def _dry_days(record: FlowStatistics, model: FlowStatistics, years: int) -> Iterator[_Comparison]:
    # One standard error is allowed, not two: two would pass a river that never dries where a fifth of its years do.
    name, error = "the share of the time without flow (%)", 50 * record.dry_share_deviation / np.sqrt(years)
    advice = 'Leave streamflow.distribution at "auto", allow more donor_years, or lower blend_days.'
    yield _Comparison(name, 100 * record.dry_share, 100 * model.dry_share, max(10 * record.dry_share, 2), error, advice)


def _droughts(record: FlowStatistics, model: FlowStatistics, years: int) -> Iterator[_Comparison]:
    # Deficits are roughly exponential, and there is one drought in two run lengths.
    deficit = float(np.fmax(record.drought_deficit, model.drought_deficit))
    error = deficit * np.sqrt(2 * record.drought_length / years)
    name = "the mean deficit of a drought (years of mean flow)"
    yield _Comparison(name, record.drought_deficit, model.drought_deficit, max(0.3 * deficit, 0.02), error)


def _jump(record: FlowStatistics, model: FlowStatistics, years: int) -> Iterator[_Comparison]:
    # A jump matters when it is large beside the mean flow.
    calm = int(np.argmin(record.monthly_deviation + np.roll(record.monthly_deviation, 1))) + 1
    advice = f"Raise streamflow.blend_days, or set year_start_month = {calm}, when the flow varies least."
    name, tolerance = "the mean jump from one year's end to the next year's start (m3/s)", 0.25 * record.annual_mean
    yield _Comparison(name, record.year_jump, model.year_jump, tolerance, record.year_jump / np.sqrt(years), advice)


def _between_sites(
    record: FlowStatistics, model: FlowStatistics, years: int, sites: Sequence[str]
) -> Iterator[_Comparison]:
    # Every site is scaled with the total, which ties a small, steady site to the others more than it should be.
    share = np.abs(record.site_mean.mean(axis=0)) / record.annual_mean
    larger = share >= min(0.05, share.max())
    miss = np.nan_to_num(np.abs(model.site_correlation - record.site_correlation)) * np.outer(larger, larger)
    pair = divmod(int(miss.argmax()), len(sites))
    name = f"the correlation between '{sites[pair[0]]}' and '{sites[pair[1]]}'"
    yield _Comparison(name, record.site_correlation[pair], model.site_correlation[pair], 0.15, 1 / np.sqrt(4 * years))
