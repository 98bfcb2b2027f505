"""The record's driest years, held against those of many synthetic records of its own length.

A record's extreme is one draw, so the question is not whether the model repeats it, but whether the model could have
made it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hydroflow.arrays import Floats
from hydroflow.checks import Check, Level, judged
from hydroflow.models.streamflow.annual import AnnualModel, autoregression
from hydroflow.stages.streamflow.record import OF_THE_RECORD, with_units

RECORDS = 1000
RUN_YEARS = 5
# The share of synthetic records that must reach the record's value, from whichever side.
FAILS_BELOW, WARNS_BELOW = 0.005, 0.01
NEGLIGIBLE = 0.05  # of the record's value
# The headline figures that a miss in the driest years leaves sound.
_OF_MEAN_YEARS = (*OF_THE_RECORD, "long_run_flow", "mean_*", "*capacity")
_SCORES = np.linspace(-6, 6, 241)


@dataclass(frozen=True)
class _Extreme:
    name: str
    observed: float
    synthetic: float  # the median of the synthetic records
    chance: float  # 1 where the difference is too small to matter

    def check(self, name: str, remedy: str) -> Check:
        level: Level = "fail" if self.chance < FAILS_BELOW else "warn" if self.chance < WARNS_BELOW else "pass"
        what, record, model = with_units(self.name, self.observed, self.synthetic)
        found = f"streamflow: {what} is {record} in the record, and typically {model} in as many synthetic years."
        remedy = f"The model hardly ever makes such a record, so firm energy cannot be relied on. {remedy}"
        figures = {"statistic": self.name, "observed": self.observed, "synthetic": self.synthetic}
        miss = abs(self.synthetic - self.observed) / max(self.synthetic, self.observed, 1e-12)
        return judged(name, level, found, remedy, **figures).affecting(impact=miss).sparing(*_OF_MEAN_YEARS)


def dry_checks(model: AnnualModel, observed: Floats) -> list[Check]:
    """`observed` is each year's mean flow in m3/s, with NaN for the years that the record lacks."""
    noise = np.random.default_rng(0).standard_normal((RECORDS, len(observed)))
    # From a table, as the gamma's quantiles are slow.
    flows = model.distribution(_SCORES) * (np.nanmean(observed) / model.mean)
    synthetic = np.interp(autoregression(noise, model.score_correlation), _SCORES, flows)
    records, known = np.vstack([observed.clip(min=0), synthetic]), np.isfinite(observed)
    trickle = 0.002 * float(np.nanmean(observed))

    def extreme(name: str, statistic: Callable[[Floats], Floats], floor: float = trickle) -> _Extreme:
        values = statistic(records)
        own, typical = float(values[0]), float(np.median(values[1:]))
        chance = min((values[1:] <= own).mean(), (values[1:] >= own).mean())
        return _Extreme(name, own, typical, chance if abs(typical - own) > max(NEGLIGIBLE * own, floor) else 1)

    tail = [
        extreme("the driest year's flow (m3/s)", lambda flow: flow[:, known].min(axis=1)),
        extreme("the 1-in-10 dry year's flow (m3/s)", lambda flow: np.quantile(flow[:, known], 0.1, axis=1)),
        extreme("the number of years without flow", lambda flow: (flow[:, known] <= 0).sum(axis=1), 0),
    ]
    remedy = (
        'Set streamflow.distribution = "empirical".' if model.empirical is None else "Check the driest years' data."
    )
    checks = [min(tail, key=lambda one: one.chance).check("dry_tail", remedy)]
    if (whole := sliding_window_view(known, RUN_YEARS).all(axis=-1)).any():
        run = extreme(
            f"the mean flow of the driest {RUN_YEARS} years in a row (m3/s)",
            lambda flow: sliding_window_view(flow, RUN_YEARS, axis=1).mean(axis=-1)[:, whole].min(axis=1),
        )
        advice = "It remembers one year only. Try the record's own drought too, or give your own streamflow.traces."
        checks.append(run.check("driest_run", advice if run.observed < run.synthetic or model.empirical else remedy))
    return checks
