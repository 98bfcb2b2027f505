"""The ensemble's statistics beside the record's. Each uses a bounded number of the first trajectories."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.arrays import Floats, Ints
from hydroflow.checks import Check
from hydroflow.models.statistics import EXCEEDANCE, autocorrelation
from hydroflow.models.streamflow import diagnostics
from hydroflow.models.streamflow.diagnostics import FlowStatistics
from hydroflow.models.streamflow.ensemble import FlowEnsemble
from hydroflow.models.variance import split_variance
from hydroflow.stagekit.blocks import Datasets
from hydroflow.stagekit.plan import Summary
from hydroflow.stages.streamflow.checks import fit_checks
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
}


def summarise(
    ensemble: FlowEnsemble, stationary: FlowEnsemble, record: pd.DataFrame, trajectories: int, stored: Datasets
) -> Summary:
    """`stationary` is `ensemble` without its change of climate."""
    model = ensemble.model
    sample = diagnostics.observed_sample(record.index.to_numpy(), record.to_numpy(), model.first_month, model.step)
    annual = diagnostics.annual_totals(sample)[0]
    observed = diagnostics.describe(sample, float(np.nanmean(annual)))
    count = min(trajectories, math.ceil(SAMPLE_YEARS / ensemble.timeline.years))
    synthetic = diagnostics.describe(diagnostics.synthetic_sample(ensemble, range(count)), observed.annual_mean)
    totals = stored["streamflow"]["total_flow"][:MOST_TRAJECTORIES].values.astype(float)
    dataset = _side_by_side(ensemble, observed, synthetic, count).merge(_fans(totals, annual, sample.timeline.labels))
    tables = [_headline(totals, annual, observed, synthetic, trajectories)]
    if (member := ensemble.members(range(len(totals)))) is not None:
        shares, table = _variance(totals, member, float(stored["streamflow"]["member_weather_share"].values))
        dataset, tables = dataset.merge(shares), [*tables, table]
    return Summary(dataset, tables, _checks(stationary, observed, int(np.isfinite(annual).sum())))


def _checks(stationary: FlowEnsemble, observed: FlowStatistics, years: int) -> list[Check]:
    """Judged on a trial of fixed size, so that neither a small ensemble nor a change of climate sets one off."""
    trial = replace(stationary, timeline=replace(stationary.timeline, start_year=2001, years=TRIAL_LENGTH), seed=0)
    sample = diagnostics.synthetic_sample(trial, range(SAMPLE_YEARS // TRIAL_LENGTH))
    return fit_checks(observed, diagnostics.describe(sample, observed.annual_mean), years, stationary.sites)


def _side_by_side(
    ensemble: FlowEnsemble, observed: FlowStatistics, synthetic: FlowStatistics, count: int
) -> xr.Dataset:
    step = ensemble.model.step
    return xr.Dataset(
        {
            name: labelled(("origin", *dims), [getattr(observed, name), getattr(synthetic, name)], units, long_name)
            for name, (dims, units, long_name) in _STATISTICS.items()
        },
        {
            "origin": origin_axis(),
            "month": month_axis(),
            "quantile": labelled("quantile", diagnostics.QUANTILES, "1", "probability of a lower value"),
            "exceedance": labelled("exceedance", EXCEEDANCE, "1", "share of the time with a higher flow"),
            "lag": labelled("lag", diagnostics.LAGS[step], step, f"lag in {step}s"),
            "year_lag": labelled("year_lag", diagnostics.YEAR_LAGS, "year", "lag in years"),
            "other_site": labelled("other_site", ensemble.sites, "1", "site of the record"),
        },
        {"statistics_trajectories": count},
    )


def _fans(totals: Floats, observed: Floats, years: Ints) -> xr.Dataset:
    fan = np.quantile(totals, diagnostics.QUANTILES, axis=0)
    return xr.Dataset(
        {
            "annual_fan": labelled(("quantile", "year"), fan, _FLOW, "quantile of annual flow, all sites together"),
            "observed_flow": labelled("record_year", observed, _FLOW, "observed annual flow, all sites together"),
        },
        {"record_year": year_axis(years, "record_year")},
    )


def _headline(
    totals: Floats, annual: Floats, observed: FlowStatistics, synthetic: FlowStatistics, trajectories: int
) -> Table:
    lag_one = autocorrelation(totals, np.array([1]))[0] if totals.shape[1] > 1 else np.nan
    rows = [
        ["mean annual flow (m3/s)", totals.mean(), observed.annual_mean],
        ["standard deviation (m3/s)", totals.std(ddof=1) if totals.size > 1 else np.nan, observed.annual_deviation],
        ["lag-1 correlation", lag_one, observed.annual_autocorrelation[0]],
        ["driest year (m3/s)", totals.min(), np.nanmin(annual)],
        ["wettest year (m3/s)", totals.max(), np.nanmax(annual)],
        ["mean jump between years (m3/s)", synthetic.year_jump, observed.year_jump],
    ]
    beyond = np.mean((totals < np.nanmin(annual)) | (totals > np.nanmax(annual)))
    note = f"{beyond:.1%} of the years lie outside the record's range; their patterns are scaled beyond anything seen."
    if trajectories > len(totals):
        note += f" From the first {len(totals):,} trajectories."
    return Table("Streamflow, all sites together", ["statistic", "synthetic", "observed"], rows, note)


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
