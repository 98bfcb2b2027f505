"""Whose energy a project sells: one plant of the design stage, or some of the study's dams."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.calendar import Timeline
from hydroflow.errors import InputError, suggestion
from hydroflow.stagekit.blocks import Datasets
from hydroflow.stagekit.plan import Context
from hydroflow.stages.shared.project_keys import names_dams, names_designed_plant
from hydroflow.wording import amount, in_words

if TYPE_CHECKING:
    from hydroflow.stages.design.plan import Design
    from hydroflow.stages.reservoirs.plan import Reservoirs

_MOST_NAMED = 3


@dataclass(frozen=True)
class ProjectPlant:
    stage: Literal["design", "reservoirs", "market"]
    place: tuple[int, ...]  # of the level and the discharge in the grid, or of each dam
    name: str  # as a sentence has it
    capacity: float  # MW; infinite where a dam states none
    on_ensemble: bool  # or else on the record alone
    years: tuple[int, ...]  # those that it runs
    period: Timeline | None = None  # of dams, which alone may run for part of a year

    def annual_energy(self, earlier: Datasets) -> xr.DataArray:
        """MWh by year, and by trajectory unless it is a design on a record. A further axis holds the dams."""
        if self.stage == "reservoirs":
            return earlier["reservoirs"]["energy"]
        return earlier["design"]["annual_energy"].isel(operating_level=self.place[0], design_discharge=self.place[1])

    def total(self, energy: Floats) -> Floats:
        """Its own part of values of its stage, where the dams lie along the last axis."""
        if self.stage == "design":
            return energy.astype(float)
        whole = len(self.place) == energy.shape[-1]
        total: Floats = (energy if whole else energy.take(self.place, axis=-1)).sum(axis=-1, dtype=float)
        return total


def chosen_plant(context: Context, keys: Mapping[str, Any], section: str) -> ProjectPlant | None:
    """The plant that `keys` name, or else the dams, or else the designed one. None for lack of a [design] section."""
    if names_dams(keys) or ("reservoirs" in context.models and not names_designed_plant(keys)):
        return dams_plant(context, keys["dams"], section)
    if "design" in context.models:
        return designed_plant(context, keys["operating_level"], keys["design_discharge"], section)
    return None


def designed_plant(context: Context, level: float | None, discharge: float | None, section: str) -> ProjectPlant:
    design: Design = context.models["design"]
    place = (
        _position(design.grid.levels, level, f"{section}.operating_level", "m"),
        _position(design.grid.discharges, discharge, f"{section}.design_discharge", "m3/s"),
    )
    capacity, years = float(design.grid.capacity[place]), tuple(design.river.steps.years.tolist())
    name = f"the {amount(capacity, 'MW')} plant"
    return ProjectPlant("design", place, name, capacity, design.on_ensemble, years)


def dams_plant(context: Context, names: list[str] | None, section: str) -> ProjectPlant:
    """By default, all the dams that have turbines."""
    reservoirs: Reservoirs | None = context.models.get("reservoirs")
    if reservoirs is None:
        raise InputError("there are no dams to take the energy from. Add a [reservoirs] section.", f"{section}.energy")
    dams = {dam.name: (place, dam.plant) for place, dam in enumerate(reservoirs.ensemble.river.dams)}
    for name in names or ():
        if name not in dams:
            raise InputError(f"there is no dam '{name}'. {suggestion(name, list(dams))}", f"{section}.dams")
        if dams[name][1] is None:
            raise InputError(f"'{name}' has no turbines. Remove it, or give it a `turbine_flow`.", f"{section}.dams")
    chosen = {name: (at, plant) for name, (at, plant) in dams.items() if plant and (names is None or name in names)}
    if not chosen:
        raise InputError("no dam has turbines, so there is no energy. Give one a `turbine_flow`.", f"{section}.energy")
    return ProjectPlant(
        "reservoirs",
        tuple(place for place, _ in chosen.values()),
        _listed(list(chosen)),
        sum(plant.capacity for _, plant in chosen.values()),
        "streamflow" in context.models,
        tuple(reservoirs.timeline.labels.tolist()),
        reservoirs.timeline,
    )


def _listed(dams: list[str]) -> str:
    if len(dams) > _MOST_NAMED:
        return f"the {len(dams)} dams"
    return f"the {'dam' if len(dams) == 1 else 'dams'} {in_words(dams)}"


def _position(tried: Floats, chosen: float | None, key: str, unit: str) -> int:
    if chosen is None and len(tried) == 1:
        return 0
    if chosen is not None and np.isclose(tried, chosen).any():
        return int(np.abs(tried - chosen).argmin())
    choices = ", ".join(f'"{value:g} {unit}"' for value in tried)
    raise InputError(f"choose the plant from the grid of [design]. Give one of {choices}.", key)
