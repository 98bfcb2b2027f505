"""Every fixed strategy: an alternative, a year, and today's technology or a newer one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.models.options import Decision, Stops
from hydroflow.models.options.futures import Futures
from hydroflow.store.variables import labelled

RISK_LEVEL = 0.95


def strategies(decision: Decision, futures: Futures, stops: Stops, start_year: int, per_mwh: str) -> xr.Dataset:
    """The figures of a strategy with new technology are over the paths that have had a breakthrough by its year."""
    names, rows = list(decision.alternatives), []
    for choice, date, new, lcoe, chosen in _each(decision, futures, stops):
        name = f"{names[choice]}{', new' if new else ''}, {start_year + date}"
        risk = (lcoe.mean(), np.quantile(lcoe, RISK_LEVEL)) if len(lcoe) else (np.nan, np.nan)
        rows.append((name, names[choice], start_year + date, int(new), *risk, len(lcoe) / len(stops.date), chosen))
    details = {
        "strategy": ("1", "name of the strategy: an alternative, a technology and a year"),
        "strategy_alternative": ("1", "alternative that the strategy builds"),
        "strategy_year": ("1", "year at whose start the strategy builds"),
        "strategy_is_new": ("1", "1 if the strategy uses a breakthrough"),
        "strategy_lcoe_mean": (per_mwh, "mean levelised cost of the strategy, where it is available"),
        "strategy_lcoe_var": (per_mwh, "5% value at risk: the strategy's levelised cost that 5% of its paths exceed"),
        "strategy_available": ("1", "share of trajectories on which the strategy is available"),
        "strategy_probability": ("1", "share of trajectories that choose the strategy"),
    }
    columns = zip(details.items(), zip(*rows, strict=True), strict=True)
    dataset = xr.Dataset({name: labelled("strategy", values, *labels) for (name, labels), values in columns})
    return dataset.set_coords(["strategy_alternative", "strategy_year", "strategy_is_new"])


def _each(decision: Decision, futures: Futures, stops: Stops) -> Iterator[tuple[int, int, bool, Floats, float]]:
    """Each strategy's choice, date and technology, its costs where available, and how often it is chosen."""
    for new in (False, True):
        lcoe = (futures if new else replace(futures, breakthroughs=0 * futures.breakthroughs)).lcoe(decision)
        for choice, fleet in enumerate(decision.alternatives.values()):
            improves = decision.improves(fleet)
            if new and not improves:
                continue
            for date in range(int(new), decision.dates):
                improved = (futures.breakthroughs[date] > 0) & improves
                chosen = (stops.date == date) & (stops.choice == choice) & (improved == new)
                yield choice, date, new, lcoe[date, choice, improved if new else slice(None)], float(chosen.mean())
