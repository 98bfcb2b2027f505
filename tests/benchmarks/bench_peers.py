"""Streamflow against SynHydro and reservoirs against Pywr: speed on one core, and agreement.

The peers run a few trajectories, and their seconds are scaled to 1000. Neither side's set-up is counted.
SynHydro is given its annual flows, while ours are drawn inside the timing. Pywr solves a general linear
programme each day, which can do much that our rules cannot; here it has no flood curves and computes no power.
"""

import logging

import numpy as np
import pandas as pd
from measure import DATA, cpu_seconds, report
from pywr.model import Model
from pywr.nodes import Catchment, Link, Output, Storage
from pywr.parameters import ArrayIndexedParameter
from pywr.recorders import NumpyArrayNodeRecorder
from synhydro import Ensemble, NowakDisaggregator
from synhydro.core.ensemble import EnsembleMetadata

from hydroflow.calendar import SECONDS_PER_DAY, Timeline, month_of
from hydroflow.models import reservoirs, streamflow
from hydroflow.models.statistics import autocorrelation, monthly_moments
from hydroflow.models.streamflow.ensemble import FlowEnsemble
from hydroflow.running.request import Request

TRAJECTORIES, YEARS, PEER_TRAJECTORIES = 1000, 25, 40


def blocks(size):
    return [range(first, min(first + size, TRAJECTORIES)) for first in range(0, TRAJECTORIES, size)]


def compare_streamflow(record):
    record = record.loc["1929":"2017"]  # SynHydro's years start in January
    model = streamflow.fit(record.index.to_numpy(), record.to_numpy())
    ours = FlowEnsemble(model, tuple(record.columns), Timeline(2026, YEARS), seed=0)
    our_seconds = cpu_seconds(lambda: [ours.inflows(block).at_sites().shape for block in blocks(4)])

    peer = NowakDisaggregator(input_timestep="annual", output_timestep="daily", n_neighbors=model.neighbours)
    peer.fit(record)
    few, starts = range(PEER_TRAJECTORIES), pd.date_range("2026", periods=YEARS, freq="YS")
    sums = ours.annual_flow(few) * ours.timeline.year_lengths[:, None]
    annual = Ensemble(
        {i: pd.DataFrame(sums[i], starts, record.columns) for i in few}, EnsembleMetadata(time_resolution="YS")
    )
    made = []
    peer_seconds = cpu_seconds(lambda: made.append(peer.disaggregate(annual, seed=0)), 1) * TRAJECTORIES / len(few)
    report("streamflow, 47 sites in memory: SynHydro", peer_seconds, "CPU s")
    report("streamflow, 47 sites in memory: hydroflow", our_seconds, "CPU s")
    report("  times faster", peer_seconds / our_seconds, at_least=100)

    theirs = np.stack([frame.sum(axis=1) for frame in made[0].data_by_realization.values()])
    totals, month = (ours.inflows(few).total(), theirs), month_of(ours.timeline.days)
    (our_mean, our_deviation), (their_mean, their_deviation) = (monthly_moments(total, month) for total in totals)
    correlations = [autocorrelation(total, np.arange(1, 31)) for total in totals]
    report("  largest gap in a month's mean of the basin's total", 100 * np.abs(our_mean / their_mean - 1).max(), "%")
    report(
        "  largest gap in a month's standard deviation", 100 * np.abs(our_deviation / their_deviation - 1).max(), "%"
    )
    report("  largest gap in the autocorrelation, 1 to 30 days", np.abs(np.subtract(*correlations)).max())


def pywr_model(river, days, inflow):
    """Pools keep their minimum flow and otherwise fill. Volumes are in days of 1 m3/s."""
    model = Model(solver="glpk-edge", start=str(days[0]), end=str(days[-1]), timestep=1)
    order = [river.dams[place] for place in river.flow_order()]
    entries, exits = {}, {}
    for rank, dam in enumerate(order):
        exits[dam.name] = Link(model, f"below {dam.name}")
        if dam.pool:
            full, dead = dam.pool.full / SECONDS_PER_DAY, dam.pool.dead / SECONDS_PER_DAY
            # Water is worth more upstream, so that no pool drafts for another's minimum flow.
            worth = 4 * (len(order) - rank)
            start = full if dam.pool.initial is None else dam.pool.initial / SECONDS_PER_DAY
            entry = Storage(model, dam.name, max_volume=full, min_volume=dead, initial_volume=start, cost=-worth)
            minimum = Link(model, f"minimum flow of {dam.name}", max_flow=dam.min_flow, cost=-worth - 1)
            entry.connect(minimum)
            minimum.connect(exits[dam.name])
        else:
            entry = Link(model, dam.name)
        entry.connect(exits[dam.name])
        local = np.ascontiguousarray(inflow[:, list(dam.sites)].sum(axis=1).clip(min=0), dtype=float)
        Catchment(model, f"inflow to {dam.name}", flow=ArrayIndexedParameter(model, local)).connect(entry)
        entries[dam.name] = entry
    for dam in order:
        exits[dam.name].connect(entries[dam.downstream] if dam.downstream else Output(model, f"sea of {dam.name}"))
    return model, exits


def compare_reservoirs(ensemble):
    our_seconds = cpu_seconds(lambda: [ensemble.power(block).hydro.shape for block in blocks(64)])
    model, _ = pywr_model(ensemble.river, ensemble.flows.timeline.days, ensemble.flows.inflows([0]).at_sites()[0])
    model.setup()
    peer_seconds = cpu_seconds(model.run, 2) * TRAJECTORIES
    report("reservoirs, 47 dams: Pywr", peer_seconds, "CPU s")
    report("reservoirs, 47 dams: hydroflow", our_seconds, "CPU s")
    report("  times faster", peer_seconds / our_seconds, at_least=500)


def compare_releases():
    """Two pools in series and a tributary's dam, through three years that both empty and fill them."""
    days = Timeline(2026, 3).days
    season = 1 + np.sin(np.arange(len(days)) * 2 * np.pi / 365)[:, None]
    inflow = (season * np.random.default_rng(0).lognormal(0, 0.5, (len(days), 3)) * [40, 10, 5]).round(1)
    dams = [
        reservoirs.Dam("upper", [0], "lower", min_flow=35, pool=reservoirs.Pool(2e8, 2e7, initial=1e8)),
        reservoirs.Dam("tributary", [1], "lower"),
        reservoirs.Dam("lower", [2], min_flow=55, pool=reservoirs.Pool(1e8, initial=5e7)),
    ]
    river = reservoirs.River(dams, approach_days=1)
    model, exits = pywr_model(river, days, inflow)
    recorders = [NumpyArrayNodeRecorder(model, exits[dam.name]) for dam in dams]
    model.run()
    theirs = np.hstack([recorder.data for recorder in recorders])
    gap = np.abs(reservoirs.simulate(river, days, inflow).daily["outflow"][0] - theirs).max()
    report(f"  largest gap in a day's release, 3 dams (mean {theirs.mean():.0f} m3/s)", gap, "m3/s", at_most=0.01)


def main():
    logging.disable(logging.WARNING)
    plans = Request("columbia", data=str(DATA), overrides={"replay": False}).plan().plans
    compare_streamflow(plans["streamflow"].model.record)
    compare_reservoirs(plans["reservoirs"].model.ensemble)
    compare_releases()


if __name__ == "__main__":
    main()
