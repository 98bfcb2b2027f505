"""hydroflow beside SynHydro on 40 real gauges, scored by score_gauges.py.

SynHydro's Kirsch-Nowak pipeline has its default settings. It is slow, so each generator makes only 50 trajectories.
Their range is narrower than that of the scorer's own 200, which makes the score harsher for all alike.
"""

import logging
from functools import partial

import numpy as np
import pandas as pd
from bench_gauges import ensemble_of, gauges
from measure import report
from score_gauges import misses
from synhydro.pipelines import KirschNowakPipeline

from hydroflow.calendar import Steps, Timeline, year_of

TRAJECTORIES = 50


def ours(record, month, years, **options):
    ensemble = ensemble_of(record, month, Timeline(2026, years, month), **options)
    return pd.DataFrame(ensemble.inflows(range(TRAJECTORIES)).total().T, pd.DatetimeIndex(ensemble.timeline.days))


def synhydro(record, month, years):
    """Its years start in January, so it makes one more."""
    pipeline = KirschNowakPipeline()
    pipeline.fit(record)
    made = pipeline.generate(n_realizations=TRAJECTORIES, n_years=years + 1, seed=1).data_by_site["flow_m3s"]
    year = year_of(made.index.to_numpy(), month)
    return made[(year > year[0]) & (year <= year[0] + years)]


def yearly(flow, month):
    return Steps.of(flow.index.to_numpy(), month).yearly_mean(np.ascontiguousarray(flow.to_numpy(float).T))


def score(label, generate):
    found, outside = [], []
    for name, record, month in gauges():
        totals = yearly(record, month)
        made = generate(record, month, totals.size)
        found.append(set(misses(record.flow_m3s, made, month)))
        outside.append(((yearly(made, month) < totals.min()) | (yearly(made, month) > totals.max())).mean())
        print(f"  {name}", *sorted(found[-1]), flush=True)
        if name == "verde":
            cap = record.flow_m3s.quantile(0.7)
            p90 = [np.quantile(yearly(flow.clip(upper=cap), month), 0.1) for flow in (made, record)]
            report(f"{label}: Verde's P90 energy over the record's", p90[0] / p90[1])
    report(f"{label}: gauges with no miss", sum(not names for names in found))
    report(f"{label}: the same without the step between years", sum(names <= {"year_step"} for names in found))
    report(f"{label}: years outside the observed range", 100 * np.mean(outside), "%")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    score("hydroflow", ours)
    score("plain method", partial(ours, distribution="gamma", blend_days=0))
    score("SynHydro", synhydro)
