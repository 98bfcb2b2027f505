"""Scheduling every scenario of a trajectory. Hours are generated and used inside a task."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from hydroflow.arrays import Arrays, Floats, Ints
from hydroflow.calendar import HOURS_PER_DAY, Timeline, calendar_day_of
from hydroflow.discounting import period_value
from hydroflow.models.parameter_sets import sets_of
from hydroflow.models.prices import Prices
from hydroflow.models.risk import lognormal_factor
from hydroflow.models.scheduling import Dispatch, Grid
from hydroflow.models.scheduling.dispatch import (
    by_day,
    daily_details,
    daily_totals,
    hourly_dispatch,
    period_of,
    shaped_hours,
    totals_of_cases,
)
from hydroflow.models.scheduling.kernels import Hours, Period
from hydroflow.models.wind.ensemble import WindEnsemble
from hydroflow.seeds import stream
from hydroflow.stagekit.blocks import BlockInputs, Datasets
from hydroflow.stages.oversupply.scenarios import Scenario, scenarios_of
from hydroflow.stages.oversupply.section import OversupplySection
from hydroflow.stages.shared.calibration_section import CalibrationSection
from hydroflow.stages.shared.fitted_settings import sections_of_sets
from hydroflow.study.ranges import date_number

WIND_BATCH = 4  # trajectories whose hours are made together: few enough to stay in the processor's cache


@dataclass(frozen=True)
class Conditions:
    """What all scenarios of one trajectory share."""

    hours: Hours
    must_run: dict[float, Floats]  # by the factor on the spill caps
    max_output: Floats
    wind_capacity: Floats  # (scenario, year) in MW
    parameter_set: int


@dataclass(frozen=True)
class Simulation:
    """With the daily demand and hydro, this settles every hour of every scenario."""

    section: OversupplySection
    timeline: Timeline
    seed: int
    wind: WindEnsemble
    grids: list[Grid]  # one for each parameter set
    scenarios: list[Scenario]

    @classmethod
    def of(
        cls,
        section: OversupplySection,
        calibration: CalibrationSection | None,
        timeline: Timeline,
        seed: int,
        wind: WindEnsemble,
    ) -> "Simulation":
        sets = sections_of_sets(None if section.must_run else calibration, "oversupply", section)
        wind = replace(wind, timeline=timeline)  # the wind's stage does not know the period of the flows
        return cls(section, timeline, seed, wind, list(map(grid_of, sets)), scenarios_of(section, timeline))

    @property
    def raised_caps(self) -> list[float]:
        return sorted({scenario.mitigation.spill_cap_factor for scenario in self.scenarios} - {1.0})

    @property
    def unmitigated(self) -> list[Scenario]:
        return [scenario for place, scenario in enumerate(self.scenarios) if place == scenario.baseline]

    def inputs(self, earlier: Datasets) -> BlockInputs:
        """The daily series that scheduling needs, and the shape of a day's load."""
        own, demand = earlier["oversupply"], earlier["demand"]
        hydro = own if self.section.must_run else earlier["reservoirs"]
        arrays = {"profile": demand["profile"], "peak": demand["peak"], "must_run": hydro["must_run"]}
        # A record of must-run hydro says nothing of the turbines, so only the shaping limit bounds it.
        arrays["max_output"] = hydro["must_run"] * 2 if self.section.must_run else hydro["max_output"]
        return arrays | ({"raised_must_run": own["raised_must_run"]} if self.raised_caps else {})

    def hourly_inputs(self, trajectories: slice, earlier: Datasets, dim: str = "sample") -> BlockInputs:
        """What `dispatches` needs of some trajectories, along the dimension `dim`."""
        hydro = earlier["oversupply"]["must_run"] if self.section.must_run else earlier["reservoirs"]["hydro"]
        return {
            name: array.isel(trajectory=trajectories).rename(trajectory=dim) if "trajectory" in array.dims else array
            for name, array in {**self.inputs(earlier), "hydro": hydro}.items()
        }

    def conditions(self, trajectories: range, arrays: Arrays) -> Iterator[Conditions]:
        profile, peak, max_output = arrays["profile"][self._dates], arrays["peak"], arrays["max_output"]
        must_run = {1.0: arrays["must_run"]} | {
            factor: arrays["raised_must_run"][at] for at, factor in enumerate(self.raised_caps)
        }
        sets = sets_of(self.seed, len(self.grids), trajectories)
        for first in range(0, len(trajectories), WIND_BATCH):
            factors = self.wind.capacity_factors(trajectories[first : first + WIND_BATCH])
            for at, wind_factor in enumerate(factors, first):
                growth = stream(self.seed, "wind growth", trajectories[at])
                yield Conditions(
                    by_day(profile * peak[at, :, None], wind_factor),
                    {factor: series[at] for factor, series in must_run.items()},
                    max_output[at],
                    self._wind_capacity(
                        float(lognormal_factor(self.section.wind_growth_spread, growth.standard_normal()))
                    ),
                    int(sets[at]),
                )

    def _wind_capacity(self, factor: float) -> Floats:
        elapsed = np.maximum(self.timeline.labels - (self.section.wind_capacity_year or self.timeline.start_year), 0)
        initial, growth = np.array([(each.initial_wind, each.wind_growth) for each in self.scenarios]).T[..., None]
        return np.asarray(initial + growth * factor * elapsed, np.float32)

    @cached_property
    def _dates(self) -> Ints:
        return calendar_day_of(self.timeline.days)

    @cached_property
    def _exports(self) -> dict[float, Floats]:
        """The export capacity as (scenario, day), by that of a parameter set."""
        exports = {}
        for capacity in {grid.export_capacity for grid in self.grids}:
            today = np.full(len(self.timeline.days), capacity, np.float32)
            by_scenario = [each.once_built(today, today + each.mitigation.transmission) for each in self.scenarios]
            exports[capacity] = np.stack(by_scenario)
        return exports

    def _series(self, conditions: Conditions) -> tuple[Floats, Floats, Floats]:
        """Must-run hydro, installed wind and export capacity, each (scenario, day)."""
        must_run = np.repeat(conditions.must_run[1.0][None], len(self.scenarios), axis=0)
        for row, scenario in zip(must_run, self.scenarios, strict=True):
            if (factor := scenario.mitigation.spill_cap_factor) != 1:
                row[:] = scenario.once_built(row, conditions.must_run[factor])
        wind = np.repeat(conditions.wind_capacity, self.timeline.year_lengths, axis=1)
        return must_run, wind, self._exports[self.grids[conditions.parameter_set].export_capacity]

    def periods(self, conditions: Conditions) -> Iterator[Period]:
        """Each scenario's case."""
        grid = self.grids[conditions.parameter_set]
        for must_run, wind, export in zip(*self._series(conditions), strict=True):
            yield period_of(grid, must_run, conditions.max_output, conditions.hours, wind, export, self._dates)

    def daily_losses(self, conditions: Conditions) -> Floats:
        """Curtailed wind and spill above the caps: (scenario, 2, day) in MWh."""
        grid, (must_run, wind, export) = self.grids[conditions.parameter_set], self._series(conditions)
        shared = conditions.max_output, conditions.hours
        totals = totals_of_cases(grid, must_run, *shared, wind, export, self._dates)
        for at, scenario in enumerate(self.scenarios):
            if storage := scenario.storage:
                period = period_of(grid, must_run[at], *shared, wind[at], export[at], self._dates)
                totals[at] = daily_totals(grid, period, storage)
        return totals

    def dispatches(self, trajectories: range, scenarios: list[Scenario], arrays: Arrays) -> Iterator[Dispatch]:
        """Every hour of each trajectory in turn, in each of `scenarios`."""
        for conditions, hydro in zip(self.conditions(trajectories, arrays), arrays["hydro"], strict=True):
            for scenario, period in zip(self.scenarios, self.periods(conditions), strict=True):
                if scenario in scenarios:
                    grid = self.grids[conditions.parameter_set]
                    yield hourly_dispatch(grid, period, hydro, conditions.max_output, scenario.storage)


def grid_of(section: OversupplySection) -> Grid:
    limits = {field.name: getattr(section, field.name) for field in fields(Grid)}
    limits["export_season"] = tuple((date_number(date), factor) for date, factor in section.export_season)
    return Grid(**{name: value for name, value in limits.items() if value is not None})


def yearly_losses(simulation: Simulation, prices: Prices, trajectories: range, arrays: Arrays) -> Arrays:
    """The stage's results for a block of trajectories."""
    section, timeline = simulation.section, simulation.timeline
    each = [_energies(simulation, conditions) for conditions in simulation.conditions(trajectories, arrays)]
    results = {name: np.stack([energies[name] for energies in each], axis=1) for name in each[0]}
    years = timeline.labels
    drawn = [prices.on_mean_water(len(years), *stream(simulation.seed, "price", i).spawn(2)) for i in trajectories]
    price = np.stack(drawn)[..., 0] * (1 + section.price_escalation) ** (years - section.price_year)
    loss = results["curtailment"] * (price + section.credits)
    return results | {"price": price, "loss": loss, "pv_loss": period_value(loss, section.discount_rate, timeline)}


def _energies(simulation: Simulation, conditions: Conditions) -> dict[str, Floats]:
    timeline = simulation.timeline
    curtailment, spill = timeline.monthly_totals(simulation.daily_losses(conditions)).swapaxes(0, 1)
    capacity = conditions.wind_capacity
    full_load_hours = np.add.reduceat(conditions.hours.full_load_hours, timeline.year_starts[:-1], dtype=float)
    return {
        "curtailment": curtailment.sum(axis=-1),
        "monthly_curtailment": timeline.mean_month(np.roll(curtailment, timeline.first_month - 1, axis=-1)),
        "spill_above_caps": spill.sum(axis=-1),
        "wind_capacity": capacity,
        "wind_available": capacity * full_load_hours,
    }


def hourly_curtailment(simulation: Simulation, trajectories: range, arrays: Arrays) -> Arrays:
    scenarios = simulation.scenarios
    hours = np.empty((len(scenarios), len(trajectories), HOURS_PER_DAY * len(simulation.timeline.days)), np.float32)
    for at, conditions in enumerate(simulation.conditions(trajectories, arrays)):
        grid = simulation.grids[conditions.parameter_set]
        for out, scenario, period in zip(hours, scenarios, simulation.periods(conditions), strict=True):
            out[at] = shaped_hours(grid, period, scenario.storage)[2].ravel()
    return {"hourly_curtailment": hours}


def yearly_details(simulation: Simulation, trajectories: range, arrays: Arrays) -> Arrays:
    """They take every hour's balance, which would cost many times the rest of the stage for every trajectory."""
    daily = [
        daily_details(simulation.grids[conditions.parameter_set], period, hydro, conditions.max_output)
        for conditions, hydro in zip(simulation.conditions(trajectories, arrays), arrays["hydro"], strict=True)
        for place, period in enumerate(simulation.periods(conditions))
        if place == simulation.scenarios[place].baseline
    ]
    yearly = np.add.reduceat(daily, simulation.timeline.year_starts[:-1], axis=-1)
    spill, curtailed, at_limit = yearly.reshape(len(trajectories), -1, *yearly.shape[1:]).transpose(2, 1, 0, 3)
    limited = {"sample_curtailment": curtailed, "curtailment_at_line_limit": at_limit}
    return {"spill_within_caps": spill} | (limited if simulation.section.line_limit is not None else {})
