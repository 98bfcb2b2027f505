"""The random sets on each trajectory's energy: what is not known and what is chance, in one probability box."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from hydroflow.arrays import Arrays, Floats
from hydroflow.discounting import present_value
from hydroflow.models.feasibility.bounds import RATE, project_of, propagate
from hydroflow.models.feasibility.cashflow import cash_flow, over_life
from hydroflow.models.feasibility.debt import least_service_cover
from hydroflow.models.feasibility.randomsets import ProbabilityBox, Terms, count_combinations
from hydroflow.models.feasibility.sensitivity import central_case
from hydroflow.money import Money
from hydroflow.stagekit.blocks import Blocks
from hydroflow.stages.feasibility.plant import Plant
from hydroflow.store.variables import Variable

_ARRAYS_HELD = 10


def blocks(terms: Terms, plant: Plant, money: Money, years: int) -> Blocks:
    each, alone = ("trajectory", "focal"), ("trajectory",)
    variables = {
        "trajectory_npv_lower": Variable(each, money.units, "least NPV on the trajectory", "float64"),
        "trajectory_npv_upper": Variable(each, money.units, "greatest NPV on the trajectory", "float64"),
        "trajectory_npv": Variable(alone, money.units, "NPV of the central case on the trajectory", "float64"),
    }
    if "debt_share" in terms:
        variables["trajectory_dscr"] = Variable(alone, "1", "least debt service cover of the central case", "float64")
    bytes_each = 8 * _ARRAYS_HELD * years * count_combinations(terms)
    return Blocks("trajectory", variables, partial(_compute, terms, years), bytes_each, 256, plant.inputs)


def npv_box(data: xr.Dataset, mass: Floats) -> ProbabilityBox:
    """Each pair of a trajectory and a focal element, with the trajectories equally likely."""
    lower, upper = (data[f"trajectory_npv_{end}"].values for end in ("lower", "upper"))
    return ProbabilityBox(lower.ravel(), upper.ravel(), np.tile(mass / len(lower), len(lower)))


def _compute(terms: Terms, years: int, trajectories: range, arrays: Arrays) -> Arrays:
    energy, central = over_life(arrays["energy"].astype(float), years), central_case(terms)
    lower, upper = propagate(terms).npv_with(energy)
    project = replace(project_of(central), energy=energy)
    flows = cash_flow(project)
    return {
        "trajectory_npv_lower": lower,
        "trajectory_npv_upper": upper,
        "trajectory_npv": present_value(flows.net, central[RATE].value),
        "trajectory_dscr": least_service_cover(project, flows),
    }
