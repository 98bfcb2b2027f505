"""The feasibility stage: a project's cash flow, and bounds on its worth from what several sources say."""

from functools import partial

import xarray as xr

from hydroflow.errors import InputError
from hydroflow.models.feasibility.exceedance import SPANS
from hydroflow.models.feasibility.randomsets import Terms, count_combinations, options_of, uncertain_names
from hydroflow.stagekit.plan import Context, Plan
from hydroflow.stages.feasibility import ensemble, focal
from hydroflow.stages.feasibility.section import FeasibilitySection
from hydroflow.stages.feasibility.summary import summarise
from hydroflow.stages.feasibility.supply import capex_of, costed_plant, recorded_energy, supply_of
from hydroflow.stages.feasibility.terms import longest_life, terms_of
from hydroflow.stages.shared.period import require_whole_years
from hydroflow.stages.shared.project import warn_of_short_trajectories
from hydroflow.store.variables import labelled, trajectory_axis, year_axis

MAX_COMBINATIONS = 100_000
MAX_WITH_TRAJECTORIES = 20_000_000


def plan(context: Context, section: FeasibilitySection) -> Plan:
    study = context.study
    money, years = section.money(study.start_year), longest_life(section)
    supply = supply_of(context, section, money, years)
    if supply and supply.plant.period:
        require_whole_years(supply.plant.period, "feasibility")
    costed = costed_plant(context, section, supply)
    capex = capex_of(context.models["design"], costed, money) if costed else None
    terms, plant = terms_of(section, supply, capex, study.start_year), supply.plant if supply else costed
    on_ensemble = supply is not None and supply.plant.on_ensemble
    _limit_combinations(terms, study.trajectories if on_ensemble else 1)
    if supply and (section.sizing_years or 1) > len(supply.plant.years):
        problem = f"the plant runs only {len(supply.plant.years)} years, so there is no mean of {SPANS[-1]}."
        raise InputError(f"{problem} Give it more years, or remove this key.", "feasibility.sizing_years")
    frame = xr.Dataset(coords={"year": year_axis(range(study.start_year, study.start_year + years))})
    frame.coords["focal"] = labelled("focal", range(focal.count(terms)), "1", "number of the focal element")
    if plant:
        frame["plant"] = labelled((), plant.name, "1", "the plant or the dams that the project is of")
    record = recorded_energy(context, supply) if supply and on_ensemble and "debt_share" in terms else None
    summary = partial(summarise, section, terms, supply, plant, record, money)
    if not (supply and on_ensemble):
        return Plan(frame, summary)
    costs = context.models["design"].costs if supply.plant.stage == "design" else None
    if costs is None or costs.terms.life != years:  # else the design stage has said so
        warn_of_short_trajectories(context, years, "feasibility.life")
    frame.coords["trajectory"] = trajectory_axis(study.trajectories)
    if names := uncertain_names(terms):
        frame.coords["known_input"] = labelled("known_input", names, "1", "uncertain input")
    return Plan(frame, summary, [ensemble.blocks(terms, supply, money)])


def _limit_combinations(terms: Terms, trajectories: int) -> None:
    count = count_combinations(terms)
    factors = " × ".join(f"{len(options_of(terms[name]))} of {name}" for name in uncertain_names(terms))
    problem, remedy = f"the inputs make {count:,} combinations ({factors})", "Fix an input or merge some sources"
    if count > MAX_COMBINATIONS:
        raise InputError(f"{problem}, and the limit is {MAX_COMBINATIONS:,}. {remedy}.")
    if count * trajectories > MAX_WITH_TRAJECTORIES:
        raise InputError(
            f"{problem} for each of {trajectories:,} trajectories, and the limit is {MAX_WITH_TRAJECTORIES:,} in all."
            f" {remedy}, or run at most {MAX_WITH_TRAJECTORIES // count:,} trajectories."
        )
