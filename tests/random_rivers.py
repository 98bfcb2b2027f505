"""Random rivers to run the reservoir rules on."""

import math
from dataclasses import replace

from hydroflow.models.plant import Curve
from hydroflow.models.reservoirs import (
    ControlPoint,
    Dam,
    Evaporation,
    FishSpill,
    FloodControl,
    Plant,
    Pool,
    ReleaseRule,
    River,
    Tier,
    Withdrawal,
)


def random_river(rng, count=5):
    """A tree of pools and plants, whose dams take one site each of about 100 m3/s."""
    names = [f"dam{place}" for place in range(count)]

    def season():
        first = int(rng.integers(365))
        return first, (first + int(rng.integers(20, 100))) % 365

    def curve(dead, full):
        return [(int(when), rng.uniform(dead, full)) for when in rng.choice(365, 3, replace=False)]

    def pool():
        dead, full = rng.uniform(0, 1e8), rng.uniform(2e8, 2e9)
        curves = [(runoff, curve(dead, full)) for runoff in (3e8, 1e9, 4e9)]
        flood = FloodControl(curves, season(), str(rng.choice(names)))
        return Pool(full, dead, None, curve(dead, full), flood, season() if rng.random() < 0.8 else None)

    def plant():
        levels = [(0, 20), (5e8, 50), (1e9, 60)], [(50, 0), (900, 25)]
        limits = rng.choice([30, math.inf]), rng.choice([40, math.inf])
        return Plant(rng.uniform(50, 400), 0.9, *levels, *limits, FishSpill(season(), 0.4, 60), rng.random() < 0.8)

    dams = [
        Dam(
            name,
            [place],
            str(rng.choice(names[place + 1 :])) if place + 1 < count else None,
            int(rng.integers(3)),
            rng.uniform(0, 60),
            pool() if rng.random() < 0.6 else None,
            plant() if rng.random() < 0.8 else None,
        )
        for place, name in enumerate(names)
    ]
    point = ControlPoint(str(rng.choice(names[-2:])), 700, 250, rng.uniform(1, 20), 0.1, 30)
    operation = rng.uniform(1, 20), int(rng.integers(20)), rng.random(), rng.uniform(0, 4)
    return River(dams, 0.8, 0.1, *operation, control_point=point if rng.random() < 0.7 else None)


def with_losses_and_rules(rng, river):
    """The same tree with evaporation, withdrawals, outlets, release rules and a first filling here and there."""

    def sometimes(**changes):
        return {name: value for name, value in changes.items() if rng.random() < 0.6}

    def flows(low, high):
        return [(int(when), rng.uniform(low, high)) for when in rng.choice(365, 3, replace=False)]

    def rule(full):
        tiers = [Tier(below=flows(share * full, 1.3 * share * full), flow=flows(10, 90)) for share in (0.6, 0.3)]
        terms = sometimes(
            tiers=tiers,
            tier_date=int(rng.integers(365)),
            hedging=[(0, 0.4), (full / 2, 1)],
            taper=full,
            inflow_share=[(-full / 10, 0.1), (0, 0.6)],
            inflow_days=8,
            wetness_share=0.3,
            least=20,
            most=300,
        )
        return ReleaseRule(flow=flows(50, 200), approach_days=25, normal_inflow=flows(50, 150), **terms)

    def changed(dam):
        full = dam.pool.full if dam.pool else 0
        takers = [
            Withdrawal(name="canal", flow=flows(0, 60), returns=0.3, min_storage=full / 4),
            Withdrawal(name="town", flow=10.0),
        ]
        lake = Evaporation(area=[(0, 2e7), (1e9, 2e8)], depths=rng.uniform(-0.05, 0.3, 12))
        changes = sometimes(withdrawals=takers, min_flow=flows(0, 60))
        if rng.random() < 0.6:
            changes |= {"evaporation": lake, "seepage": flows(-3, 6)}
        if dam.pool:
            outlets = [(0, 30), (full, 250)]
            changes["pool"] = replace(dam.pool, **sometimes(release=rule(full), max_release=outlets, initial=0.0))
        if dam.plant:
            curve = Curve([0.1, 0.7, 1], [0.5, 0.93, 0.88])
            changes["plant"] = replace(dam.plant, **sometimes(efficiency=curve, min_storage=full / 3))
        return replace(dam, **changes)

    point = river.control_point and replace(river.control_point, min_flow=flows(50, 250))
    return replace(river, dams=[changed(dam) for dam in river.dams], control_point=point)


def with_rules_that_see_each_other(rng, river):
    """The same river with tiers on other pools, balancing, priorities, and shares of the inflow that make no power."""
    pools = [dam for dam in river.dams if dam.pool]

    def changed(dam):
        if dam.pool and (rule := dam.pool.release) and (others := [each for each in pools if each is not dam]):
            other = others[rng.integers(len(others))]
            tier = Tier(at=other.name, below=[(0, other.pool.full / 2)], flow=rng.uniform(20, 220), balance_limit=10.0)
            demand = 120.0 if rng.random() < 0.3 else None
            rule = replace(rule, tiers=[*rule.tiers, tier], balance_with=other.name, balance_limit=40.0, demand=demand)
            dam = replace(dam, pool=replace(dam.pool, release=rule))
        if rng.random() < 0.5:
            plant = dam.plant and replace(dam.plant, takes_min_flow=False)
            dam = replace(dam, min_flow_share=[(30, 0.3), (200, 0.0)], plant=plant)
        return dam

    priority = [str(name) for name in rng.permutation([dam.name for dam in pools])[: rng.integers(3)]]
    point = river.control_point and replace(river.control_point, priority=priority)
    return replace(river, dams=[changed(dam) for dam in river.dams], control_point=point)
