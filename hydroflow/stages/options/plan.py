"""The options stage: when to invest, in what, and what waiting is worth."""

from hydroflow.errors import InputError
from hydroflow.stagekit.plan import Context, Plan
from hydroflow.stages.options.checks import path_count
from hydroflow.stages.options.fleets import plan_fleets
from hydroflow.stages.options.mitigations import plan_mitigations
from hydroflow.stages.options.section import OptionsSection


def plan(context: Context, section: OptionsSection) -> Plan:
    study = context.study
    waiting_years = study.years - 1 if section.waiting_years is None else section.waiting_years
    if waiting_years >= study.years:
        problem = f"a wait of {waiting_years} years leaves none of the study's {study.years} to run in."
        raise InputError(f"{problem} Wait at most {study.years - 1}, or raise `years`.", "options.waiting_years")
    context.check(path_count(study.trajectories))
    if not section.alternatives:
        return plan_mitigations(context, section, waiting_years)
    if "oversupply" in context.models:
        context.warn(
            "mitigations_not_timed",
            "options: it has alternatives of its own, so the mitigations of [oversupply] are not timed.",
        )
    return plan_fleets(context, section, waiting_years)
