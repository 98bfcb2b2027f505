"""The cost and the net present value of each plant."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.discounting import present_value
from hydroflow.errors import InputError
from hydroflow.models.design import Grid, powerhouse_cost
from hydroflow.models.feasibility.cashflow import Project, Schedule, cash_flow, over_life
from hydroflow.money import Money
from hydroflow.stages.design.plants import PLANT
from hydroflow.stages.design.section import Economics
from hydroflow.stages.shared.project import prices_of, schedule_of
from hydroflow.store.variables import labelled


@dataclass(frozen=True)
class DesignCosts:
    terms: Economics
    money: Money
    schedule: Schedule
    powerhouse: Floats  # (level, discharge)
    dam: Floats  # (level,)

    @property
    def capex(self) -> Floats:
        capex: Floats = self.powerhouse + self.dam[:, None] + sum(self.terms.other_costs.values())
        return capex


def costs_of(terms: Economics, grid: Grid, start_year: int) -> DesignCosts:
    schedule = schedule_of(terms.construction, terms.life, terms.life, "design.economics.construction")
    powerhouse = powerhouse_cost(grid.capacity, grid.rated_head, terms.powerhouse_factor)
    return DesignCosts(terms, terms.money(start_year), schedule, powerhouse, _dam_costs(terms, grid.levels))


def worth(costs: DesignCosts, yearly_energy: Floats, secondary_share: Floats) -> xr.Dataset:
    """Each plant's costs and NPV. `yearly_energy` is (year, level, discharge) in MWh."""
    terms, units = costs.terms, costs.money.units
    project = Project(
        capex=costs.capex[..., None],
        construction=costs.schedule,
        life=terms.life,
        energy=over_life(np.moveaxis(yearly_energy, 0, -1), terms.life),
        tariff=prices_of(terms.tariff, terms.life) * (1 - (1 - terms.secondary_value) * secondary_share[..., None]),
        om_share=terms.om_share,
        money_scale=terms.money_scale,
    )
    net = cash_flow(project).net
    npv = np.stack([present_value(net, rate) for rate in terms.discount_rates])
    return xr.Dataset(
        {
            "powerhouse_cost": labelled(PLANT, costs.powerhouse, units, "cost of the powerhouse"),
            "dam_cost": labelled("operating_level", costs.dam, units, "cost of the dam"),
            "capex": labelled(PLANT, costs.capex, units, "capital cost"),
            "npv": labelled(("discount_rate", *PLANT), npv, units, "net present value, real, before tax"),
        },
        {"discount_rate": labelled("discount_rate", terms.discount_rates, "1", "real discount rate")},
    )


def _dam_costs(terms: Economics, levels: Floats) -> Floats:
    if not isinstance(terms.dam_cost, list):
        return np.full(len(levels), terms.dam_cost)
    known = [point.level for point in terms.dam_cost]
    if levels[0] < known[0] - 1e-9 or levels[-1] > known[-1] + 1e-9:
        problem = f"the curve covers {known[0]:g} to {known[-1]:g} m, and the operating levels"
        raise InputError(f"{problem} {levels[0]:g} to {levels[-1]:g} m. Extend it.", "design.economics.dam_cost")
    cost: Floats = np.interp(levels, known, [point.cost for point in terms.dam_cost])
    return cost
