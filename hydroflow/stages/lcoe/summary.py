"""The fleet's results, from the statistics of its sites."""

import numpy as np
import xarray as xr

from hydroflow.models.statistics import quantiles
from hydroflow.stagekit.blocks import Datasets
from hydroflow.stagekit.plan import Summary
from hydroflow.stages.lcoe.checks import result_checks
from hydroflow.stages.lcoe.terms import Terms
from hydroflow.store.headline import Table, table_of
from hydroflow.store.variables import labelled

LISTED_SITES = 10
_INPUT_NAMES = {"capital": "capital cost", "om": "O&M cost", "generation": "generation"}


def summarise(terms: Terms, stored: Datasets) -> Summary:
    sites = stored["lcoe"].drop_dims("trial").load()
    fleet = _supply_curves(sites, terms).assign(_totals(sites, terms)).assign(best_family=_best_family(sites))
    tables = [_site_table(sites, terms), _price_table(fleet, terms), _variance_table(sites)]
    tables.insert(0 if sites.sizes["site"] > 1 else 1, _rate_table(fleet, terms))
    return Summary(fleet, tables, list(result_checks(sites)))


def _supply_curves(sites: xr.Dataset, terms: Terms) -> xr.Dataset:
    dims, median = ("interest_rate", "rank"), sites["lcoe_median"].values
    order = np.argsort(median, axis=-1, kind="stable")
    capacity, energy = (sites[name].values[order].cumsum(-1, float) for name in ("capacity", "mean_generation"))
    curves = {
        "supply_lcoe": labelled(
            dims, np.sort(median), terms.money.price_units, "median levelised cost, cheapest site first"
        ),
        "supply_capacity": labelled(dims, capacity, "MW", "total capacity of the cheapest sites, up to each rank"),
        "supply_generation": labelled(
            dims, energy, "MWh yr-1", "total mean generation of the cheapest sites, up to each rank"
        ),
    }
    return xr.Dataset(
        curves,
        {"rank": labelled("rank", np.arange(order.shape[1]) + 1, "1", "rank of a site by its median levelised cost")},
    )


def _totals(sites: xr.Dataset, terms: Terms) -> dict[str, xr.Variable]:
    dims, capacity, median = ("interest_rate", "price"), sites["capacity"].values[:, None], sites["lcoe_median"].values
    below, chance = median[..., None] < terms.prices, sites["probability_below"].values
    return {
        "fleet_median": labelled(
            "interest_rate",
            quantiles(median, [0.5])[0],
            terms.money.price_units,
            "median over the sites of their median levelised cost",
        ),
        "sites_below": labelled(
            dims, below.sum(axis=1), "1", "number of sites whose median levelised cost is below the price"
        ),
        "capacity_below": labelled(
            dims, (below * capacity).sum(axis=1), "MW", "capacity whose median levelised cost is below the price"
        ),
        "expected_capacity_below": labelled(
            dims,
            (chance * capacity).sum(axis=1),
            "MW",
            "mean over the trials of the capacity whose levelised cost is below the price",
        ),
    }


def _best_family(sites: xr.Dataset) -> xr.Variable:
    distances = sites["fit_distance"].fillna(np.inf).values
    best = np.where(np.isfinite(distances).any(axis=1), sites["family"].values[distances.argmin(axis=1)], "none")
    return labelled("site", best.tolist(), "1", "family of distributions that the site's generation is drawn from")


def _per_mwh(terms: Terms) -> str:
    return f"({terms.money.price_heading})"


def _percent(rate: float) -> str:
    return f"{100 * rate:g}%"


def _rate_table(fleet: xr.Dataset, terms: Terms) -> Table:
    median = fleet["fleet_median"].values
    with np.errstate(invalid="ignore"):
        change = 100 * (median / median[terms.base] - 1)
    order = sorted(range(len(median)), key=lambda at: at != terms.base)
    rows = [
        [_percent(terms.interest_rates[at]), median[at], change[at], 100 * terms.fixed_charge_rates[at]] for at in order
    ]
    columns = ["interest", f"median LCOE {_per_mwh(terms)}", "change (%)", "fixed charge rate (%)"]
    count, capacity = fleet.sizes["rank"], fleet["supply_capacity"].values[0, -1]
    note = f"Each cost is the median over {count:,} sites, which together have {capacity:,.0f} MW." if count > 1 else ""
    return Table("Levelised cost by interest rate", columns, rows, note)


def _site_table(sites: xr.Dataset, terms: Terms) -> Table:
    base = sites.isel(interest_rate=terms.base)
    cheapest = base.isel(site=np.argsort(base["lcoe_median"].values, kind="stable")[:LISTED_SITES])
    headings = {
        "site_name": "site",
        "lcoe_median": f"median LCOE {_per_mwh(terms)}",
        "lcoe_low": "2.5%",
        "lcoe_high": "97.5%",
        "capital_part": "capital part",
        "om_part": "O&M part",
        "capacity": "capacity (MW)",
    }
    subject = "The cheapest sites" if sites.sizes["site"] > LISTED_SITES else "Levelised cost of each site"
    title = f"{subject}, at {_percent(terms.finance.interest_rate)} interest"
    return table_of(
        title, {heading: cheapest[name] for name, heading in headings.items()}, _generation_note(sites, terms)
    )


def _generation_note(sites: xr.Dataset, terms: Terms) -> str:
    if (sites["generation_source"].values == "mean").all():
        return "Generation is taken as certain, so the band is that of the costs alone."
    if terms.lifetime:
        return "A trial draws the generation of every year."
    return "A trial draws one year's generation for the whole life, which overstates the band."


def _price_table(fleet: xr.Dataset, terms: Terms) -> Table:
    totals = [fleet[name].values[terms.base] for name in ("sites_below", "capacity_below", "expected_capacity_below")]
    rows = [[f"{price:g}", *row] for price, *row in zip(terms.prices, *totals, strict=True)]
    columns = [f"price {_per_mwh(terms)}", "sites", "capacity (MW)", "expected capacity (MW)"]
    note = (
        "A site counts if its median cost is below the price. Expected capacity weighs each site by its chance of that."
    )
    return Table(f"Capacity below a price, at {_percent(terms.finance.interest_rate)} interest", columns, rows, note)


def _variance_table(sites: xr.Dataset) -> Table:
    title = "Share of the variance of LCOE"
    shares = 100 * sites["variance_share"].values.astype(float).T
    rows = [
        [_INPUT_NAMES[name], *np.round([share.mean(), share.min(), share.max()], 1)]
        for name, share in zip(sites["input"].values, shares, strict=True)
    ]
    if sites.sizes["site"] == 1:
        return Table(title, ["input", "share (%)"], [row[:2] for row in rows])
    return Table(title, ["input", "mean of sites (%)", "least (%)", "most (%)"], rows)
