"""The revenue stage: each trajectory's monthly energy, sold on the market and under a contract."""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from hydroflow.errors import InputError
from hydroflow.models.inflow_source import Flows
from hydroflow.models.outlook.ensemble import OutlookFlows
from hydroflow.stagekit.blocks import BlockInputs, Blocks, Datasets
from hydroflow.stagekit.plan import Context, Plan
from hydroflow.stages.revenue.interface import Revenue
from hydroflow.stages.revenue.market import prices_of, require_simulated_water
from hydroflow.stages.revenue.output import on_record, output_of
from hydroflow.stages.revenue.section import RevenueSection
from hydroflow.stages.revenue.simulation import BASIS, MonthlySales, RevenueModel, variables
from hydroflow.stages.revenue.summary import summarise
from hydroflow.stages.shared.period import year_coordinates
from hydroflow.stages.shared.project_keys import names_designed_plant
from hydroflow.stages.shared.project_plant import ProjectPlant, chosen_plant
from hydroflow.stages.streamflow.interface import Streamflow
from hydroflow.store.variables import Variable, labelled, month_axis, trajectory_axis, year_axis

if TYPE_CHECKING:
    from hydroflow.stages.market.interface import Market

_KW_PER_MW = 1000
_FEWEST_PAIRS = 32  # the pairs share their weather, so a few settle the effect of climate


def plan(context: Context, section: RevenueSection) -> Plan:
    market: Market | None = context.models.get("market")
    study, plant = context.study, market.plant if market else _plant(context, section)
    streamflow: Streamflow | None = context.models.get("streamflow") if plant.on_ensemble else None
    require_simulated_water(section, streamflow, plant.period)
    start_year = plant.years[0] if plant.on_ensemble else study.start_year
    if market:
        money, prices = market.money, market.prices
    else:
        money = section.money(start_year)
        prices = prices_of(context, section, money, (plant.period or study).first_month, np.array(plant.years))
    is_random = market.has_random_prices if market else prices.is_random
    terms = Revenue(section, plant, money, start_year, _capacity_payment(section, plant), is_random)
    water = streamflow.flows if streamflow and prices.link else None

    def model_on(other_flows: Flows | None = None) -> RevenueModel:
        if market:
            return RevenueModel(terms, market.sales(other_flows).sold)
        output, growth = output_of(context, plant, other_flows), terms.escalation(len(plant.years))
        return RevenueModel(
            terms, MonthlySales(output, prices, growth, water and (other_flows or water), context.seed).sold
        )

    count = study.trajectories if plant.on_ensemble else 1
    if prices.volatility and not plant.on_ensemble:
        context.warn(
            "one_price_path",
            "revenue.price: the plant runs on its record alone, so only one path of prices is drawn, and the results"
            " turn on the seed. Run the plant on the ensemble of a [streamflow] section.",
        )
    frame = xr.Dataset(
        {"plant": labelled((), plant.name, "1", "the plant or the dams whose energy is sold")},
        {"trajectory": trajectory_axis(count), "year": year_axis(plant.years), "month": month_axis()},
    )
    if terms.cut_period:
        frame = frame.assign_coords(year_coordinates(terms.cut_period))
    dams = len(context.models["reservoirs"].ensemble.river.dams) if plant.stage == "reservoirs" else 0
    size = len(plant.years) * (365 * 32 + 12 * 12 * dams)
    inputs = partial(_inputs, plant, streamflow if water or plant.stage == "design" else None)
    stored = variables(money, terms.contract(1))
    if streamflow and isinstance(streamflow.flows, OutlookFlows):
        stored["monthly_price"] = Variable(("trajectory", "year", "month"), money.price_units, "market price, real")
    steps = [Blocks("trajectory", stored, model_on().compute, size, inputs=market.inputs if market else inputs)]
    if streamflow and (baseline := streamflow.without_projection):
        members = streamflow.flows.members(range(count))
        assert members is not None
        kinds = len(np.unique(members))
        pairs = min(count, kinds * max(math.ceil(_FEWEST_PAIRS / kinds), 2))
        frame.coords["pair"] = trajectory_axis(pairs, "pair")
        frame["pair_member"] = labelled("pair", members[:pairs], "1", "position of the pair's climate member")
        steps.append(Blocks("pair", _baseline_variables(money.units), model_on(baseline).baseline, 4 * size))
    whole = Plan(
        frame,
        partial(summarise, terms, prices.link if section.follow_water else None),
        steps,
        replace(terms, on_record=on_record(context, plant)),
    )
    if plant.stage == "reservoirs" and (sources := context.models["reservoirs"].sources):
        whole = sources.added_to(whole, "pv_revenue", "present value of the revenue", _present_values)
    return whole


def _present_values(stored: Datasets) -> xr.DataArray:
    return stored["revenue"]["pv_revenue"].compute()


def _plant(context: Context, section: RevenueSection) -> ProjectPlant:
    if (plant := chosen_plant(context, keys := dict(section), "revenue")) is None:
        needed = "a [design] section" if names_designed_plant(keys) else "a [reservoirs] or a [design] section"
        raise InputError(f"there is no energy to sell. Add {needed}.", "revenue.energy")
    return plant


def _capacity_payment(section: RevenueSection, plant: ProjectPlant) -> float:
    if not section.capacity_payment:
        return 0.0
    capacity = plant.capacity if section.capacity is None else section.capacity
    if math.isinf(capacity):
        raise InputError(
            'a dam states no `capacity`. Give the one that is paid for, as in "50 MW".', "revenue.capacity"
        )
    if capacity > plant.capacity * 1.005:  # a rating may have been rounded
        problem = f"{capacity:,.4g} MW is more than the rating of {plant.capacity:,.4g} MW."
        raise InputError(f"{problem} Give at most that.", "revenue.capacity")
    return section.capacity_payment * capacity * _KW_PER_MW


def _inputs(plant: ProjectPlant, streamflow: Streamflow | None, earlier: Datasets) -> BlockInputs:
    energy = {"monthly_energy": earlier["reservoirs"]["monthly_energy"]} if plant.stage == "reservoirs" else {}
    return {**energy, **(streamflow.draws(earlier) if streamflow else {})}


def _baseline_variables(units: str) -> dict[str, Variable]:
    without = f"without the climate projection, {BASIS}"
    return {
        "baseline_revenue": Variable(("pair", "year"), units, f"revenue of the year {without}", "float64"),
        "baseline_pv_revenue": Variable(("pair",), units, f"present value of the revenue {without}", "float64"),
    }
