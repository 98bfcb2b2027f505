"""All that the feasibility stage works out once the energy is known."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from hydroflow.models.feasibility.bounds import propagate
from hydroflow.models.feasibility.randomsets import Terms
from hydroflow.money import Money
from hydroflow.stagekit.blocks import Datasets
from hydroflow.stagekit.plan import Summary
from hydroflow.stages.feasibility import (
    cases,
    checks,
    credit,
    ensemble,
    equity,
    focal,
    lender,
    matrix,
    model_inputs,
    tables,
)
from hydroflow.stages.feasibility.section import FeasibilitySection
from hydroflow.stages.feasibility.supply import Supply
from hydroflow.stages.feasibility.terms import with_mean_water
from hydroflow.stages.revenue.interface import RecordedEnergy
from hydroflow.stages.shared.project_plant import ProjectPlant


def summarise(
    section: FeasibilitySection,
    terms: Terms,
    supply: Supply | None,
    plant: ProjectPlant | None,
    on_record: Callable[[], RecordedEnergy] | None,
    money: Money,
    stored: Datasets,
) -> Summary:
    water = supply.stored_water(stored) if supply else None
    terms = lender.with_sized_loan(with_mean_water(terms, water), section, water)
    bounds, on_ensemble = propagate(terms), water is not None and not water.is_record
    box = ensemble.npv_box(stored["feasibility"], bounds.mass) if on_ensemble else bounds.npv
    three = cases.three_cases(bounds)
    parts = [
        focal.results(bounds, money),
        focal.decision(box, section.accepted_risk, terms, money),
        focal.narrowing(bounds, stored["feasibility"] if on_ensemble else None, money),
        focal.corners(bounds, money),
        cases.results(three, terms, money),
        equity.results(three, terms, section.equity_rate, money),
        matrix.results(terms, water, bool(supply and supply.revenue and supply.revenue.has_random_prices), money),
        model_inputs.results(terms, water, section.equity_rate, money),
    ]
    if water:
        parts.append(lender.exceedance(terms, water))
        parts.append(equity.on_futures(terms, water, section.equity_rate, money))
    if "debt_share" in terms:
        parts.append(lender.breaches(terms, water, section.covenant))
        record = on_record() if on_record else None
        if supply and water and water.is_record:
            record = RecordedEnergy(np.array(supply.plant.years), water.energy[0])
        parts.append(credit.results(terms, water, record, money))
    results = xr.merge(parts)
    found = [*checks.irr_checks(bounds), *checks.assumption_checks(terms)]
    if "debt_share" in terms:
        found += checks.loan_checks(results, section, terms, water)
    if plant and plant.stage == "design" and "design" in stored and "npv" in stored["design"]:
        found.append(checks.size_check(stored["design"], plant))
    dated = results.assign_coords(year=stored["feasibility"]["year"])
    return Summary(results, tables.headline(dated, bounds, box, water, money), found)
