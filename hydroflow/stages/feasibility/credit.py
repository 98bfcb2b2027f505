"""What a credit decision rests on: the waterfall on every future, sources and uses, and stresses on a fixed loan."""

import numpy as np
import xarray as xr

from hydroflow.models.feasibility.cashflow import Project, cash_flow
from hydroflow.models.feasibility.debt import least_service_cover, life_covers, loan_of
from hydroflow.models.feasibility.equity import default_of, equity_returns, ledger
from hydroflow.models.feasibility.exceedance import Water
from hydroflow.models.feasibility.randomsets import Terms
from hydroflow.models.feasibility.sensitivity import central_project
from hydroflow.models.feasibility.stress import COST_RISE, PRICE_FALL, stressed, worst_drought
from hydroflow.money import Money
from hydroflow.stagekit.findings import years
from hydroflow.stages.feasibility.terms import basis, cover_basis
from hydroflow.stages.revenue.interface import RecordedEnergy
from hydroflow.store.variables import labelled

USES = ("capital cost", "interest while building", "fees", "reserve")
SOURCES = ("loan drawn", "interest added to the loan", "shareholders and early revenue")
_STRESSES = {
    "P99": "P99 energy of one year, in every year",
    "price": f"market price down {PRICE_FALL:.0%}",
    "cost": f"capital and operating costs up {COST_RISE:.0%}",
    "delay": "output a year late, payments on time",
}


def results(terms: Terms, water: Water | None, record: RecordedEnergy | None, money: Money) -> xr.Dataset:
    project = central_project(terms)
    return xr.merge(
        [_funding(project, money), _defaults(terms, water, money), _stresses(project, terms, water, record, money)]
    )


def _funding(project: Project, money: Money) -> xr.Dataset:
    found, is_building = ledger(project), project.loan_age <= 0
    capital, interest = found.capital[is_building].sum(), found.loan.rolled_up.sum()
    uses = [capital, interest, found.loan.fees.sum(), found.accounts.reserve[is_building][-1]]
    sources = [found.loan.drawn.sum(), interest, sum(uses) - found.loan.owed]
    units, of = money.nominal_units, "until repayment starts, in the central case, nominal"
    return xr.Dataset(
        {
            "uses_of_funds": labelled("use", uses, units, f"money spent {of}"),
            "sources_of_funds": labelled("funder", sources, units, f"money raised {of}"),
        },
        {
            "use": labelled("use", USES, "1", "use of funds"),
            "funder": labelled("funder", SOURCES, "1", "source of funds"),
        },
    )


def _defaults(terms: Terms, water: Water | None, money: Money) -> xr.Dataset:
    project = central_project(terms, water.futures() if water else {})
    found, index = default_of(project), project.price_index[project.loan_age == 0].item()
    is_missed, owed = np.atleast_2d(found.is_missed), float(loan_of(project).owed)
    loss, left = float(np.mean(found.missed)), float(np.mean(found.unrecovered))
    on = "on the central inputs, if the shareholders add nothing"
    worth = "at the loan's rate as repayment starts, real"
    scalars = {
        "default_chance": (is_missed.any(axis=-1).mean(), "1", f"chance of a missed payment in any year, {on}"),
        "expected_loss": (loss / index, money.units, f"mean worth of the payments missed when due, {worth}"),
        "expected_loss_share": (loss / (owed or np.nan), "1", "expected loss over the debt as repayment starts"),
        "expected_final_loss": (left / index, money.units, f"mean worth of the arrears as the loan ends, {worth}"),
    }
    data = xr.Dataset({name: labelled((), *parts) for name, parts in scalars.items()})
    data["annual_default_chance"] = labelled(
        "year", is_missed.mean(axis=0), "1", f"chance of a missed payment in that year, {on}"
    )
    if water and not water.is_record:
        long_name = f"worth of the payments missed when due, {worth}"
        data["trajectory_loss"] = labelled("trajectory", found.missed / index, money.units, long_name)
    return data


def _stresses(
    project: Project, terms: Terms, water: Water | None, record: RecordedEnergy | None, money: Money
) -> xr.Dataset:
    names, drought = _STRESSES | {"base": "none" + ": mean water" * bool(water)}, np.empty(0)
    if record and len(drought := record.energy[dry := worst_drought(*record)]):
        names["drought"] = f"the record's worst drought, {years(record.years[dry])}, as repayment starts"
    cases = stressed(project, water, drought)
    rows = []
    for case in cases.values():
        flows = cash_flow(case)
        covers = least_service_cover(case, flows), life_covers(case, flows)[0]
        rows.append([*covers, default_of(case).greatest_arrears, equity_returns(case)[0]])
    described = {
        "stress_dscr": ("1", f"least annual debt service cover, {cover_basis(terms)}"),
        "stress_llcr": ("1", f"loan life cover, {cover_basis(terms)}"),
        "stress_arrears": (money.nominal_units, "greatest arrears if the shareholders add nothing, nominal"),
        "stress_equity_irr": ("1", f"internal rate of return of the equity, {basis(terms)}"),
    }
    found = {
        name: labelled("stress", values, *words)
        for (name, words), values in zip(described.items(), np.transpose(rows), strict=True)
    }
    found["stress_description"] = labelled("stress", [names[name] for name in cases], "1", "what the stress changes")
    return xr.Dataset(found, {"stress": labelled("stress", list(cases), "1", "stress, on a fixed loan")})
