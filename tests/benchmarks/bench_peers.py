"""Streamflow against SynHydro and reservoirs against Pywr: speed on one core, and agreement.

The peers run a few trajectories, and their seconds are scaled to 1000. Neither side's set-up is counted.
SynHydro is given its annual flows, while ours are drawn inside the timing. Pywr solves a general linear
programme each day, which can do much that our rules cannot; here it has no flood curves and computes no power.
"""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
from measure import DATA, cpu_seconds, report
from pywr.model import Model
from pywr.nodes import AggregatedNode, Catchment, Link, Output, Storage
from pywr.parameters import AggregatedParameter, ArrayIndexedParameter, MonthlyProfileParameter, Polynomial1DParameter
from pywr.recorders import NumpyArrayNodeRecorder
from synhydro import Ensemble, NowakDisaggregator
from synhydro.core.ensemble import EnsembleMetadata

from hydroflow.calendar import MONTH_LENGTHS, MONTH_STARTS, SECONDS_PER_DAY, Timeline, month_of
from hydroflow.engine.request import Request
from hydroflow.models import reservoirs, streamflow
from hydroflow.models.statistics import autocorrelation, monthly_moments
from hydroflow.models.streamflow.ensemble import FlowEnsemble

TRAJECTORIES, YEARS, PEER_TRAJECTORIES = 1000, 25, 40


def blocks(size):
    return [range(first, min(first + size, TRAJECTORIES)) for first in range(0, TRAJECTORIES, size)]


def compare_streamflow(record):
    record = record.loc["1929":"2017"]  # SynHydro's years start in January
    model = streamflow.fit(record.index.to_numpy(), record.to_numpy())
    ours = FlowEnsemble(model, tuple(record.columns), Timeline(2026, YEARS), seed=0)
    our_seconds = cpu_seconds(lambda: [ours.flow(block, None, np.arange(record.shape[1])).shape for block in blocks(4)])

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
    report("  times faster", peer_seconds / our_seconds, at_least=300)

    theirs = np.stack([frame.sum(axis=1) for frame in made[0].data_by_realization.values()])
    totals, month = (ours.inflows(few).total(), theirs), month_of(ours.timeline.days)
    (our_mean, our_deviation), (their_mean, their_deviation) = (monthly_moments(total, month) for total in totals)
    correlations = [autocorrelation(total, np.arange(1, 31)) for total in totals]
    report("  largest gap in a month's mean of the basin's total", 100 * np.abs(our_mean / their_mean - 1).max(), "%")
    report(
        "  largest gap in a month's standard deviation", 100 * np.abs(our_deviation / their_deviation - 1).max(), "%"
    )
    report("  largest gap in the autocorrelation, 1 to 30 days", np.abs(np.subtract(*correlations)).max())


def pywr_model(river, days, inflow, ratio):
    """Pools lose water, keep their minimum flow, serve their withdrawals and otherwise fill.

    Volumes are in days of 1 m3/s. Water is worth `ratio` times more at each dam upstream, so that a large ratio stops
    a pool from drafting for another's needs.
    """
    model = Model(solver="glpk-edge", start=str(days[0]), end=str(days[-1]), timestep=1)
    order = [river.dams[place] for place in river.flow_order()]
    entries, exits = {}, {}
    for rank, dam in enumerate(order):
        exits[dam.name] = Link(model, f"below {dam.name}")
        if dam.pool:
            full, dead = dam.pool.full / SECONDS_PER_DAY, dam.pool.dead / SECONDS_PER_DAY
            worth = ratio ** (len(order) - rank)
            start = full if dam.pool.initial is None else dam.pool.initial / SECONDS_PER_DAY
            entry = Storage(model, dam.name, max_volume=full, min_volume=dead, initial_volume=start, cost=-worth)
            minimum = Link(model, f"minimum flow of {dam.name}", max_flow=dam.min_flow, cost=-1.5 * worth)
            entry.connect(minimum)
            minimum.connect(exits[dam.name])
            if dam.evaporation:
                lost = pywr_evaporation(model, entry, dam.evaporation)
                entry.connect(Output(model, f"air above {dam.name}", max_flow=lost, cost=-2 * worth))
        else:
            entry = Link(model, dam.name)
        entry.connect(exits[dam.name])
        local = np.ascontiguousarray(inflow[:, list(dam.sites)].sum(axis=1).clip(min=0), dtype=float)
        Catchment(model, f"inflow to {dam.name}", flow=ArrayIndexedParameter(model, local)).connect(entry)
        entries[dam.name] = entry
    for rank, dam in enumerate(order):
        below = entries[dam.downstream] if dam.downstream else Output(model, f"sea of {dam.name}")
        exits[dam.name].connect(below)
        for place, taker in enumerate(dam.withdrawals):
            cost = -(1.3 - 0.2 * place) * ratio ** (len(order) - rank)
            pywr_withdrawal(model, f"{taker.name} at {dam.name}", taker, entries[dam.name], below, cost)
    return model, exits


def pywr_evaporation(model, lake, evaporation):
    """The area must be a straight line, for which Pywr has a compiled parameter."""
    line = np.polyfit(*np.transpose(evaporation.area) / SECONDS_PER_DAY, 1)
    area = Polynomial1DParameter(model, line[::-1].copy(), storage_node=lake)
    depth = MonthlyProfileParameter(model, np.divide(evaporation.depths, MONTH_LENGTHS))
    return AggregatedParameter(model, [area, depth], agg_func="product")


def pywr_withdrawal(model, name, taker, source, below, cost):
    wanted = MonthlyProfileParameter(model, [flow for _, flow in taker.flow])
    intake, used = Link(model, name, max_flow=wanted, cost=cost), Output(model, f"use of {name}")
    source.connect(intake)
    intake.connect(used)
    if taker.returns:
        intake.connect(back := Link(model, f"return of {name}"))
        back.connect(below)
        AggregatedNode(model, f"shares of {name}", [used, back]).factors = [1 - taker.returns, taker.returns]


def by_month(flow):
    """Highest in July."""
    return list(zip(MONTH_STARTS[:12].tolist(), flow * (1 - 0.8 * np.cos(np.arange(12) * np.pi / 6)), strict=True))


def with_losses(dam):
    """Evaporation from a lake 10 m deep, and a canal that returns some of its water."""
    if not dam.pool:
        return dam
    area, depths = [(0, dam.pool.full / 50), (dam.pool.full, dam.pool.full / 10)], [d for _, d in by_month(0.15)]
    canal = reservoirs.Withdrawal(name="canal", flow=by_month(8), returns=0.3)
    return replace(dam, evaporation=reservoirs.Evaporation(area=area, depths=depths), withdrawals=[canal])


def compare_reservoirs(ensemble, label):
    our_seconds = cpu_seconds(lambda: [ensemble.power(block).hydro.shape for block in blocks(64)])
    inflow = ensemble.flows.inflows([0]).at_sites()[0]
    model, _ = pywr_model(ensemble.river, ensemble.flows.timeline.days, inflow, 1.1)
    model.setup()
    peer_seconds = cpu_seconds(model.run, 2) * TRAJECTORIES
    report(f"reservoirs, {label}: Pywr", peer_seconds, "CPU s")
    report(f"reservoirs, {label}: hydroflow", our_seconds, "CPU s")
    report("  times faster", peer_seconds / our_seconds, at_least=500)


def compare_releases():
    """Two pools in series and a tributary's weir, through three years that both empty and fill them.

    The pools have no dead storage, since Pywr evaporates none of it.
    """
    days = Timeline(2025, 3).days
    season = 1 + np.sin(np.arange(len(days)) * 2 * np.pi / 365)[:, None]
    inflow = (season * np.random.default_rng(0).lognormal(0, 0.5, (len(days), 3)) * [40, 10, 5]).round(1)
    town = reservoirs.Withdrawal(name="town", flow=by_month(3))
    upper = with_losses(reservoirs.Dam("upper", [0], "lower", min_flow=30, pool=reservoirs.Pool(2e8, initial=1e8)))
    dams = [
        replace(upper, withdrawals=[*upper.withdrawals, town]),
        reservoirs.Dam("tributary", [1], "lower", withdrawals=[town]),
        with_losses(reservoirs.Dam("lower", [2], min_flow=42, pool=reservoirs.Pool(1e8, initial=5e7))),
    ]
    river = reservoirs.River(dams, approach_days=1)
    model, exits = pywr_model(river, days, inflow, 10)
    recorders = [NumpyArrayNodeRecorder(model, exits[dam.name]) for dam in dams]
    model.run()
    theirs, ours = np.hstack([recorder.data for recorder in recorders]), reservoirs.simulate(river, days, inflow)
    gap = np.abs(ours.daily["outflow"][0] - theirs).max(axis=0) / theirs.mean(axis=0)
    report("  largest gap in a day's release, of that dam's mean; 3 dams", 100 * gap.max(), "%", at_most=0.1)
    for place in (0, 2):
        storage = ours.daily["storage"][0, :, place] / dams[place].pool.full
        report(f"  days on which {dams[place].name} is empty", (storage < 1e-6).sum())
        report(f"  days on which {dams[place].name} is full", (storage > 1 - 1e-6).sum())
    report("  days on which a withdrawal or minimum flow is short", ours.yearly["short_days"].sum())


def compare_with_pywr(ensemble):
    compare_reservoirs(ensemble, "47 dams")
    lossy = replace(ensemble.river, dams=[with_losses(dam) for dam in ensemble.river.dams])
    compare_reservoirs(replace(ensemble, river=lossy), "with evaporation and withdrawals")
    compare_releases()


def main():
    logging.disable(logging.WARNING)
    plans = Request("columbia", data=str(DATA), overrides={"replay": False}).plan().plans
    compare_streamflow(plans["streamflow"].model.record)
    compare_with_pywr(plans["reservoirs"].model.ensemble)


if __name__ == "__main__":
    main()
