"""CPU seconds for demand and wind over 1000 trajectories of 25 years, fitted to the stand-ins."""

from dataclasses import replace

from measure import cpu_seconds

from hydroflow.catalog import stand_ins
from hydroflow.engine.planning import plan_study
from hydroflow.study.loading import load_study

TRAJECTORIES, BLOCK = 1000, 16


def main():
    making = cpu_seconds(
        lambda: [stand_ins.table(name) for name in stand_ins.NAMES if "climate" not in name], repeats=1
    )
    loaded = load_study("catalog:systems/bpa-stand-ins.toml", overrides={"seed": 1})
    plans = plan_study(loaded).plans
    wind, demand = plans["wind"].model.ensemble, plans["demand"].model.ensemble
    alone = replace(loaded, study=loaded.study.model_copy(update={"streamflow": None}))
    figures = [
        ("wind hours", cpu_seconds(lambda: wind.capacity_factors(range(BLOCK))) * TRAJECTORIES / BLOCK, 1.5),
        ("demand peaks", cpu_seconds(lambda: demand.peaks(range(TRAJECTORIES)), repeats=2), 0.4),
        ("reading and fitting both", cpu_seconds(lambda: plan_study(alone), repeats=2), 0.5),
        ("making the stand-ins", making, 0.5),
    ]
    for name, taken, target in figures:
        print(f"{name:26}{taken:6.2f} CPU s (target {target})")


if __name__ == "__main__":
    main()
