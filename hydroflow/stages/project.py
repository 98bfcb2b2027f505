"""What the design and feasibility stages share: a study's project terms as the model takes them."""

from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.errors import InputError
from hydroflow.models.feasibility.cashflow import Schedule
from hydroflow.running.plan import Context
from hydroflow.store.variables import money
from hydroflow.study.project import BuildSchedule, Priced, PricePath


@dataclass(frozen=True)
class Money:
    """How a section's money is named."""

    units: str  # of amounts, as CF spells them
    price_units: str
    heading: str  # of amounts, in a table
    price_heading: str

    @classmethod
    def of(cls, section: Priced, start_year: int) -> "Money":
        year = section.price_year or start_year
        unit, name = money(section.currency, year), f"{year} {section.currency}"
        if section.amounts_in == "ones":
            return cls(unit, f"{unit} MWh-1", name, f"{name}/MWh")
        scale = f"1e{round(np.log10(section.money_scale))}"
        return cls(f"{scale} {unit}", f"{unit} MWh-1", f"{section.amounts_in[:-1]} {name}", f"{name}/MWh")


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
            f"{key}: the project's {life} years outlast the trajectories' {years}, so its later years reuse each"
            f" trajectory's, from the last backwards. Set years = {life} to simulate them all."
        )
