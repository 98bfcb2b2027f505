"""The ensemble's statistics beside the record's. Each uses a bounded number of the first trajectories."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.arrays import Floats, Ints
from hydroflow.checks import Check
from hydroflow.models.inflow_source import Flows
from hydroflow.models.statistics import EXCEEDANCE, FAN, lag_one_correlation
from hydroflow.models.streamflow import diagnostics
from hydroflow.models.streamflow.diagnostics import FlowSample, FlowStatistics
from hydroflow.models.streamflow.ensemble import FlowEnsemble
from hydroflow.models.streamflow.patterns import Step
from hydroflow.models.streamflow.traces import TraceEnsemble
from hydroflow.models.variance import split_variance
from hydroflow.stagekit.blocks import Datasets
from hydroflow.stagekit.plan import Summary
from hydroflow.stages.streamflow.checks import fit_checks, traces_check
from hydroflow.stages.streamflow.dry_checks import dry_checks
from hydroflow.store.headline import Table
from hydroflow.store.variables import labelled, month_axis, origin_axis, year_axis

SAMPLE_YEARS = 2500  # behind the stored statistics and the warnings
MOST_TRAJECTORIES = 10_000  # behind the headline, the annual fan and the split of variance
TRIAL_LENGTH = 50

_FLOW = "m3 s-1"
# Dimensions after `origin`, units and long name of each field of `FlowStatistics`.
_STATISTICS: dict[str, tuple[tuple[str, ...], str, str]] = {
    "annual_mean": ((), _FLOW, "mean of annual flow, all sites together"),
    "annual_deviation": ((), _FLOW, "standard deviation of annual flow, all sites together"),
    "annual_autocorrelation": (("year_lag",), "1", "autocorrelation of annual flow, all sites together"),
    "monthly_mean": (("month",), _FLOW, "mean flow, all sites together"),
    "monthly_deviation": (("month",), _FLOW, "standard deviation of the month's mean flow, all sites together"),
    "seasonal_fan": (("quantile", "month"), _FLOW, "quantile of the month's mean flow, all sites together"),
    "autocorrelation": (("lag",), "1", "autocorrelation of flow, all sites together"),
    "duration_curve": (("exceedance",), _FLOW, "flow exceeded for a share of the time, all sites together"),
    "site_mean": (("month", "record_site"), _FLOW, "mean flow"),
    "site_deviation": (("month", "record_site"), _FLOW, "standard deviation of the month's mean flow"),
    "site_correlation": (("record_site", "other_site"), "1", "correlation of departures from the monthly means"),
    "drought_length": ((), "year", "mean length of a run of years below the record's mean flow"),
    "drought_deficit": ((), "year", "mean deficit of such a run, in years of the record's mean flow"),
    "year_jump": ((), _FLOW, "mean size of the step from one year's end to the next year's start"),
    "dry_share": ((), "1", "share of the days or months without flow, all sites together"),
}


def summarise(
    ensemble: FlowEnsemble, stationary: FlowEnsemble, record: pd.DataFrame, trajectories: int, stored: Datasets
) -> Summary:
    """`stationary` is `ensemble` without its change of climate."""
    observed = _Observed.of(_record_sample(record, ensemble.model.first_month))
    sample = diagnostics.synthetic_sample(ensemble, _sampled(ensemble, trajectories))
    totals = stored_totals(stored)
    dataset, table = _statistics(ensemble.sites, sample, totals, observed, trajectories)
    name = ensemble.model.annual.distribution.name
    beyond = np.mean((totals < np.nanmin(observed.annual)) | (totals > np.nanmax(observed.annual)))
    note = (
        f"Annual totals follow the {name} distribution. {beyond:.1%} of the years lie outside the record's range; "
        "their patterns are scaled beyond anything seen."
    )
    tables = [replace(table, note=f"{note} {table.note}".strip())]
    if (member := ensemble.members(range(len(totals)))) is not None:
        shares, table = _variance(totals, member, float(stored["streamflow"]["member_weather_share"].values))
        dataset, tables = dataset.merge(shares), [*tables, table]
    return Summary(dataset.assign_attrs(distribution=name), tables, _checks(stationary, observed))


def summarise_traces(ensemble: TraceEnsemble, record: pd.DataFrame | None, stored: Datasets) -> Summary:
    """Without a record, every observed statistic is NaN."""
    sample, observed, checks = diagnostics.trace_sample(ensemble, _sampled(ensemble, ensemble.count)), None, []
    if record is not None:
        recorded = _record_sample(record, ensemble.timeline.first_month)
        if recorded.step != sample.step:
            recorded, sample = recorded.by_month(), sample.by_month()
        observed = _Observed.of(recorded)
    totals = stored_totals(stored)
    dataset, table = _statistics(ensemble.sites, sample, totals, observed, ensemble.count)
    if observed:
        checks = [traces_check(observed.statistics, totals.mean() / ensemble.volume, observed.count)]
    return Summary(dataset, [table], checks)


@dataclass(frozen=True)
class _Observed:
    years: Ints
    annual: Floats  # NaN in the years that the record lacks
    statistics: FlowStatistics

    @classmethod
    def of(cls, sample: FlowSample) -> "_Observed":
        annual = diagnostics.annual_totals(sample)[0]
        return cls(sample.timeline.labels, annual, diagnostics.describe(sample, float(np.nanmean(annual))))

    @property
    def count(self) -> int:
        return int(np.isfinite(self.annual).sum())


def _record_sample(record: pd.DataFrame, first_month: int) -> FlowSample:
    dates = record.index.to_numpy()
    step: Step = "day" if dates[1] - dates[0] == np.timedelta64(1, "D") else "month"
    return diagnostics.observed_sample(dates, record.to_numpy(), first_month, step)


def _sampled(flows: Flows, trajectories: int) -> range:
    return range(min(trajectories, math.ceil(SAMPLE_YEARS / flows.timeline.years)))


def stored_totals(stored: Datasets) -> Floats:
    totals: Floats = stored["streamflow"]["total_flow"][:MOST_TRAJECTORIES].values.astype(float)
    return totals


def _statistics(
    sites: Sequence[str], sample: FlowSample, totals: Floats, observed: _Observed | None, trajectories: int
) -> tuple[xr.Dataset, Table]:
    synthetic = diagnostics.describe(sample, observed.statistics.annual_mean if observed else float(totals.mean()))
    dataset = _side_by_side(sites, sample, observed.statistics if observed else None, synthetic)
    return dataset.merge(_fans(totals, observed)), _headline(totals, observed, synthetic, trajectories)


def _checks(stationary: FlowEnsemble, observed: _Observed) -> list[Check]:
    """Judged on a trial of fixed size with the fitted parameters, which nothing else in the study can set off."""
    annual = replace(stationary.model.annual, posterior=None)
    timeline = replace(stationary.timeline, start_year=2001, years=TRIAL_LENGTH)
    trial = replace(stationary, model=replace(stationary.model, annual=annual), timeline=timeline, seed=0)
    sample = diagnostics.synthetic_sample(trial, range(SAMPLE_YEARS // TRIAL_LENGTH))
    synthetic = diagnostics.describe(sample, observed.statistics.annual_mean, lags=1)
    fits = fit_checks(observed.statistics, synthetic, observed.count, stationary.sites)
    return [*fits, *dry_checks(annual, observed.annual)]


def _side_by_side(
    sites: Sequence[str], sample: FlowSample, observed: FlowStatistics | None, synthetic: FlowStatistics
) -> xr.Dataset:
    def both(name: str) -> list[Floats]:
        own = getattr(synthetic, name)
        return [getattr(observed, name) if observed else np.full_like(own, np.nan), own]

    step = sample.step
    return xr.Dataset(
        {
            name: labelled(("origin", *dims), both(name), units, long_name)
            for name, (dims, units, long_name) in _STATISTICS.items()
        },
        {
            "origin": origin_axis(),
            "month": month_axis(),
            "quantile": labelled("quantile", FAN, "1", "probability of a lower value"),
            "exceedance": labelled("exceedance", EXCEEDANCE, "1", "share of the time with a higher flow"),
            "lag": labelled("lag", diagnostics.LAGS[step], step, f"lag in {step}s"),
            "year_lag": labelled("year_lag", diagnostics.YEAR_LAGS, "year", "lag in years"),
            "other_site": labelled("other_site", sites, "1", "site of the record"),
        },
        {"statistics_trajectories": len(sample.total)},
    )


def _fans(totals: Floats, observed: _Observed | None) -> xr.Dataset:
    fan = np.quantile(totals, FAN, axis=0)
    fans = xr.Dataset(
        {"annual_fan": labelled(("quantile", "year"), fan, _FLOW, "quantile of annual flow, all sites together")}
    )
    if observed is None:
        return fans
    flow = labelled("record_year", observed.annual, _FLOW, "observed annual flow, all sites together")
    return fans.assign(observed_flow=flow).assign_coords(record_year=year_axis(observed.years, "record_year"))


def _headline(totals: Floats, observed: _Observed | None, synthetic: FlowStatistics, trajectories: int) -> Table:
    lag_one = lag_one_correlation(totals) if totals.shape[1] > 1 else np.nan
    rows: list[list[Any]] = [
        ["mean annual flow (m3/s)", totals.mean()],
        ["standard deviation (m3/s)", totals.std(ddof=1) if totals.size > 1 else np.nan],
        ["lag-1 correlation", lag_one],
        ["driest year (m3/s)", totals.min()],
        ["wettest year (m3/s)", totals.max()],
        ["mean jump at the turn of the year (m3/s)", synthetic.year_jump],
    ]
    if observed:
        record, extremes = observed.statistics, (np.nanmin(observed.annual), np.nanmax(observed.annual))
        values = [record.annual_mean, record.annual_deviation, record.annual_autocorrelation[0], *extremes]
        rows = [[*row, value] for row, value in zip(rows, [*values, record.year_jump], strict=True)]
    note = f"From the first {len(totals):,} trajectories." if trajectories > len(totals) else ""
    return Table("Streamflow, all sites together", ["statistic", "synthetic", "observed"][: len(rows[0])], rows, note)


def _variance(totals: Floats, member: Ints, leftover: float) -> tuple[xr.Dataset, Table]:
    yearly, overall = np.array(split_variance(totals, member)), np.array(split_variance(totals.mean(axis=1), member))
    dataset = xr.Dataset(
        {
            "annual_variance_share": labelled(("source", "year"), yearly, "1", "share of the variance of annual flow"),
            "variance_share": labelled("source", overall, "1", "share of the variance of a trajectory's mean flow"),
        },
        {"source": labelled("source", ["climate", "natural"], "1", "climate members or natural variability")},
    )
    rows = [
        ["mean of all years", *100 * overall],
        ["first year", *100 * yearly[:, 0]],
        ["last year", *100 * yearly[:, -1]],
    ]
    note = (
        f"About {leftover:.0%} of the members' part is their own weather, which smoothing leaves and the draws repeat."
    )
    note = note if np.isfinite(leftover) else ""
    return dataset, Table("Variance of flow", ["flow", "climate members (%)", "natural variability (%)"], rows, note)
