"""The statistics by which synthetic flows are held against the record."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hydroflow.arrays import Dates, Floats, Ints
from hydroflow.calendar import Timeline, means_between, year_of
from hydroflow.models.statistics import FAN, autocorrelation, duration_curve
from hydroflow.models.streamflow.ensemble import FlowEnsemble
from hydroflow.models.streamflow.patterns import Step, monthly_means, step_starts, year_edges
from hydroflow.models.streamflow.traces import TraceEnsemble

LAGS = {"day": np.array([1, 2, 3, 7, 14, 30, 60, 90]), "month": np.array([1, 2, 3, 4, 6, 9, 12])}
YEAR_LAGS = np.arange(1, 6)
_TRACES_AT_ONCE = 16


@dataclass(frozen=True)
class FlowSample:
    """Observed or synthetic flows in m3/s, with NaN in the years that a record lacks."""

    timeline: Timeline
    step: Step
    total: Floats  # (trajectory, step), over all sites
    monthly: Floats  # (trajectory, year, month of the study's year, site)

    def by_month(self) -> "FlowSample":
        return replace(self, step="month", total=self.monthly.sum(axis=-1).reshape(len(self.monthly), -1))


@dataclass(frozen=True)
class FlowStatistics:
    """Of the total over all sites, unless named for sites. Months run from January. NaN where undefined."""

    annual_mean: float
    annual_deviation: float
    annual_autocorrelation: Floats  # at YEAR_LAGS
    monthly_mean: Floats
    monthly_deviation: Floats  # of the month's mean, between years
    monthly_flows: Floats  # (year, month): the means behind those two
    seasonal_fan: Floats  # (FAN, month)
    autocorrelation: Floats  # at LAGS
    duration_curve: Floats
    site_mean: Floats  # (month, site)
    site_deviation: Floats
    site_correlation: Floats  # of departures from the month's mean
    drought_length: float  # years
    drought_deficit: float  # years of the record's mean flow
    year_jump: float
    dry_share: float  # of the days or months
    dry_share_deviation: float  # between years


def observed_sample(dates: Dates, flow: Floats, first_month: int, step: Step) -> FlowSample:
    """Whole years of `flow` (time, site)."""
    first, last = year_of(dates[[0, -1]], first_month)
    timeline = Timeline(int(first), int(last - first + 1), first_month)
    starts = step_starts(timeline, step)
    spaced = np.full((len(starts), flow.shape[1]), np.nan)
    spaced[np.searchsorted(starts, dates.astype("datetime64[D]"))] = flow
    return FlowSample(timeline, step, spaced.sum(axis=1)[None], monthly_means(spaced, timeline, step)[None])


def trace_sample(ensemble: TraceEnsemble, trajectories: Sequence[int]) -> FlowSample:
    totals, monthly = [], []
    for first in range(0, len(trajectories), _TRACES_AT_ONCE):
        for flow in ensemble.flow(trajectories[first : first + _TRACES_AT_ONCE]):
            totals.append(flow.sum(axis=1))
            monthly.append(monthly_means(flow, ensemble.timeline, ensemble.step))
    return FlowSample(ensemble.timeline, ensemble.step, np.stack(totals), np.stack(monthly))


def synthetic_sample(ensemble: FlowEnsemble, trajectories: Sequence[int]) -> FlowSample:
    timeline, draws = ensemble.timeline, ensemble.draw(trajectories)
    monthly = ensemble.monthly_flow(trajectories, draws)
    return FlowSample(timeline, ensemble.model.step, ensemble.inflows(trajectories, draws).total(), monthly)


def annual_totals(sample: FlowSample) -> Floats:
    """Each year's mean flow over all sites: (trajectory, year)."""
    days = np.diff(sample.timeline.month_starts).reshape(-1, 12)
    flow: Floats = (sample.monthly.sum(axis=-1) * days).sum(axis=-1) / sample.timeline.year_lengths
    return flow


def describe(sample: FlowSample, normal: float, lags: int | None = None) -> FlowStatistics:
    """The statistics of `sample`, with only the first `lags` if given. A drought is a run of years below `normal`."""
    annual = annual_totals(sample)
    sites = np.roll(sample.monthly[np.isfinite(annual)], sample.timeline.first_month - 1, axis=1)
    months = sites.sum(axis=-1)
    length, deficit = droughts(annual, normal)
    dry = _dry_shares(sample)[np.isfinite(annual)]
    return FlowStatistics(
        annual_mean=float(np.nanmean(annual)),
        annual_deviation=float(_deviation(annual[np.isfinite(annual)])),
        annual_autocorrelation=_autocorrelation(annual, YEAR_LAGS),
        monthly_mean=months.mean(axis=0),
        monthly_deviation=_deviation(months),
        monthly_flows=months,
        seasonal_fan=np.quantile(months, FAN, axis=0),
        autocorrelation=_autocorrelation(sample.total, LAGS[sample.step][:lags]),
        duration_curve=duration_curve(sample.total),
        site_mean=sites.mean(axis=0),
        site_deviation=_deviation(sites),
        site_correlation=_site_correlation(sites),
        drought_length=length,
        drought_deficit=deficit,
        year_jump=_year_jump(sample),
        dry_share=float(dry.mean()),
        dry_share_deviation=float(_deviation(dry)),
    )


def droughts(annual: Floats, normal: float) -> tuple[float, float]:
    """The mean length of a run of years below `normal`, and its mean deficit in years of that flow.

    The length comes from the chance that a dry year ends its run, so runs cut short by a series' end do not bias it.
    """
    dry = annual < normal
    followers = annual[:, 1:][dry[:, :-1]]
    ended = np.count_nonzero(followers >= normal)
    if not ended:
        return np.nan, np.nan
    length = float(np.isfinite(followers).sum() / ended)
    return length, length * float((1 - annual[dry] / normal).mean())


def _deviation(values: Floats) -> Floats:
    return np.asarray(values.std(axis=0, ddof=1) if len(values) > 1 else np.full(values.shape[1:], np.nan))


def _autocorrelation(series: Floats, lags: Ints) -> Floats:
    return np.where(lags < series.shape[-1], autocorrelation(series, lags), np.nan)


def _site_correlation(sites: Floats) -> Floats:
    anomaly = (sites - sites.mean(axis=0)).reshape(-1, sites.shape[-1])
    covariance = anomaly.T @ anomaly
    spread = np.sqrt(np.diag(covariance))
    varies = spread > 1e-6 * np.sqrt(len(anomaly)) * np.abs(sites.mean(axis=(0, 1)))
    undefined = np.full_like(covariance, np.nan)
    return np.asarray(np.divide(covariance, np.outer(spread, spread), out=undefined, where=np.outer(varies, varies)))


def _dry_shares(sample: FlowSample) -> Floats:
    """The share of each year's days or months without flow: (trajectory, year)."""
    return means_between(sample.total <= 0, year_edges(sample.timeline, sample.step), dtype=np.int32)


def _year_jump(sample: FlowSample) -> float:
    """The mean size of the step from one year's last day or month to the next year's first."""
    firsts = year_edges(sample.timeline, sample.step)[1:-1]
    jumps = np.abs(sample.total[:, firsts] - sample.total[:, firsts - 1])
    return float(np.nanmean(jumps, dtype=float)) if np.isfinite(jumps).any() else np.nan
