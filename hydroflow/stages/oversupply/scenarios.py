"""The grid of scenarios: every case of wind, without mitigation and with each one."""

import itertools
from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.calendar import Timeline
from hydroflow.errors import InputError
from hydroflow.models.scheduling import Storage
from hydroflow.stages.oversupply.section import NO_MITIGATION, Mitigation, OversupplySection
from hydroflow.store.variables import labelled

MAX_SCENARIOS = 200
_NOTHING = Mitigation.model_construct(cost=0.0)


@dataclass(frozen=True)
class Scenario:
    name: str
    initial_wind: float
    wind_growth: float
    mitigation_name: str
    mitigation: Mitigation
    build_year: int
    first_day: int  # of service
    baseline: int  # the position of the scenario with the same wind and no mitigation

    @property
    def storage(self) -> list[Storage]:
        battery, load = self.mitigation.battery, self.mitigation.flexible_load
        stores = [Storage(battery.power, battery.energy, battery.efficiency, self.first_day)] if battery else []
        return stores + ([Storage(load.power, load.energy, 1.0, self.first_day)] if load else [])

    def once_built(self, before: Floats, after: Floats) -> Floats:
        """A daily series that changes when the mitigation enters service."""
        return np.concatenate([before[: self.first_day], after[self.first_day :]])


def scenarios_of(section: OversupplySection, timeline: Timeline) -> list[Scenario]:
    mitigations = {NO_MITIGATION: _NOTHING} | section.mitigations
    cases = list(itertools.product(section.wind_capacity, section.wind_growth, mitigations.items()))
    if len(cases) > MAX_SCENARIOS:
        raise InputError(f"the grid has {len(cases)} scenarios. Split it into studies of {MAX_SCENARIOS} or fewer.")
    scenarios = []
    for place, (initial, growth, (name, mitigation)) in enumerate(cases):
        year = _build_year(name, mitigation, timeline)
        wind = [f"{initial:g} MW"] * (len(section.wind_capacity) > 1 or not any(section.wind_growth))
        wind += [f"+{growth:g} MW/yr"] * any(section.wind_growth)
        label = " ".join(["wind", *wind]) + ("" if mitigation is _NOTHING else f", {name}")
        first_day, baseline = int(timeline.year_starts[year - timeline.start_year]), place - place % len(mitigations)
        scenarios.append(Scenario(label, initial, growth, name, mitigation, year, first_day, baseline))
    return scenarios


def _build_year(name: str, mitigation: Mitigation, timeline: Timeline) -> int:
    year, (first, last) = mitigation.build_year or timeline.start_year, timeline.labels[[0, -1]]
    if not first <= year <= last:
        problem = f"{year} is outside the study's years. Choose one from {first} to {last}, or leave it out."
        raise InputError(problem, f"oversupply.mitigations.{name}.build_year")
    return year


def scenario_coordinates(scenarios: list[Scenario], section: OversupplySection) -> dict[str, xr.Variable]:
    """Each scenario's settings, by which results can be selected."""
    built = [scenario.mitigation for scenario in scenarios]
    settings = {
        "scenario": ([s.name for s in scenarios], "1", "name of the scenario: a case of wind and a mitigation"),
        "initial_wind": ([s.initial_wind for s in scenarios], "MW", "installed wind before growth"),
        "wind_growth": ([s.wind_growth for s in scenarios], "MW year-1", "wind added each year"),
        "mitigation": ([s.mitigation_name for s in scenarios], "1", "name of the mitigation"),
        "transmission": ([m.transmission for m in built], "MW", "new export capacity"),
        "battery_power": ([m.battery.power if m.battery else 0.0 for m in built], "MW", "power of the new battery"),
        "battery_energy": (
            [m.battery.energy if m.battery else 0.0 for m in built],
            "MWh",
            "energy capacity of the new battery",
        ),
        "flexible_load": (
            [m.flexible_load.power if m.flexible_load else 0.0 for m in built],
            "MW",
            "power of the new flexible load",
        ),
        "spill_cap_factor": ([m.spill_cap_factor for m in built], "1", "factor on the spill caps"),
        "build_year": ([s.build_year for s in scenarios], "1", "first year of the mitigation's service"),
        "cost": ([m.cost for m in built], section.money.units, "cost of the mitigation"),
        "baseline": (
            [s.baseline for s in scenarios],
            "1",
            "position of the scenario with the same wind and no mitigation",
        ),
    }
    return {name: labelled("scenario", *details) for name, details in settings.items()}
