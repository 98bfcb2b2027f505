"""The oversupply stage: curtailed wind and its cost, in every scenario."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from hydroflow.arrays import Arrays
from hydroflow.calendar import Timeline
from hydroflow.errors import InputError
from hydroflow.models.reservoirs.ensemble import RiverEnsemble
from hydroflow.models.scheduling import Grid
from hydroflow.money import Money
from hydroflow.stagekit.blocks import Blocks
from hydroflow.stagekit.plan import Context, Plan
from hydroflow.stages.oversupply.checks import idle_keys, wind_against_record
from hydroflow.stages.oversupply.open_limits import open_limits
from hydroflow.stages.oversupply.records import price_model, resampled_must_run
from hydroflow.stages.oversupply.scenarios import scenario_coordinates
from hydroflow.stages.oversupply.section import NO_MITIGATION, OversupplySection
from hydroflow.stages.oversupply.simulation import (
    WIND_BATCH,
    Simulation,
    hourly_curtailment,
    yearly_details,
    yearly_losses,
)
from hydroflow.stages.oversupply.summary import Summariser
from hydroflow.stages.shared.period import period_of, year_coordinates
from hydroflow.store.variables import Variable, dates, labelled, month_axis, trajectory_axis

HOURLY_TRAJECTORIES = 2
SPILL_TRAJECTORIES = 20


@dataclass(frozen=True)
class Investment:
    """A mitigation, with the positions of the scenarios that have it and lack it."""

    name: str
    scenario: int
    baseline: int
    cost: float
    build_year: int


@dataclass(frozen=True)
class Oversupply:
    """What later stages use."""

    grid: Grid
    discount_rate: float
    money: Money
    mitigations: list[str]
    investments: list[Investment]
    period: Timeline


def plan(context: Context, section: OversupplySection) -> Plan:
    timeline = period_of(context)
    _require_sources(context, section)
    simulation = Simulation.of(
        section, context.study.section("calibration"), timeline, context.seed, context.models["wind"].ensemble
    )
    if section.observed_wind:
        context.check(wind_against_record(section, timeline.start_year))
    for key, reason in idle_keys(section):
        context.warn("unused_key", f"{key} changes nothing {reason}", key=key)
    money = section.money
    losses = partial(yearly_losses, simulation, price_model(context, section))
    hourly = Variable(
        ("scenario", "sample", "hourly_time"),
        "MW",
        "hourly curtailed wind in the first trajectories",
        chunks={"scenario": 1},
    )
    days, count = len(timeline.days), len(simulation.scenarios)
    bytes_each = days * (150 + 4 * len(simulation.raised_caps))
    samples = partial(simulation.hourly_inputs, slice(HOURLY_TRAJECTORIES))
    blocks = [
        *_hydro_blocks(context, simulation),
        Blocks("trajectory", _variables(money), losses, bytes_each, inputs=simulation.inputs),
        Blocks(
            "sample",
            {"hourly_curtailment": hourly},
            partial(hourly_curtailment, simulation),
            300 * days * count,
            1,
            samples,
        ),
        _spill_blocks(simulation),
    ]
    flows = context.models["streamflow"].flows if "streamflow" in context.models else None
    members = flows.members(range(context.study.trajectories)) if flows else None
    sources = context.models["reservoirs"].sources if "reservoirs" in context.models else None
    limits = open_limits(simulation.grids, context.study.section("calibration"))
    investments = [
        Investment(s.name, place, s.baseline, s.mitigation.cost, s.build_year)
        for place, s in enumerate(simulation.scenarios)
        if s.mitigation_name != NO_MITIGATION
    ]
    return Plan(
        _frame(simulation, context.study.trajectories),
        Summariser(section, simulation.scenarios, timeline, members, sources, limits),
        blocks,
        Oversupply(simulation.grids[0], section.discount_rate, money, list(section.mitigations), investments, timeline),
    )


def _require_sources(context: Context, section: OversupplySection) -> None:
    for name in ("demand", "wind"):
        if name not in context.models:
            raise InputError(f"scheduling needs hourly {name}. Add a [{name}] section.")
    simulated = "reservoirs" in context.models and "streamflow" in context.models
    if simulated == bool(section.must_run):
        remedy = "Give either [streamflow] with [reservoirs], or a record as oversupply.must_run."
        raise InputError(f"must-run hydro has {'two sources' if simulated else 'no source'}. {remedy}")


def _variables(money: Money) -> dict[str, Variable]:
    units = money.units
    yearly = partial(Variable, ("scenario", "trajectory", "year"), dtype="float64")
    return {
        "curtailment": yearly("MWh", "curtailed wind"),
        "wind_available": yearly("MWh", "wind energy before curtailment"),
        "wind_capacity": yearly("MW", "installed wind capacity"),
        "spill_above_caps": yearly("MWh", "must-run hydro without room even with all wind curtailed"),
        "loss": yearly(units, "price and credits of the curtailed wind"),
        "pv_loss": Variable(
            ("scenario", "trajectory"), units, "present value of the loss from curtailed wind", "float64"
        ),
        "monthly_curtailment": Variable(
            ("scenario", "trajectory", "month"), "MWh", "curtailed wind by calendar month, in a mean year"
        ),
        "price": Variable(("trajectory", "year"), money.price_units, "energy price, without credits", "float64"),
    }


def _spill_blocks(simulation: Simulation) -> Blocks:
    energy = partial(Variable, ("wind_case", "spill_sample", "year"), "MWh")
    variables = {"spill_within_caps": energy("hydro spilled within the gas caps for want of load")}
    if simulation.section.line_limit is not None:
        variables["sample_curtailment"] = energy("curtailed wind in the first trajectories")
        variables["curtailment_at_line_limit"] = energy("the part of that in hours when the lines are full")
    inputs = partial(simulation.hourly_inputs, slice(SPILL_TRAJECTORIES), dim="spill_sample")
    compute, bytes_each = partial(yearly_details, simulation), 300 * len(simulation.timeline.days)
    return Blocks("spill_sample", variables, compute, bytes_each, WIND_BATCH, inputs)


def _hydro_blocks(context: Context, simulation: Simulation) -> list[Blocks]:
    """Must-run hydro that the reservoirs' group does not hold."""
    source, factors, days = simulation.section.must_run, simulation.raised_caps, len(simulation.timeline.days)
    if source and factors:
        raise InputError("a record of must-run hydro has no spill caps to raise. Drop spill_cap_factor, or the record.")
    if source:
        must_run = Variable(("trajectory", "time"), "MW", "must-run hydro, drawn from its record")
        return [Blocks("trajectory", {"must_run": must_run}, resampled_must_run(context, source), 24 * days)]
    if not factors:
        return []
    raised = Variable(
        ("raised_cap", "trajectory", "time"), "MW", "must-run hydro under raised spill caps", chunks={"raised_cap": 1}
    )
    reservoirs = context.models["reservoirs"]
    compute = partial(_raised_must_run, reservoirs.ensemble, factors)
    return [
        Blocks(
            "trajectory", {"raised_must_run": raised}, compute, days * (100 + 8 * len(factors)), inputs=reservoirs.draws
        )
    ]


def _raised_must_run(reservoirs: RiverEnsemble, factors: list[float], trajectories: range, draws: Arrays) -> Arrays:
    runs = [reservoirs.power(trajectories, draws, spill_cap_factor=factor).must_run for factor in factors]
    return {"raised_must_run": np.stack(runs)}


def _frame(simulation: Simulation, trajectories: int) -> xr.Dataset:
    timeline = simulation.timeline
    coordinates = scenario_coordinates(simulation.scenarios, simulation.section) | {
        "trajectory": trajectory_axis(trajectories),
        "sample": trajectory_axis(min(trajectories, HOURLY_TRAJECTORIES), "sample"),
        "spill_sample": trajectory_axis(min(trajectories, SPILL_TRAJECTORIES), "spill_sample"),
        "wind_case": labelled(
            "wind_case", [s.name for s in simulation.unmitigated], "1", "scenario without mitigation"
        ),
        **year_coordinates(timeline),
        "month": month_axis(),
        "hourly_time": dates("hourly_time", timeline.hours, "start of the hour, in local standard time"),
    }
    if simulation.raised_caps:
        coordinates["raised_cap"] = labelled("raised_cap", simulation.raised_caps, "1", "factor on the spill caps")
    if simulation.raised_caps or simulation.section.must_run:
        coordinates["time"] = dates("time", timeline.days, "start of the day")
    return xr.Dataset(coords=coordinates)
