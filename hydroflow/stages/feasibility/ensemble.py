"""The random sets on each trajectory's energy: what is not known and what is chance, in one probability box."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from hydroflow.arrays import Arrays, Floats
from hydroflow.discounting import present_value
from hydroflow.models.feasibility.bounds import RATE, project_of, propagate
from hydroflow.models.feasibility.cashflow import cash_flow
from hydroflow.models.feasibility.randomsets import ProbabilityBox, Terms, count_combinations
from hydroflow.models.feasibility.sensitivity import central_case
from hydroflow.money import Money
from hydroflow.stagekit.blocks import Blocks
from hydroflow.stages.feasibility.supply import Supply
from hydroflow.stages.feasibility.terms import basis
from hydroflow.store.variables import Variable

_ARRAYS_HELD = 10


def blocks(terms: Terms, supply: Supply, money: Money) -> Blocks:
    each, alone, on = ("trajectory", "focal"), ("trajectory",), f"on the trajectory, {basis(terms)}"
    variables = {
        "trajectory_npv_lower": Variable(each, money.units, f"least NPV {on}", "float64"),
        "trajectory_npv_upper": Variable(each, money.units, f"greatest NPV {on}", "float64"),
        "trajectory_npv": Variable(alone, money.units, f"NPV of the central case {on}", "float64"),
    }
    bytes_each = 8 * _ARRAYS_HELD * supply.years * count_combinations(terms)
    return Blocks("trajectory", variables, partial(_compute, terms, supply), bytes_each, 256, supply.inputs)


def npv_box(data: xr.Dataset, mass: Floats) -> ProbabilityBox:
    """Each pair of a trajectory and a focal element, with the trajectories equally likely."""
    lower, upper = (data[f"trajectory_npv_{end}"].values for end in ("lower", "upper"))
    return ProbabilityBox(lower.ravel(), upper.ravel(), np.tile(mass / len(lower), len(lower)))


def _compute(terms: Terms, supply: Supply, trajectories: range, arrays: Arrays) -> Arrays:
    yearly: dict[str, Any] = dict(supply.water(arrays).futures())
    central, (lower, upper) = central_case(terms), propagate(terms).npv_with(**yearly)
    npv = present_value(cash_flow(replace(project_of(central), **yearly)).net, central[RATE].value)
    return {"trajectory_npv_lower": lower, "trajectory_npv_upper": upper, "trajectory_npv": npv}
