"""What the design and feasibility stages share: a study's project terms as the model takes them."""

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.errors import InputError
from hydroflow.models.feasibility.cashflow import Schedule
from hydroflow.stagekit.plan import Context
from hydroflow.stages.shared.project_keys import BuildSchedule, PricePath


def schedule_of(construction: int | BuildSchedule, shortest_life: int, years: int, key: str) -> Schedule:
    """The schedule over `years`. It must be done with spending, and have begun to produce, within every life."""
    if isinstance(construction, int):
        needed, schedule = construction + 1, Schedule.even(construction, years)
    else:
        needed = 1 + max(np.flatnonzero(construction.spending)[-1], np.flatnonzero(construction.commissioning)[0])
        schedule = Schedule.staged(construction.spending, construction.commissioning, years)
    if needed > shortest_life:
        problem = f"building and a first output take {needed} years, but the life is {shortest_life}."
        raise InputError(f"{problem} Give a longer `life`: it includes construction.", key)
    return schedule


def prices_of(price: float | PricePath, years: int) -> float | Floats:
    return np.interp(np.arange(1, years + 1), price.years, price.prices) if isinstance(price, PricePath) else price


def warn_of_short_trajectories(context: Context, life: int, key: str) -> None:
    if life > (years := context.study.years):
        context.warn(
            "short_trajectories",
            f"{key}: the project's {life} years outlast the trajectories' {years}, so its later years reuse each"
            f" trajectory's, from the last backwards. Set years = {life} to simulate them all.",
            years=years,
            life=life,
        )
