"""The turbines behind the connection: their daily output and greatest output, from the stage that knows them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hydroflow.arrays import Arrays, Floats, Ints
from hydroflow.calendar import calendar_day_of, month_of
from hydroflow.errors import InputError
from hydroflow.models.hybrid.years import RunDays
from hydroflow.models.inflow_source import Flows
from hydroflow.models.parameter_sets import SpreadEnsemble
from hydroflow.models.reservoirs import River
from hydroflow.models.reservoirs.ensemble import RiverEnsemble
from hydroflow.models.reservoirs.head import full_output, output_per_flow
from hydroflow.models.reservoirs.seasons import DAYS, on_days, scheduled
from hydroflow.stagekit.plan import Context
from hydroflow.stages.design.river import PlantOnRiver
from hydroflow.stages.market.section import MarketSection
from hydroflow.stages.revenue.section import RevenueSection
from hydroflow.stages.shared.project_keys import PLANT_CHOICE, names_dams, names_designed_plant
from hydroflow.stages.shared.project_plant import ProjectPlant, chosen_plant


@dataclass(frozen=True)
class Dams:
    ensemble: RiverEnsemble  # whose balancing area is these dams
    places: tuple[int, ...]
    is_stored: bool  # the reservoirs stage's own daily series are theirs

    @property
    def run(self) -> RunDays:
        return RunDays.of(self.ensemble.flows.timeline)

    def daily(self, trajectories: range, draws: Arrays) -> Arrays:
        operation = self.ensemble.power(trajectories, draws or None)
        return {"water": operation.hydro, "turbine": operation.max_output}

    @property
    def following(self) -> list[str]:
        """Those that follow price."""
        names, pricing = self.ensemble.river.names, self.ensemble.pricing
        return [names[place] for place in self.places if pricing and names[place] in pricing.values]

    def peaks_from_lake(self, section: MarketSection) -> bool:
        return section.pond is None and bool(self.following)

    def least(self, section: MarketSection) -> tuple[Floats, Floats]:
        """`least_load` and `least_share` of `Turbines`. A minimum flow counts at the full pool's head."""
        if section.min_flow:
            raise InputError(
                "dams keep their own minimum flows. Give it to the dam, in [reservoirs].", "market.min_flow"
            )
        river, days = self.ensemble.river, self.run.days
        dams = [river.dams[place] for place in self.places]
        ratings = [full_output(dam, river) for dam in dams]
        load, share, total = np.zeros(DAYS), np.zeros(DAYS), sum(ratings) or 1.0
        for dam, rating in zip(dams, ratings, strict=True):
            if self.peaks_from_lake(section) and dam.name not in self.following:
                share += rating / total  # its part of the output stays level
            elif dam.plant and dam.plant.takes_min_flow:
                flow = np.zeros(DAYS)
                np.maximum.at(flow, calendar_day_of(days), on_days(dam.min_flow, days))
                load += np.minimum(flow * output_per_flow(dam, flow), rating) / total
                share += scheduled(dam.min_flow_share) * rating / total
        return load, share

    def on(self, flows: Flows) -> "Dams":
        return replace(self, ensemble=replace(self.ensemble, flows=flows), is_stored=False)


@dataclass(frozen=True)
class DesignedTurbines(PlantOnRiver):
    run: RunDays
    is_stored = False

    def daily(self, trajectories: range, draws: Arrays) -> Arrays:
        flows, month = self.river.flows(trajectories, draws or None), self.river.steps.month
        water = np.stack([self.power(flow) for flow in flows])
        is_full = self.grid.site.usable_flow(flows, month) >= self.grid.discharges[0]  # a flood takes head away
        turbine, steps = np.where(is_full, water, self.grid.capacity[0, 0]), self._steps
        return {"water": water[:, steps].astype(np.float32), "turbine": turbine[:, steps].astype(np.float32)}

    @property
    def _steps(self) -> Ints:
        """Each day's place among the days or months of the flows."""
        if len(self.river.steps.month) == len(self.run.days):
            return np.arange(len(self.run.days))
        return np.asarray(np.cumsum(np.diff(month_of(self.run.days), prepend=0) != 0) - 1)

    def peaks_from_lake(self, section: MarketSection) -> bool:
        return False

    def least(self, section: MarketSection) -> tuple[Floats, Floats]:
        return np.full(DAYS, min(section.min_flow / self.grid.discharges[0], 1.0)), np.zeros(DAYS)


Hydro = Dams | DesignedTurbines


def hydro_plant(context: Context, section: MarketSection, revenue: RevenueSection | None) -> ProjectPlant | None:
    """None for a plant without turbines."""
    keys = {key: getattr(section, key) for key in PLANT_CHOICE}
    for key in PLANT_CHOICE:
        if (theirs := getattr(revenue, key, None)) is not None:
            if keys[key] not in (None, theirs):
                raise InputError(f"revenue.{key} differs. Keep one of the two.", f"market.{key}")
            keys[key] = theirs
    if names_designed_plant(keys) and names_dams(keys):
        raise InputError("[market] and [revenue] name different plants. Keep the keys of one.")
    if (plant := chosen_plant(context, keys, "market")) is None and names_designed_plant(keys):
        raise InputError("there is no designed plant. Add a [design] section.", "market.energy")
    return plant


def hydro_of(context: Context, plant: ProjectPlant) -> Hydro:
    if plant.stage == "design":
        design, run = context.models["design"], RunDays.of_years(plant.years, context.study.first_month)
        return DesignedTurbines(design.grid.one(*plant.place), design.river, run)
    ensemble: RiverEnsemble = context.models["reservoirs"].ensemble
    rivers = [ensemble.river, *(ensemble.others if isinstance(ensemble, SpreadEnsemble) else ())]
    if all(_counts_only(river, plant.place) for river in rivers):
        return Dams(ensemble, plant.place, is_stored=True)
    first, *others = (_counting(river, plant.place) for river in rivers)
    ensemble = replace(ensemble, others=others) if isinstance(ensemble, SpreadEnsemble) else ensemble
    return Dams(replace(ensemble, river=first), plant.place, is_stored=False)


def _counts_only(river: River, places: Sequence[int]) -> bool:
    in_area = [place for place, dam in enumerate(river.dams) if dam.plant and dam.plant.in_balancing_area]
    return not river.unmodelled_share and in_area == sorted(places)


def _counting(river: River, places: Sequence[int]) -> River:
    dams = [
        replace(dam, plant=replace(dam.plant, in_balancing_area=place in places)) if dam.plant else dam
        for place, dam in enumerate(river.dams)
    ]
    return replace(river, dams=dams, unmodelled_share=0.0)
