"""Made-up projects, in hydroflow and in the single-owner model of NREL's System Advisor Model (SAM).

SAM builds in its year 0, which is the last year of building here, and quotes prices in its year 1. For a longer
build it takes the interest as a sum, which is worked out here year by year. Run this file to print the differences.
"""

from typing import NamedTuple

import numpy as np

from hydroflow.models.feasibility import Project, Schedule, cash_flow
from hydroflow.models.feasibility.debt import service_cover, size_debt
from hydroflow.models.feasibility.equity import ledger, levelised_costs
from hydroflow.models.feasibility.indicators import highest_rate
from hydroflow.models.feasibility.tax import MACRS

REAL_RATE = 0.064
# SAM's defaults for what hydroflow lacks, which are set to zero.
LACKED = ("months_working_reserve", "reserves_interest", "insurance_rate")


class Terms(NamedTuple):
    capex: float  # nominal, spent evenly
    years: int
    energy: float  # MWh a year
    price: float
    escalation: float  # nominal
    om: float
    inflation: float
    tax: float
    depreciation: int | str
    loan_rate: float  # nominal
    loan_years: int
    debt_share: float = 1.0
    target: float | None = None
    salvage_share: float = 0.0
    building: int = 1
    reserve_months: float = 0.0
    fee: float = 0.0
    grace: int = 0
    investment_credit: float = 0.0
    production_credit: float = 0.0  # nominal
    max_gearing: float = 1.0


_PLANT = Terms(1e8, 30, 2e5, 70, 0.01, 2e6, 0.025, 0.21, 20, 0.07, 18)
PROJECTS = {
    "small, with level payments": Terms(12e6, 25, 22e3, 85, 0.0, 3e5, 0.0, 0.21, 20, 0.06, 15, debt_share=0.6),
    "large, sculpted to a cover": Terms(9e8, 40, 1.6e6, 55, 0.01, 14e6, 0.025, 0.3, 30, 0.055, 25, target=1.45),
    "geared, with early losses": Terms(7e7, 30, 13e4, 75, 0.05, 15e5, 0.06, 0.35, 10, 0.11, 12, 0.8, None, 0.2),
    "a reserve and a fee": _PLANT._replace(target=1.6, reserve_months=6, fee=0.0275),
    "years of grace": _PLANT._replace(debt_share=0.6, grace=3),
    "MACRS and a credit on investment": _PLANT._replace(debt_share=0.6, depreciation="macrs-5", investment_credit=0.3),
    "MACRS and a credit on output": _PLANT._replace(debt_share=0.6, depreciation="macrs-15", production_credit=15),
    "five years of building, capped": _PLANT._replace(building=5, max_gearing=0.7),
    "three years of building, with all terms": _PLANT._replace(
        building=3, target=1.7, reserve_months=9, fee=0.02, depreciation="macrs-5", investment_credit=0.3
    ),
}


def in_hydroflow(terms, carries_losses=False):
    built, growth = terms.building, 1 + terms.inflation
    life, age = terms.years + built, np.arange(-built, terms.years)
    spending = growth ** -age[:built]
    project = Project(
        capex=terms.capex * spending.mean(),
        construction=Schedule.staged(spending / spending.sum(), [0] * built + [1], life),
        life=life,
        energy=terms.energy,
        tariff=terms.price * ((1 + terms.escalation) / growth) ** age,
        om_cost=terms.om,
        debt_share=terms.debt_share,
        loan_rate=terms.loan_rate,
        loan_years=terms.loan_years,
        loan_rate_is_nominal=True,
        inflation=terms.inflation,
        price_age=-built,
        tax_rate=terms.tax,
        depreciation_years=1 if terms.depreciation in MACRS else terms.depreciation,
        depreciation_table=tuple(percent / 100 for percent in MACRS.get(terms.depreciation, ())),
        carries_losses=carries_losses,
        salvage=terms.salvage_share * terms.capex / growth ** (terms.years - 1),
        reserve_months=terms.reserve_months,
        loan_fee=terms.fee,
        grace_years=terms.grace,
        investment_credit=terms.investment_credit,
        production_credit=terms.production_credit / growth**age,
        max_gearing=terms.max_gearing,
    )
    if terms.target:
        project = size_debt(project, terms.target, sculpted=True)
    accounts, repaying = ledger(project), slice(built, built + terms.loan_years)
    equity = np.append(accounts.equity[:built].sum(), accounts.equity[built:])
    found = {
        "debt": accounts.loan.owed,
        "interest": accounts.loan.interest[repaying],
        "cover": service_cover(project, cash_flow(project))[repaying],
        "reserve": accounts.accounts.reserve[built - 1 :],
        "depreciation": accounts.depreciation[built:],
        "tax": accounts.tax[built:],
        "credits": accounts.taxes.credit[built:],
        "equity's cash flow": equity,
        "equity IRR": highest_rate(equity),
    }
    if built == 1:  # SAM does not know when the shareholders paid in during a longer build
        real, nominal = levelised_costs(project, REAL_RATE)
        found |= {"real levelised cost": real / growth, "nominal levelised cost": nominal}
    return found


def in_sam(terms):
    """The interest of building depends on SAM's own debt, so it is found in rounds."""
    grown = np.mean([(1 + terms.loan_rate) ** years for years in range(terms.building)])
    interest = 0.0
    for _ in range(50):
        found = _sam_with(terms, interest)
        last, interest = interest, found["debt"] * (1 - 1 / grown)
        if abs(interest - last) < 1e-3:
            break
    return found


def _sam_with(terms, building_interest):
    from PySAM import Singleowner

    model = Singleowner.default("CustomGenerationProfileSingleOwner")
    named = terms.depreciation.replace("-", "_") if terms.depreciation in MACRS else "custom"
    inputs = dict.fromkeys((*LACKED, "depr_alloc_sl_20_percent"), 0) | {
        "analysis_period": terms.years,
        "gen": [1000 * terms.energy / 8760] * 8760,
        "total_installed_cost": terms.capex,
        "construction_financing_cost": building_interest,
        "ppa_price_input": [terms.price / 1000],
        "ppa_escalation": 100 * terms.escalation,
        "om_fixed": [terms.om],
        "om_capacity": [0],
        "om_fuel_cost": [0],
        "inflation_rate": 100 * terms.inflation,
        "real_discount_rate": 100 * REAL_RATE,
        "federal_tax_rate": [100 * terms.tax],
        "state_tax_rate": [0],
        f"depr_alloc_{named}_percent": 100,
        f"depr_itc_fed_{named}": 1,
        "depr_custom_schedule": [100 / terms.depreciation] * terms.depreciation if named == "custom" else [0],
        "itc_fed_percent": [100 * terms.investment_credit],
        "ptc_fed_amount": [terms.production_credit / 1000],
        "debt_option": int(terms.target is not None),
        "debt_percent": 100 * min(terms.debt_share, terms.max_gearing),
        "dscr": terms.target or 1,
        "term_int_rate": 100 * terms.loan_rate,
        "term_tenor": terms.loan_years,
        "loan_moratorium": terms.grace,
        "dscr_reserve_months": terms.reserve_months,
        "cost_debt_fee": 100 * terms.fee,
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
        "reserve": np.array(found.cf_reserve_debtservice),
        "depreciation": np.array(found.cf_feddepr_total[1:]),
        "tax": -np.array(found.cf_fedtax[1:]),
        "credits": np.add(found.cf_itc_total, found.cf_ptc_fed)[1:],
        "equity's cash flow": np.array(found.cf_project_return_aftertax),
        "equity IRR": found.project_return_aftertax_irr / 100,
        "real levelised cost": 10 * found.lcoe_real,
        "nominal levelised cost": 10 * found.lcoe_nom,
    }


def differences(terms):
    """The greatest relative difference of any year. Where SAM has nothing, it is the difference itself."""
    ours, theirs = in_hydroflow(terms), in_sam(terms)
    sizes = {name: np.where(theirs[name] == 0, 1, np.abs(theirs[name])) for name in ours}
    return {name: float(np.max(np.abs(ours[name] - theirs[name]) / sizes[name])) for name in ours}


if __name__ == "__main__":
    for label, project in PROJECTS.items():
        sam, carried = in_sam(project), in_hydroflow(project, carries_losses=True)
        print(f"{label}: debt {sam['debt']:,.0f}, least cover {sam['cover'].min():.3f}")
        print(f"  equity IRR {sam['equity IRR']:.3%} in SAM, {carried['equity IRR']:.3%} with losses carried forward")
        print("  differences:", ", ".join(f"{name} {value:.1e}" for name, value in differences(project).items()))
