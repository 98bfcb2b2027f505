"""Searches on real rivers, against bisection, a fine grid and longer searches. Name parts to run only those."""

import sys
import tempfile
import time
from functools import partial

import numpy as np
import pandas as pd
from measure import DATA, floor_seconds, report
from pymoo.indicators.hv import HV

import hydroflow
from hydroflow import process
from hydroflow.engine.request import Request
from hydroflow.search import optimizers
from hydroflow.search.optimize import Problem, open_search

DAMS, SEEDS = ("folsom", "shasta", "hungry_horse"), (1, 2, 3)
LAKE, RELIABILITY = "reservoirs.dams.lake", "reservoirs/yearly_reliability"
PRICES = [60, 50, 35, 25, 25, 45, 75, 85, 70, 55, 55, 65]


def study_of(name):
    """The real inflow and storage, with a made-up plant and prices. Gives the mean flow and the storage too."""
    record = pd.read_csv(DATA / f"reservoirs/{name}.csv.gz")
    flow, full = round(record["inflow_m3s"].mean()), round(record["storage_hm3"].max())
    lake = {
        "sites": ["inflow_m3s"],
        "full_storage": f"{full} hm3",
        "forebay": [["0 hm3", "60 m"], [f"{full / 4} hm3", "85 m"], [f"{full} hm3", "110 m"]],
        "tailwater": "0 m",
        "turbine_flow": f"{2 * flow} m3/s",
        "release": {"flow": f"{flow // 3} m3/s"},
    }
    source = {"path": str(DATA / f"reservoirs/{name}.csv.gz"), "columns": ["inflow_m3s"]}
    stages = {"streamflow": {"record": source, "year_start_month": 10}, "reservoirs": {"dams": {"lake": lake}}}
    return {"seed": 1, **stages}, flow, full


def searched(study, search, seeds=(1,), budgets=None):
    """A judge for each of the optimiser's seeds, all on the same trajectories, and the CPU seconds of each."""
    with (
        tempfile.TemporaryDirectory() as folder,
        open_search(Problem.of(Request(study | {"search": search}, folder, workers=0))) as opened,
    ):
        for seed, budget in zip(seeds, budgets or [opened.judge.budget] * len(seeds), strict=True):
            judge, start = opened.judge, time.process_time()
            judge.tried, judge.budget = {}, budget
            optimizers.search(judge, seed)
            yield judge, time.process_time() - start


def firm_yield():
    for name, level in ((name, level) for name in DAMS for level in (0.95, 0.98)):
        (study, flow, _), key = study_of(name), f"{LAKE}.release.flow"
        limit = {"result": RELIABILITY, "at_least": level}
        for judge, _ in searched(study, {"maximize": key, "require": limit, "vary": {key: ["1 m3/s", f"{flow} m3/s"]}}):
            low, high, model = 1, flow, judge.variants.model
            for _ in range(14):
                middle = (low + high) / 2
                holds = model.evaluate({key: f"{middle} m3/s"}, [RELIABILITY])[RELIABILITY].min() >= level
                low, high = (middle, high) if holds else (low, middle)
            miss = 100 * abs(judge.best().values[0] / low - 1)
            report(f"{name}: firm yield at {level:.0%}, {len(judge.tried)} tried, from bisection", miss, "%", at_most=1)


def turbine():
    for name in DAMS:
        (study, flow, _), key = study_of(name), "design.design_discharges"
        economics = {"powerhouse_factor": 9e6, "construction": 2, "life": 30, "tariff": 50, "discount_rates": [0.06]}
        plant = {"operating_levels": ["40 m"], "design_discharges": [f"{flow} m3/s"], "tailwater": "0 m"}
        study = {"seed": 1, "streamflow": study["streamflow"], "design": plant | {"economics": economics}}
        for judge, _ in searched(study, {"maximize": "design/npv", "vary": {key: ["5 m3/s", f"{6 * flow} m3/s"]}}):
            grid = {key: [f"{each} m3/s" for each in np.linspace(5, 6 * flow, 200)]}
            most = float(judge.variants.model.evaluate(grid, ["design/npv"])["design/npv"].max())
            report(f"{name}: NPV below a grid of 200", 100 * (1 - judge.best().values[0] / most), "%", at_most=0.1)


def rule_study(name):
    """Twelve points of the operating curve, the share of the inflow released, and the pace towards the curve."""
    study, _, full = study_of(name)
    study["revenue"] = {"price": PRICES, "discount_rate": 0.06}
    vary = {
        f"{LAKE}.operating_curve": [f"{full // 10} hm3", f"{full} hm3"],
        f"{LAKE}.release.inflow_share": [0.0, 0.5],
        f"{LAKE}.release.approach_days": [5.0, 60.0],
    }
    return study, {"maximize": "revenue/pv_revenue", "require": {"result": RELIABILITY, "at_least": 0.95}, "vary": vary}


def rule(dams=DAMS, longer=2000):
    for name in dams:
        (study, search), found = rule_study(name), []
        for judge, seconds in searched(study, search, (*SEEDS, 1), (700, 700, 700, longer)):
            found.append((judge.best(), seconds))
        best_known = max(best.values[0] for best, _ in found)
        for seed, (best, _) in zip(SEEDS, found, strict=False):
            report(
                f"{name}, seed {seed}: below the best known", 100 * (1 - best.values[0] / best_known), "%", at_most=0.5
            )
        report(f"{name}: 700 candidates, CPU", found[0][1] / floor_seconds(), "floors", at_most=25)
        fresh = hydroflow.prepare(study, trajectories=1000)
        kept = [fresh.evaluate(judge.space.settings(best.point), [RELIABILITY])[RELIABILITY].min() for best, _ in found]
        report(f"{name}: most failing years on fresh trajectories", 100 * (1 - float(min(kept))), "%", at_most=6)


def trade_off(budget=4000):
    study, search = rule_study(DAMS[0])
    search = {"maximize": ["revenue/pv_revenue", RELIABILITY], "vary": search["vary"], "candidates": budget}
    fronts = [np.array([judge.losses(each) for each in judge.front()]) for judge, _ in searched(study, search, SEEDS)]
    together = np.vstack(fronts)
    low, span = together.min(axis=0), np.ptp(together, axis=0)
    volume = HV(ref_point=np.array([1.1, 1.1]))
    for seed, front in zip(SEEDS, fronts, strict=True):
        share = volume((front - low) / span) / volume((together - low) / span)
        report(f"two aims, seed {seed}: of all three seeds' hypervolume", 100 * share, "%", at_least=95)


def stress_map():
    changes = np.linspace(-0.3, 0.3, 20).round(3)
    vary = {f"streamflow.what_if.{key}": changes for key in ("volume_change", "variability_change")}
    with tempfile.TemporaryDirectory() as folder:
        start, options = time.process_time(), {"trajectories": 100, "prefect": False, "workers": 0}
        hydroflow.sweep(study_of(DAMS[0])[0], vary, folder, keep=[f"{RELIABILITY}>=0.95"], **options)
        report("a map of 400 points, CPU", (time.process_time() - start) / floor_seconds(), "floors", at_most=12)


PARTS = {part.__name__: part for part in (firm_yield, turbine, rule, trade_off, stress_map)}
PARTS["one_rule"] = partial(rule, DAMS[:1], 1400)

if __name__ == "__main__":
    process.tune()
    for part in sys.argv[1:] or list(PARTS)[:-1]:
        PARTS[part]()
