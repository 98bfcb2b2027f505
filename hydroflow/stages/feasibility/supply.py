"""What a project takes from earlier stages: a plant's energy, the terms on which it is sold, and its cost."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from hydroflow.arrays import Arrays
from hydroflow.errors import InputError
from hydroflow.models.feasibility.exceedance import Water
from hydroflow.money import Money
from hydroflow.seeds import stream
from hydroflow.stagekit.blocks import BlockInputs, Datasets
from hydroflow.stagekit.plan import Context
from hydroflow.stages.feasibility.section import FeasibilitySection
from hydroflow.stages.revenue.interface import RecordedEnergy, Revenue
from hydroflow.stages.revenue.output import on_record
from hydroflow.stages.shared.project_plant import ProjectPlant, dams_plant, designed_plant

if TYPE_CHECKING:
    from hydroflow.stages.design.plan import Design

_TRAJECTORIES_AT_ONCE = 1024  # the energy of all the dams of a large ensemble need not be in memory together


@dataclass(frozen=True)
class Supply:
    """The energy that a project sells in each of its `years`, and the revenue stage's terms if it takes them."""

    plant: ProjectPlant
    revenue: Revenue | None
    years: int
    error: float = 0.0  # the standard deviation of the energy's lasting errors, as a share
    seed: int = 0

    def inputs(self, earlier: Datasets) -> BlockInputs:
        if self.revenue is None:
            return {"energy": self.plant.annual_energy(earlier)}
        data = earlier["revenue"]
        names = ("energy", "market_value", "volume_price", "short_months_volume", "short_months_energy")
        return {name: data[name] for name in names if name in data}

    def water(self, arrays: Arrays, trajectories: range) -> Water:
        """From the values of `inputs` for those trajectories."""
        return self._with_errors(self._water(self._own(arrays)), trajectories)

    def stored_water(self, stored: Datasets) -> Water:
        inputs = self.inputs(stored)
        parts = [
            self._own({name: _batch(array, start) for name, array in inputs.items()})
            for start in range(0, inputs["energy"].sizes.get("trajectory", 1), _TRAJECTORIES_AT_ONCE)
        ]
        water = self._water({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
        return self._with_errors(water, range(len(water.energy)))

    def _with_errors(self, water: Water, trajectories: range) -> Water:
        if not self.error:
            return water
        draws = [stream(self.seed, "energy error", index).standard_normal() for index in trajectories]
        return replace(water, error=self.error, error_draws=np.array(draws))

    def _own(self, arrays: Arrays) -> Arrays:
        return arrays if self.revenue else {"energy": np.atleast_2d(self.plant.total(arrays["energy"]))}

    def _water(self, own: Arrays) -> Water:
        energy, is_record = own["energy"], not self.plant.on_ensemble
        if self.revenue is None:
            return Water(energy, {}, np.ones(self.years), is_record)
        prices = {"tariff": own["market_value"] * self.revenue.money.scale / np.where(energy > 0, energy, 1)}
        if "volume_price" in own:
            prices["ppa_market_price"] = own["volume_price"]
        level = {name: values / self.revenue.escalation(energy.shape[1]) for name, values in prices.items()}
        if "short_months_volume" in own:
            level["ppa_short_volume"] = own["short_months_volume"]
            level["ppa_short_share"] = own["short_months_energy"] / np.where(energy > 0, energy, 1)
        return Water(energy, level, self.revenue.escalation(self.years), is_record)


def _batch(array: xr.DataArray, start: int) -> np.ndarray:
    return array.isel(trajectory=slice(start, start + _TRAJECTORIES_AT_ONCE), missing_dims="ignore").values


def supply_of(context: Context, section: FeasibilitySection, money: Money, years: int) -> Supply | None:
    """None if the project gives its own energy."""
    revenue = None
    if section.takes_revenue:
        revenue = replace(_revenue(context, section, money), on_record=None)  # the record stays off the workers
        plant = revenue.plant
    elif section.energy == "reservoirs":
        plant = dams_plant(context, section.dams, "feasibility")
    elif isinstance(section.energy, list):
        return None
    else:
        plant = _designed(context, section, "energy")
    errors = section.energy_errors
    return Supply(plant, revenue, years, math.hypot(errors.measurement, errors.plant) if errors else 0.0, context.seed)


def recorded_energy(context: Context, supply: Supply) -> Callable[[], RecordedEnergy] | None:
    """Runs a plant of the ensemble on the observed flows, if there are any."""
    return context.models["revenue"].on_record if supply.revenue else on_record(context, supply.plant)


def costed_plant(context: Context, section: FeasibilitySection, supply: Supply | None) -> ProjectPlant | None:
    """The plant of `[design]` whose cost the project takes; None if it gives its own."""
    sells_designed = supply is not None and supply.plant.stage == "design"
    if section.capex == "design":
        if supply and not sells_designed:
            works = supply.plant.name if supply.plant.stage == "market" else "the works at the dams"
            raise InputError(f"give the cost of {works}, since [design] does not.", "feasibility.capex")
        return supply.plant if supply else _designed(context, section, "capex")
    for key in ("operating_level", "design_discharge"):
        if getattr(section, key) is not None and not sells_designed:
            remedy = 'Set energy = "design" or capex = "design" to use that plant.'
            raise InputError(f"this has no effect, as nothing is taken from [design]. {remedy}", f"feasibility.{key}")
    return None


def capex_of(design: "Design", plant: ProjectPlant, money: Money) -> float:
    if design.costs is None:
        raise InputError("give a value, or add [design.economics] to take it from.", "feasibility.capex")
    if design.costs.money != money:
        raise InputError(
            f"the design's costs are in {design.costs.money.heading}, and this section's in {money.heading}."
            " Give both the same `currency`, `price_year` and `amounts_in`.",
            "feasibility.capex",
        )
    return float(design.costs.capex[plant.place])


def _designed(context: Context, section: FeasibilitySection, taken: str) -> ProjectPlant:
    if "design" not in context.models:
        of_dams = ' For the energy of dams, write "reservoirs".' * (taken == "energy")
        raise InputError(f"give a value, or add a [design] section to take it from.{of_dams}", f"feasibility.{taken}")
    return designed_plant(context, section.operating_level, section.design_discharge, "feasibility")


def _revenue(context: Context, section: FeasibilitySection, money: Money) -> Revenue:
    if "revenue" not in context.models:
        raise InputError("there is no revenue to take. Add a [revenue] section, or give a price.", "feasibility.tariff")
    revenue: Revenue = context.models["revenue"]
    if revenue.money.scaled(1) != money.scaled(1):
        raise InputError(
            f"the revenue is in {revenue.money.scaled(1).heading}, and this section in {money.scaled(1).heading}."
            " Give both the same `currency` and `price_year`.",
            "feasibility.tariff",
        )
    if revenue.section.contract and section.ppa_share:
        raise InputError("[revenue.contract] settles this. Remove one of the two.", "feasibility.ppa_share")
    if not _names_the_same(context, section, revenue.plant):
        raise InputError(
            f"[revenue] sells the energy of {revenue.plant.name}, and this section names another plant."
            " Remove `energy`, `dams`, `operating_level` and `design_discharge` here to take the same.",
            "feasibility.energy",
        )
    return revenue


def _names_the_same(context: Context, section: FeasibilitySection, plant: ProjectPlant) -> bool:
    if section.energy not in (None, plant.stage):
        return False
    if plant.stage == "market":
        return (section.dams, section.operating_level, section.design_discharge) == (None, None, None)
    if plant.stage == "reservoirs":
        return section.dams is None or dams_plant(context, section.dams, "feasibility") == plant
    grid, named = context.models["design"].grid, (section.operating_level, section.design_discharge)
    sizes = grid.levels[plant.place[0]], grid.discharges[plant.place[1]]
    return all(given is None or np.isclose(given, size) for given, size in zip(named, sizes, strict=True))
