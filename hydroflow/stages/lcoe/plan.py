"""The LCOE stage: the cost of energy of every site of a fleet, in every trial, at each interest rate."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.stagekit.plan import Context, Plan
from hydroflow.stages.lcoe.checks import finance_checks, record_length
from hydroflow.stages.lcoe.ensemble import plant_blocks
from hydroflow.stages.lcoe.section import LcoeSection
from hydroflow.stages.lcoe.sites import read_sites, with_costs
from hydroflow.stages.lcoe.sources import with_generation
from hydroflow.stages.lcoe.summary import summarise
from hydroflow.stages.lcoe.terms import Terms, terms_of
from hydroflow.stages.lcoe.trials import INPUTS, site_blocks
from hydroflow.stages.shared.period import period_of
from hydroflow.store.variables import labelled, year_axis


def plan(context: Context, section: LcoeSection) -> Plan:
    terms = terms_of(section)
    sites, records = with_generation(context, section, read_sites(context.inputs, section))
    sites = with_costs(section, sites)
    for check in [*finance_checks(section, terms.finance), *([record_length(records)] if records else [])]:
        context.check(check)
    frame = _site_frame(sites, terms).merge(_terms_frame(terms))
    blocks = [site_blocks(sites, records, terms, context.seed, context.study.years)]
    if len(plants := sites[sites["source"] == "ensemble"]):
        blocks.insert(0, plant_blocks(context, section, plants))
        frame = frame.assign_coords(
            plant=labelled("plant", plants.index.to_numpy(str), "1", "site on the streamflow ensemble"),
            year=year_axis(period_of(context).labels),
        )
    return Plan(frame, partial(summarise, terms), blocks)


def _site_frame(sites: pd.DataFrame, terms: Terms) -> xr.Dataset:
    known = {
        "site_name": ("name", "1", "name of the site"),
        "capacity": ("capacity", "MW", "installed capacity"),
        "head": ("head", "m", "hydraulic head"),
        "latitude": ("latitude", "degrees_north", "latitude"),
        "longitude": ("longitude", "degrees_east", "longitude"),
        "generation_source": ("source", "1", "origin of the generation: mean, record, flow or ensemble"),
        "capital_cost_median": ("capital_cost", terms.money.units, "median capital cost"),
        "om_cost_median": ("om_cost", f"{terms.money.units} yr-1", "median cost of operation and maintenance"),
    }
    variables = {
        name: labelled("site", sites[column].tolist(), units, long_name)
        for name, (column, units, long_name) in known.items()
        if sites[column].notna().any()
    }
    return xr.Dataset(variables, {"site": labelled("site", sites.index.to_numpy(str), "1", "id of the site")})


def _terms_frame(terms: Terms) -> xr.Dataset:
    variables = {
        "base_interest_rate": labelled((), terms.finance.interest_rate, "1", "interest rate of the headline results"),
        "fixed_charge_rate": labelled("interest_rate", terms.fixed_charge_rates, "yr-1", "real fixed charge rate"),
    }
    coordinates = {
        "interest_rate": labelled("interest_rate", terms.interest_rates, "1", "nominal interest rate on debt"),
        "trial": labelled("trial", np.arange(terms.trials), "1", "number of the trial"),
        "price": labelled(
            "price", terms.prices, terms.money.price_units, "price of energy that levelised costs are compared with"
        ),
        "input": labelled("input", INPUTS, "1", "uncertain input of the levelised cost"),
        "family": labelled("family", terms.families, "1", "family of distributions"),
    }
    return xr.Dataset(variables, coordinates)
