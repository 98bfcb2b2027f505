"""The random sets on each trajectory's energy: what is not known and what is chance, in one probability box."""

from functools import partial

import numpy as np
import xarray as xr

from hydroflow.arrays import Arrays, Floats
from hydroflow.models.feasibility.bounds import propagate
from hydroflow.models.feasibility.randomsets import ProbabilityBox, Terms, count_combinations, narrowed, uncertain_names
from hydroflow.models.feasibility.sensitivity import central_npv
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
    if uncertain_names(terms):
        dims, known = ("trajectory", "known_input"), "of a loss on the trajectory, were the input precise"
        variables["trajectory_narrowed_belief"] = Variable(dims, "1", f"least chance {known}", "float64")
        variables["trajectory_narrowed_plausibility"] = Variable(dims, "1", f"greatest chance {known}", "float64")
    bytes_each = 8 * _ARRAYS_HELD * supply.years * count_combinations(terms)
    return Blocks("trajectory", variables, partial(_compute, terms, supply), bytes_each, 256, supply.inputs)


def npv_box(data: xr.Dataset, mass: Floats) -> ProbabilityBox:
    """Each pair of a trajectory and a focal element, with the trajectories equally likely."""
    lower, upper = (data[f"trajectory_npv_{end}"].values for end in ("lower", "upper"))
    return ProbabilityBox(lower.ravel(), upper.ravel(), np.tile(mass / len(lower), len(lower)))


def _compute(terms: Terms, supply: Supply, trajectories: range, arrays: Arrays) -> Arrays:
    yearly = supply.water(arrays, trajectories).futures()
    (lower, upper), npv = propagate(terms).npv_with(**yearly), central_npv(terms, yearly)
    found = {"trajectory_npv_lower": lower, "trajectory_npv_upper": upper, "trajectory_npv": npv}
    if names := uncertain_names(terms):
        most, least = np.stack([_losses_if_precise(terms, name, yearly) for name in names], axis=-1)
        found |= {"trajectory_narrowed_belief": least, "trajectory_narrowed_plausibility": most}
    return found


def _losses_if_precise(terms: Terms, name: str, yearly: Arrays) -> Floats:
    """The greatest and the least chance of a loss, as (2, trajectory)."""
    bounds = propagate({**terms, name: narrowed(terms[name])})
    return np.array([((npv < 0) * bounds.mass).sum(axis=-1) for npv in bounds.npv_with(**yearly)])
