"""The market stage: each trajectory's water, run by the hour with the rest of the plant on recorded years of prices."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from hydroflow.calendar import Timeline
from hydroflow.checks import Check, judged
from hydroflow.errors import InputError, suggestion
from hydroflow.models.hybrid.parts import HYDRO, POND, Parts, Turbines
from hydroflow.models.hybrid.shortcut import turbine_sizes
from hydroflow.models.hybrid.years import RecordedYears, RunDays
from hydroflow.money import Money
from hydroflow.readers.gaps import spans
from hydroflow.stagekit.blocks import BlockInputs, Blocks, Datasets
from hydroflow.stagekit.plan import Context, Plan
from hydroflow.stages.market.hours import parts_of, stored_model
from hydroflow.stages.market.hydro import Hydro, hydro_of, hydro_plant
from hydroflow.stages.market.interface import Market
from hydroflow.stages.market.levels import Levels, levelled
from hydroflow.stages.market.record import currency_of, read_years
from hydroflow.stages.market.section import MarketSection
from hydroflow.stages.market.simulation import DAILY, MarketModel, variables
from hydroflow.stages.market.summary import summarise
from hydroflow.stages.revenue.market import require_simulated_water
from hydroflow.stages.revenue.section import RevenueSection
from hydroflow.stages.shared.period import period_of, year_coordinates
from hydroflow.stages.shared.project_plant import ProjectPlant
from hydroflow.stages.streamflow.interface import Streamflow
from hydroflow.store.variables import labelled, month_axis, trajectory_axis, year_axis
from hydroflow.wording import counted

ENOUGH_YEARS = 5
_SAMPLE = 16  # trajectories that show the range of heads; a fixed number, so that none depends on the ensemble's size


def plan(context: Context, section: MarketSection) -> Plan:
    revenue: RevenueSection | None = context.study.section("revenue")
    turbines = hydro_plant(context, section, revenue)
    hydro, period = (hydro_of(context, turbines), turbines.period) if turbines else (None, period_of(context))
    run = hydro.run if hydro else RunDays.of(period_of(context))
    on_ensemble = turbines is None or turbines.on_ensemble
    count = context.study.trajectories if on_ensemble else 1
    streamflow: Streamflow | None = context.models.get("streamflow") if on_ensemble else None
    currency = currency_of(section, revenue)
    record = read_years(context.inputs, section, currency, run)
    context.check(_years_check(record, run))
    money, levels = Money(currency, int(record.years[-1])), Levels(np.ones(len(run.years)))
    if revenue:
        require_simulated_water(revenue, streamflow, period)
        start_year = int(run.years[0]) if on_ensemble else context.study.start_year
        money = replace(revenue.money(start_year), currency=currency)
        record, levels = levelled(context, revenue, money, record, run, start_year, streamflow)

    heads = hydro.daily(range(_SAMPLE if on_ensemble else 1), {})["turbine"] if hydro else np.zeros(1)
    parts = _parts(context, section, hydro, float(heads.max()))
    model = MarketModel(parts, _appraised(section, parts), hydro, record, run, levels, money, context.seed)
    if section.shortcut:
        model = model.with_shortcut(turbine_sizes(heads, section.export_limit))

    frame = _frame(model, count).assign_coords(year_coordinates(period) if period else {"year": year_axis(run.years)})
    steps, days = [], len(run.days)
    if hydro and not hydro.is_stored:
        steps.append(
            Blocks("trajectory", DAILY, hydro.daily, 80 * days, inputs=streamflow.draws if streamflow else None)
        )
    made = {name: each for name, each in variables(money).items() if revenue or "month" not in each.dims}
    if not model.appraised:
        del made["appraised_revenue"]
    inputs = partial(_inputs, hydro, streamflow if levels.flows else None)
    steps.append(Blocks("trajectory", made, model.compute, 64 * days, inputs=inputs))
    if revenue and revenue.contract and revenue.contract.share and section.stores.keys() & _sellers(model):
        context.warn(
            "contract_with_stores",
            "revenue.contract: the buyer takes its share of the stores' output, and is taken to pay that share of"
            " their charging and wear. If the seller pays those, contract a `volume`.",
        )
    return Plan(frame, partial(summarise, model), steps, Market(_sold(model, turbines, period), model))


def _sellers(model: MarketModel) -> Sequence[str]:
    return model.appraised or model.parts.names


def _parts(context: Context, section: MarketSection, hydro: Hydro | None, rating: float) -> Parts:
    if hydro is None:
        for key in ("pond", "min_flow"):
            if getattr(section, key):
                raise InputError("there are no turbines. Add [reservoirs] or [design], or remove it.", f"market.{key}")
        if not (section.renewables or section.stores):
            raise InputError("there is nothing to run. Add [reservoirs], [design], `solar`, `wind` or `stores`.")
    if section.stores and not (hydro or section.renewables or section.import_limit):
        raise InputError("the stores have nothing to charge from. Give a limit above 0.", "market.import_limit")
    if hydro is None:
        return parts_of(section, None)
    load, share = (tuple(values.tolist()) for values in hydro.least(section))
    return parts_of(section, Turbines((section.pond or 0) * rating, hydro.peaks_from_lake(section), load, share))


def _appraised(section: MarketSection, parts: Parts) -> tuple[str, ...]:
    known = [*parts.removable, *[POND] * (section.pond is not None)]  # a search may try a pond of no hours
    for name in section.appraise or ():
        if name not in known:
            raise InputError(f"the plant has no part '{name}'. {suggestion(name, parts.removable)}", "market.appraise")
    return tuple(dict.fromkeys(section.appraise or ()))


def _sold(model: MarketModel, turbines: ProjectPlant | None, period: Timeline | None) -> ProjectPlant:
    parts = model.parts
    if turbines and parts.names == [HYDRO] and not model.appraised:
        return turbines
    sizes = dict(parts.renewables) | {name: store.power for name, store in parts.stores}
    sizes |= {HYDRO: turbines.capacity if turbines else 0.0, POND: 0.0}
    capacity = min(sum(sizes[name] for name in _sellers(model)), parts.limits[0])
    name = f"the added {' and '.join(model.appraised)}" if model.appraised else "the whole plant"
    on_ensemble, years = turbines is None or turbines.on_ensemble, tuple(model.run.years.tolist())
    return ProjectPlant("market", (), name, capacity, on_ensemble, years, period)


def _frame(model: MarketModel, count: int) -> xr.Dataset:
    coordinates = {
        "trajectory": trajectory_axis(count),
        "month": month_axis(),
        "part": labelled("part", model.parts.names, "1", "part of the plant that gives energy"),
        "addition": labelled("addition", model.parts.removable, "1", "part that is taken away to see what it adds"),
    }
    return stored_model(model.parts, model.record, model.run, model.money).assign_coords(coordinates)


def _inputs(hydro: Hydro | None, streamflow: Streamflow | None, earlier: Datasets) -> BlockInputs:
    found = dict(streamflow.draws(earlier)) if streamflow else {}
    if hydro and hydro.is_stored:
        return found | {"water": earlier["reservoirs"]["hydro"], "turbine": earlier["reservoirs"]["max_output"]}
    return found | {name: earlier["market"][name] for name in DAILY if hydro}


def _years_check(record: RecordedYears, run: RunDays) -> Check:
    years = len(record.years)
    if record.covers(run):
        message = f"market.price: the record covers all of {spans(run.years)}, so each year takes its own prices."
        return Check("market_years", "pass", message, {"years": years})
    return judged(
        "market_years",
        "pass" if years >= ENOUGH_YEARS else "warn",
        f"market.price: every future is made from {counted(years, 'year')} of prices, {spans(record.years)}.",
        f"What peaking and storage earn differs severalfold between years. Give {ENOUGH_YEARS} or more.",
        years=years,
    )
