"""The feasibility stage: a project's cash flow, and bounds on its worth from what several sources say."""

from functools import partial

import xarray as xr

from hydroflow.checks import Check, warning
from hydroflow.errors import InputError
from hydroflow.models.feasibility.bounds import Bounds, propagate
from hydroflow.models.feasibility.randomsets import Focal, Terms, count_combinations, options_of, uncertain_names
from hydroflow.money import Money
from hydroflow.stagekit.blocks import Datasets
from hydroflow.stagekit.plan import Context, Plan, Summary
from hydroflow.stages.feasibility import cases, ensemble, focal, tables
from hydroflow.stages.feasibility.plant import Plant, plant_of
from hydroflow.stages.feasibility.section import FeasibilitySection
from hydroflow.stages.feasibility.terms import longest_life, terms_of
from hydroflow.stages.shared.project import warn_of_short_trajectories
from hydroflow.store.variables import labelled, trajectory_axis, year_axis

MAX_COMBINATIONS = 100_000
MAX_WITH_TRAJECTORIES = 20_000_000


def plan(context: Context, section: FeasibilitySection) -> Plan:
    study = context.study
    money, years = section.money(study.start_year), longest_life(section)
    plant = plant_of(section, context.models.get("design"), money)
    terms = terms_of(section, plant)
    on_ensemble = plant is not None and plant.on_ensemble and section.energy == "design"
    _limit_combinations(terms, study.trajectories if on_ensemble else 1)
    frame = xr.Dataset(coords={"year": year_axis(range(study.start_year, study.start_year + years))})
    frame.coords["focal"] = labelled("focal", range(focal.count(terms)), "1", "number of the focal element")
    summarise = partial(_summarise, section, terms, plant, money)
    if not (plant and on_ensemble):
        return Plan(frame, summarise)
    costs = context.models["design"].costs
    if costs is None or costs.terms.life != years:  # else the design stage has said so
        warn_of_short_trajectories(context, years, "feasibility.life")
    frame.coords["trajectory"] = trajectory_axis(study.trajectories)
    return Plan(frame, summarise, [ensemble.blocks(terms, plant, money, years)])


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


def _summarise(
    section: FeasibilitySection, terms: Terms, plant: Plant | None, money: Money, stored: Datasets
) -> Summary:
    designed = plant if section.energy == "design" else None
    if designed:
        terms = {
            **terms,
            "energy": [Focal.certain(designed.mean_energy(stored["design"], longest_life(section)), "design")],
        }
    bounds = propagate(terms)
    box = ensemble.npv_box(stored["feasibility"], bounds.mass) if designed and designed.on_ensemble else bounds.npv
    results = xr.merge(
        [
            focal.results(bounds, money),
            focal.decision(box, section.accepted_risk, money),
            focal.narrowing(bounds, money),
            focal.corners(bounds, money),
            cases.results(bounds, money),
        ]
    )
    return Summary(results, tables.headline(results, bounds, box, money), _irr_checks(bounds))


def _irr_checks(bounds: Bounds) -> list[Check]:
    counts = bounds.corner_irr[1]
    findings = {
        "several_irrs": ("several internal rates of return, of which the highest is given", (counts > 1).sum()),
        "no_irr": ("no internal rate of return", (counts == 0).sum()),
    }
    return [
        warning(
            name,
            f"feasibility: {number:,} of the {len(counts):,} cash flows have {finding}. Judge them by their NPV.",
            count=number,
        )
        for name, (finding, number) in findings.items()
        if number
    ]
