"""What the design and feasibility stages share: a study's project terms as the model takes them."""

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.checks import Check, warning
from hydroflow.errors import InputError
from hydroflow.models.feasibility.cashflow import Schedule
from hydroflow.stagekit.plan import Context
from hydroflow.stages.shared.project_keys import BuildSchedule, PricePath
from hydroflow.store.headline import format_cell

LOW_PRICE = 1.0  # per MWh; below it, a price was probably given per kWh
_YEARS_TO_EARN = (0.02, 1000.0)  # a real project's cost is some 3 to 30 years of its sales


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


def scale_check(section: str, energy: float, price: float, capex: float) -> Check:
    """Whether a year's `energy` in MWh, its `price` and the cost, both in ones, look as if their units agree."""
    years = capex / (energy * price) if energy * price > 0 else np.nan
    figures = {"price": price, "years_of_sales": years}
    if 0 < price < LOW_PRICE:
        message = f"the price is {price:.3g} a MWh. If that is a price per kWh, multiply it by 1000."
    elif years < _YEARS_TO_EARN[0] or years > _YEARS_TO_EARN[1]:
        message = f"the capital cost equals {format_cell(years)} years of sales, so a unit is probably wrong."
        message += " Costs are in the scale of `amounts_in`, and prices in ones per MWh."
    else:
        return Check("money_scale", "pass", f"{section}: the cost and the price are of sizes that fit.", figures)
    return warning("money_scale", f"{section}: {message}", **figures).affecting(impact=1)


def warn_of_short_trajectories(context: Context, life: int, key: str) -> None:
    if life > (years := context.study.years):
        context.warn(
            "short_trajectories",
            f"{key}: the project's {life} years outlast the trajectories' {years}, so its later years reuse each"
            f" trajectory's, from the last backwards. Set years = {life} to simulate them all.",
            years=years,
            life=life,
        )
