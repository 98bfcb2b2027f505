"""The design stage: the capacity, energy and worth of each plant in a grid, on a record or on the ensemble."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hydroflow.arrays import Arrays, Floats
from hydroflow.models.design import Grid, Production, Steps, simulate
from hydroflow.stagekit.blocks import Blocks, Datasets
from hydroflow.stagekit.plan import Context, Plan, Summary
from hydroflow.stages.design.checks import fit_check, plant_checks, record_check, step_check
from hydroflow.stages.design.economics import DesignCosts, costs_of
from hydroflow.stages.design.environmental import exceedance_checks, has_rule, lost_energy
from hydroflow.stages.design.plants import PLANT, grid_frame, grid_of
from hydroflow.stages.design.river import ObservedRiver, SyntheticRiver, river_of
from hydroflow.stages.design.section import DesignSection
from hydroflow.stages.design.summary import durations, summary
from hydroflow.stages.shared.project import warn_of_short_trajectories
from hydroflow.store.variables import Variable, labelled, trajectory_axis, year_axis

VARIABLES = {
    "annual_energy": Variable(("trajectory", "year", *PLANT), "MWh", "energy of the year"),
    "trajectory_firm_power": Variable(("trajectory", *PLANT), "MW", "firm power of the trajectory"),
    "trajectory_firm_energy": Variable(("trajectory", *PLANT), "MWh", "firm energy of the trajectory, a year"),
}
_LOST = "energy that the environmental flow costs in a mean year"
_OF_A_RULE = {"environmental_cost": Variable(("trajectory", *PLANT), "MWh", _LOST)}
_DURATION_YEARS = 500  # enough of the ensemble for a smooth duration curve


@dataclass(frozen=True)
class Design:
    """What later stages use."""

    grid: Grid
    costs: DesignCosts | None
    river: ObservedRiver | SyntheticRiver

    @property
    def on_ensemble(self) -> bool:
        return isinstance(self.river, SyntheticRiver)


def plan(context: Context, section: DesignSection) -> Plan:
    study = context.study
    river, observed = river_of(context, section)
    grid, is_costed = grid_of(section, observed), has_rule(section)
    costs = costs_of(section.economics, grid, study.start_year) if section.economics else None
    _warn_of_short_curve(context, grid, float(observed.flow.max()))
    for check in (step_check(observed), *exceedance_checks(section, grid, observed)):
        context.check(check)
    frame = grid_frame(grid).assign_coords(year=year_axis(river.steps.years))
    if isinstance(river, ObservedRiver):
        summarise = partial(_on_record, grid, river, section.firm_reliability, costs, is_costed)
        return Plan(frame.merge(durations(grid, river.flow, river.steps)), summarise, model=Design(grid, costs, river))
    if section.economics:
        warn_of_short_trajectories(context, section.economics.life, "design.economics.life")
    sample = river.flows(range(min(study.trajectories, math.ceil(_DURATION_YEARS / study.years))))
    frame = frame.merge(durations(grid, sample, river.steps))
    frame.coords["trajectory"] = trajectory_axis(study.trajectories)
    variables = VARIABLES | (_OF_A_RULE if is_costed else {})
    bytes_each = 24 * (len(river.steps.month) + study.years * grid.capacity.size)
    compute = partial(_compute, grid, river, section.firm_reliability, is_costed)
    blocks = Blocks("trajectory", variables, compute, bytes_each, 256, context.models["streamflow"].draws)
    summarise = partial(_on_ensemble, grid, river.steps, costs, observed if _imitates_record(context) else None)
    return Plan(frame, summarise, [blocks], Design(grid, costs, river))


def _imitates_record(context: Context) -> bool:
    keys = context.study.section("streamflow")
    change = keys.what_if
    streamflow = context.models["streamflow"]
    follows_projection = streamflow.without_projection is not None
    is_changed = (
        change.volume_change or change.earlier_melt_days or change.reshapes_years or streamflow.in_other_weather
    )
    return not (keys.traces or keys.donor_years or is_changed or follows_projection)


def _warn_of_short_curve(context: Context, grid: Grid, peak: float) -> None:
    flows = grid.site.tailwater.x
    if len(flows) > 1 and peak > flows[-1]:
        context.warn(
            "short_tailwater_curve",
            f"design.tailwater ends at {flows[-1]:,.0f} m3/s, but the record reaches {peak:,.0f}."
            " The level is held beyond the curve's end, which overstates the head in floods.",
            curve_end=flows[-1],
            observed_peak=peak,
        )


def _compute(
    grid: Grid, river: SyntheticRiver, reliability: float, is_costed: bool, trajectories: range, draws: Arrays
) -> Arrays:
    flows = river.flows(trajectories, draws)
    made = [simulate(grid, flow, river.steps, reliability) for flow in flows]
    found = {
        "annual_energy": np.stack([production.annual_energy for production in made]),
        "trajectory_firm_power": np.stack([production.firm_power for production in made]),
        "trajectory_firm_energy": np.stack([production.firm_energy for production in made]),
    }
    if is_costed:
        pairs = zip(flows, found["annual_energy"], strict=True)
        found["environmental_cost"] = np.stack([lost_energy(grid, flow, river.steps, annual) for flow, annual in pairs])
    return found


def _with_cost(found: Summary, lost: Floats) -> Summary:
    return replace(found, dataset=found.dataset.assign(mean_environmental_cost=labelled(PLANT, lost, "MWh", _LOST)))


def _on_record(
    grid: Grid, river: ObservedRiver, reliability: float, costs: DesignCosts | None, is_costed: bool, stored: Datasets
) -> Summary:
    made = simulate(grid, river.flow, river.steps, reliability)
    found = summary(grid, river.steps, made, costs)
    if is_costed:
        found = _with_cost(found, lost_energy(grid, river.flow, river.steps, made.annual_energy))
    return replace(found, checks=[*plant_checks(found.dataset, costs), record_check(found.dataset)])


def _on_ensemble(
    grid: Grid, steps: Steps, costs: DesignCosts | None, observed: ObservedRiver | None, stored: Datasets
) -> Summary:
    annual, firm_power, firm_energy = (stored["design"][name].values for name in VARIABLES)
    made = Production(annual, firm_power.mean(axis=0, dtype=float), firm_energy.mean(axis=0, dtype=float))
    found = summary(grid, steps, made, costs)
    if "environmental_cost" in stored["design"]:
        found = _with_cost(found, stored["design"]["environmental_cost"].values.mean(axis=0, dtype=float))
    fit = fit_check(found.dataset, grid, observed, annual) if observed else ()
    return replace(found, checks=[*plant_checks(found.dataset, costs), *fit])
