"""Named stresses on one project, whose loan keeps its amount and its dates."""

from dataclasses import replace
from typing import Any

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.models.feasibility.cashflow import Project
from hydroflow.models.feasibility.debt import with_fixed_loan
from hydroflow.models.feasibility.exceedance import LEVELS, Water

PRICE_FALL = 0.2
COST_RISE = 0.2


def worst_drought(years: Ints, energy: Floats) -> slice:
    """The unbroken run of years below the mean that lacks the most energy. It is empty if all years are alike."""
    lack, worst, start = energy.mean() - energy, slice(0, 0), 0
    for place in range(len(energy)):
        if place and (lack[place - 1] <= 0 or years[place] != years[place - 1] + 1):
            start = place
        if lack[start : place + 1].sum() > lack[worst].sum():
            worst = slice(start, place + 1)
    return worst


def stressed(project: Project, water: Water | None, drought: Floats) -> dict[str, Project]:
    """`project` is on mean water. `drought` is the energy of the years that take the place of its first at work."""
    base, schedule = with_fixed_loan(project), project.construction
    changes: dict[str, dict[str, Any]] = {"base": {}}
    if water:
        changes["P99"] = dict(water.exceeded(LEVELS["P99"], 1) or {})
    if water and len(drought):
        changes["drought"] = yearly = dict(water.mean())
        for age, energy in enumerate(drought, start=1):
            for name, dry in water.in_year_of(energy).items():
                yearly[name] = np.where(project.loan_age == age, dry, yearly[name])
    changes["price"] = {"tariff_factor": project.tariff_factor * (1 - PRICE_FALL)}
    changes["cost"] = {name: getattr(project, name) * (1 + COST_RISE) for name in ("capex_factor", "om_cost")}
    changes["delay"] = {"construction": replace(schedule, commissioning=np.append(0.0, schedule.commissioning[:-1]))}
    return {name: replace(base, **change) for name, change in changes.items()}
