"""Three made-up projects, in hydroflow and in the single-owner model of NREL's System Advisor Model (SAM).

SAM builds in its year 0 and quotes prices in its year 1, which are years 1 and 2 here. Its fees, reserves and
incentives are set to zero. Run this file to print the differences.
"""

from typing import NamedTuple

import numpy as np

from hydroflow.models.feasibility import Project, Schedule, cash_flow
from hydroflow.models.feasibility.debt import service_cover, size_debt
from hydroflow.models.feasibility.equity import ledger
from hydroflow.models.feasibility.indicators import highest_rate


class Terms(NamedTuple):
    capex: float
    years: int
    energy: float  # MWh a year
    price: float
    escalation: float  # nominal
    om: float
    inflation: float
    tax: float
    depreciation: int
    loan_rate: float  # nominal
    loan_years: int
    debt_share: float = 1.0
    target: float | None = None
    salvage_share: float = 0.0


PROJECTS = {
    "small, with level payments": Terms(12e6, 25, 22e3, 85, 0.0, 3e5, 0.0, 0.21, 20, 0.06, 15, debt_share=0.6),
    "large, sculpted to a cover": Terms(9e8, 40, 1.6e6, 55, 0.01, 14e6, 0.025, 0.3, 30, 0.055, 25, target=1.45),
    "geared, with early losses": Terms(7e7, 30, 13e4, 75, 0.05, 15e5, 0.06, 0.35, 10, 0.11, 12, 0.8, None, 0.2),
}


def in_hydroflow(terms, carries_losses=False):
    life, growth = terms.years + 1, 1 + terms.inflation
    project = Project(
        capex=terms.capex * growth,
        construction=Schedule.even(1, life),
        life=life,
        energy=terms.energy,
        tariff=terms.price * ((1 + terms.escalation) / growth) ** np.arange(-1, terms.years),
        om_cost=terms.om,
        debt_share=terms.debt_share,
        loan_rate=terms.loan_rate,
        loan_years=terms.loan_years,
        loan_rate_is_nominal=True,
        inflation=terms.inflation,
        price_age=-1,
        tax_rate=terms.tax,
        depreciation_years=terms.depreciation,
        carries_losses=carries_losses,
        salvage=terms.salvage_share * terms.capex / growth ** (terms.years - 1),
    )
    if terms.target:
        project = size_debt(project, terms.target, sculpted=True)
    accounts, repaying = ledger(project), slice(1, terms.loan_years + 1)
    return {
        "debt": accounts.loan.drawn.sum(),
        "interest": accounts.loan.interest[repaying],
        "cover": service_cover(project, cash_flow(project))[repaying],
        "tax": accounts.tax[1:],
        "equity's cash flow": accounts.equity,
        "equity IRR": highest_rate(accounts.equity),
    }


def in_sam(terms):
    from PySAM import Singleowner

    model = Singleowner.default("CustomGenerationProfileSingleOwner")
    nothing = (
        "construction_financing_cost cost_debt_fee dscr_reserve_months months_working_reserve insurance_rate "
        "reserves_interest depr_alloc_sl_20_percent ppa_multiplier_model"
    )
    inputs = dict.fromkeys(nothing.split(), 0) | {
        "analysis_period": terms.years,
        "gen": [1000 * terms.energy / 8760] * 8760,
        "total_installed_cost": terms.capex,
        "ppa_soln_mode": 1,
        "ppa_price_input": [terms.price / 1000],
        "ppa_escalation": 100 * terms.escalation,
        "om_fixed": [terms.om],
        "om_capacity": [0],
        "om_fuel_cost": [0],
        "inflation_rate": 100 * terms.inflation,
        "federal_tax_rate": [100 * terms.tax],
        "state_tax_rate": [0],
        "depr_alloc_custom_percent": 100,
        "depr_custom_schedule": [100 / terms.depreciation] * terms.depreciation,
        "debt_option": int(terms.target is not None),
        "debt_percent": 100 * terms.debt_share,
        "dscr": terms.target or 1,
        "term_int_rate": 100 * terms.loan_rate,
        "term_tenor": terms.loan_years,
        "salvage_percentage": 100 * terms.salvage_share,
    }
    for name, value in inputs.items():
        model.value(name, value)
    model.execute()
    found, repaying = model.Outputs, slice(1, terms.loan_years + 1)
    return {
        "debt": found.size_of_debt,
        "interest": np.array(found.cf_debt_payment_interest[repaying]),
        "cover": np.array(found.cf_pretax_dscr[repaying]),
        "tax": -np.array(found.cf_fedtax[1:]),
        "equity's cash flow": np.array(found.cf_project_return_aftertax),
        "equity IRR": found.project_return_aftertax_irr / 100,
    }


def differences(terms):
    """The greatest relative difference of any year."""
    ours, theirs = in_hydroflow(terms), in_sam(terms)
    return {name: float(np.max(np.abs(ours[name] / theirs[name] - 1))) for name in theirs}


if __name__ == "__main__":
    for label, project in PROJECTS.items():
        sam, carried = in_sam(project), in_hydroflow(project, carries_losses=True)
        print(f"{label}: debt {sam['debt']:,.0f}, least cover {sam['cover'].min():.3f}")
        print(f"  equity IRR {sam['equity IRR']:.3%} in SAM, {carried['equity IRR']:.3%} with losses carried forward")
        print("  differences:", ", ".join(f"{name} {value:.1e}" for name, value in differences(project).items()))
