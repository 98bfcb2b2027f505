"""The generator on 40 real gauges and on the Columbia: the figures of docs/validation/rivers.md.

It works on the model's functions, with default settings. score_gauges.py counts the misses.
"""

from collections import Counter

import numpy as np
import pandas as pd
from measure import DATA, report

from hydroflow.calendar import Steps, Timeline
from hydroflow.models import streamflow
from hydroflow.models.streamflow.annual import fit_annual
from hydroflow.models.streamflow.ensemble import FlowEnsemble
from hydroflow.readers.gaps import whole_years
from hydroflow.seeds import stream
from hydroflow.stages.streamflow import summary
from hydroflow.stages.streamflow.record import annual_means, change_checks
from hydroflow.units import CUBIC_FOOT


def gauges():
    for name, month in pd.read_csv(DATA / "gauges" / "index.csv", index_col="name").year_start_month.items():
        flow = pd.read_csv(DATA / "gauges" / f"{name}.csv.gz", index_col="date", parse_dates=True)[["flow_m3s"]]
        yield name, whole_years(flow.asfreq("D"), month, lambda message: None), month


def ensemble_of(record, month, timeline=None, **options):
    model = streamflow.fit(record.index.to_numpy(), record.to_numpy(), month, **options)
    return FlowEnsemble(model, tuple(record.columns), timeline or Timeline(2026, 25, month), 1)


def holds_later_mean(totals, years, uncertain):
    half = len(totals) // 2
    model = fit_annual(totals[:half], years[:half], record_uncertainty=uncertain)
    generators = [stream(1, "streamflow", index) for index in range(1000)]
    noise = np.stack([generator.standard_normal(len(totals) - half) for generator in generators])
    low, high = np.quantile(model.totals(noise, model.parameters(generators)).mean(axis=1), [0.05, 0.95])
    return low <= totals[half:].mean() <= high


def raised(record, month):
    """The checks that do not pass."""
    ensemble, observed = ensemble_of(record, month), summary._Observed.of(summary._record_sample(record, month))
    checks = [*summary._checks(ensemble, observed), *change_checks(*annual_means(record, month))]
    return [check for check in checks if check.level != "pass"]


def p90_energy_ratio(record, month, **options):
    """Energy is a year's mean flow, capped at the flow exceeded 30% of the time."""
    flow, ensemble = record.to_numpy()[:, 0], ensemble_of(record, month, **options)
    cap, steps = np.quantile(flow, 0.7), Steps.of(record.index.to_numpy(), month)
    made = ensemble.steps.yearly_mean(np.minimum(ensemble.inflows(range(400)).total(), cap))
    return np.quantile(made, 0.1) / np.quantile(steps.yearly_mean(np.minimum(flow, cap)), 0.1)


def step_ratios(record, month, steps, **options):
    """The mean change into each of a year's first `steps`, over the record's."""
    ensemble = ensemble_of(record, month, Timeline(2026, 50, month), **options)
    observed = record.to_numpy().sum(axis=1)[None], Steps.of(record.index.to_numpy(), month)
    made = ensemble.inflows(range(50)).total(), ensemble.steps
    made, observed = (
        np.abs(np.diff(flow))[:, years.year_starts[1:, None] - 1 + np.arange(steps)].mean(axis=(0, 1))
        for flow, years in (made, observed)
    )
    return made / np.maximum(observed, 1e-9)


def main():
    outside, counts, monthly = [], Counter(), []
    for name, record, month in gauges():
        (totals, years), ensemble = annual_means(record, month), ensemble_of(record, month)
        made = ensemble.annual_flow(range(400))
        outside.append(((made < totals.min()) | (made > totals.max())).mean())
        counts[f"gauges that keep the {ensemble.model.annual.distribution.name} form"] += 1
        for uncertain in (False, True):
            held = holds_later_mean(totals, years, uncertain)
            counts[f"later means in the 90% range, record_uncertainty = {uncertain}"] += held
        by_month = record.resample("MS").mean().dropna()
        monthly.append([step_ratios(by_month, month, 1, blend_days=days)[0] for days in (0, 15)])
        for step, flows in (("daily", record), ("monthly", by_month)):
            for check in raised(flows, month):
                counts[f"{step} records where {check.name} is at {check.level}"] += 1
                print(f"  {name}, {step}, {check.level}: {check.message}")
        if name == "verde":
            report("Verde: P90 energy over the record's", p90_energy_ratio(record, month), at_least=0.95)
            report("  plain method", p90_energy_ratio(record, month, distribution="gamma", blend_days=0))
    for name, count in sorted(counts.items()):
        report(name, count)
    report("years outside the observed range", 100 * np.mean(outside), "%", at_most=6)
    for days, ratios in zip((0, 15), np.transpose(monthly), strict=True):
        report(f"monthly step between years over the record's, blend_days = {days}", np.median(ratios))
    file = DATA / "columbia" / "DERIVED_inflow_47_dams_daily_1929_2018.csv.gz"
    columbia = pd.read_csv(file, index_col=0, parse_dates=True)["1928-10-01":] * CUBIC_FOOT
    blended = step_ratios(columbia, 10, 15)
    report("Columbia: step between years over the record's", blended[0], at_most=1.3)
    report("  largest of the first 15 days' steps", blended.max())
    report("  plain method", step_ratios(columbia, 10, 1, blend_days=0)[0])
    report("  checks that do not pass", len(raised(columbia, 10)))


if __name__ == "__main__":
    main()
