"""The plant of the design stage that a project takes its energy or its cost from."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.errors import InputError
from hydroflow.models.feasibility.cashflow import over_life
from hydroflow.money import Money
from hydroflow.stagekit.blocks import BlockInputs, Datasets
from hydroflow.stages.feasibility.section import FeasibilitySection

if TYPE_CHECKING:
    from hydroflow.stages.design.plan import Design


@dataclass(frozen=True)
class Plant:
    place: tuple[int, int]  # in the grid
    capex: float | None
    on_ensemble: bool

    def of(self, array: xr.DataArray) -> xr.DataArray:
        """This plant's part of a variable of the design stage."""
        return array.isel(operating_level=self.place[0], design_discharge=self.place[1])

    def mean_energy(self, design: xr.Dataset, years: int) -> float | Floats:
        """The record's mean in MWh, or the ensemble's for each year."""
        if not self.on_ensemble:
            return float(self.of(design["energy"]))
        return over_life(self.of(design["mean_annual_energy"]).values, years)

    def inputs(self, earlier: Datasets) -> BlockInputs:
        """Its energy as (trajectory, year) in MWh."""
        return {"energy": self.of(earlier["design"]["annual_energy"])}


def plant_of(section: FeasibilitySection, design: "Design | None", money: Money) -> Plant | None:
    """The chosen plant; none if the project gives its own energy and cost."""
    taken = [key for key in ("capex", "energy") if getattr(section, key) == "design"]
    if not taken:
        for key in ("operating_level", "design_discharge"):
            if getattr(section, key) is not None:
                remedy = 'Set energy = "design" or capex = "design" to use that plant.'
                raise InputError(f"this has no effect while both are given. {remedy}", f"feasibility.{key}")
        return None
    if design is None:
        raise InputError("give a value, or add a [design] section to take it from.", f"feasibility.{taken[0]}")
    place = (
        _position(design.grid.levels, section.operating_level, "operating_level", "m"),
        _position(design.grid.discharges, section.design_discharge, "design_discharge", "m3/s"),
    )
    return Plant(place, _capex(design, place, money) if "capex" in taken else None, design.on_ensemble)


def _position(tried: Floats, chosen: float | None, key: str, unit: str) -> int:
    if chosen is None and len(tried) == 1:
        return 0
    if chosen is not None and np.isclose(tried, chosen).any():
        return int(np.abs(tried - chosen).argmin())
    choices = ", ".join(f'"{value:g} {unit}"' for value in tried)
    raise InputError(f"choose the plant from the grid of [design]. Give one of {choices}.", f"feasibility.{key}")


def _capex(design: "Design", place: tuple[int, int], money: Money) -> float:
    if design.costs is None:
        raise InputError("give a value, or add [design.economics] to take it from.", "feasibility.capex")
    if design.costs.money != money:
        raise InputError(
            f"the design's costs are in {design.costs.money.heading}, and this section's in {money.heading}."
            " Give both the same `currency`, `price_year` and `amounts_in`.",
            "feasibility.capex",
        )
    return float(design.costs.capex[place])
