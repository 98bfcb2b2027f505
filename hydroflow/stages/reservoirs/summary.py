"""The statistics and tables of the reservoirs stage."""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.calendar import HOURS_PER_DAY
from hydroflow.models.reservoirs import Pool, River
from hydroflow.models.reservoirs.requirements import requirements_of
from hydroflow.models.statistics import ratio
from hydroflow.on_demand import Deferred
from hydroflow.stagekit.plan import Summary
from hydroflow.stagekit.reductions import Stored
from hydroflow.stages.reservoirs.checks import over_period, run_checks
from hydroflow.stages.reservoirs.floods import peak_frequencies, peak_table
from hydroflow.stages.reservoirs.supply import by_requirement, supply_tables
from hydroflow.stages.reservoirs.supply_findings import judged_requirements
from hydroflow.stages.reservoirs.thresholds import Threshold
from hydroflow.stages.shared.period import has_part_year, is_whole_year, mean_year, span, whole_years, year_names
from hydroflow.store.headline import Table
from hydroflow.store.variables import labelled

_TRAJECTORIES_FOR_A_QUANTILE = 10_000
_NEARLY_EMPTY = 1e-4  # of the live storage
_MEANS = ("energy", "inflow", "outflow", "spill", "overflow", "shortfall", "evaporation", "withdrawn")
_MOST_ROWS = 12


def summarise(river: River, thresholds: Sequence[Threshold], firm_reliability: float, stored: Stored) -> Summary:
    group = stored["reservoirs"]
    variables = peak_frequencies(group) | _by_dam(stored, river, firm_reliability)
    if "pool" in group.dims:
        variables |= _chances(stored, river, thresholds)
    if "requirement" in group.dims:
        variables |= by_requirement(stored, requirements_of(river))
    if "environmental_cost" in group:
        variables |= _environmental_cost(stored)
    statistics = xr.Dataset(variables)
    data = cache(lambda: group.assign(statistics))  # a search reads the statistics alone, hundreds of times
    tables = Deferred(lambda: _tables(data(), river, firm_reliability))
    return Summary(statistics, tables, Deferred(lambda: run_checks(data(), river)))


def _by_dam(stored: Stored, river: River, firm_reliability: float) -> dict[str, xr.Variable]:
    group = stored["reservoirs"]
    absent = {
        "evaporation": not any(dam.evaporation or dam.seepage for dam in river.dams),
        "overflow": "pool" not in group.dims,
        "withdrawn": not any(dam.withdrawals for dam in river.dams),
    }
    nothing, is_whole = np.zeros((group.sizes["year"], len(river.dams))), is_whole_year(group)
    by_year = {name: nothing if absent.get(name) else stored.mean(group[name]) for name in _MEANS}
    means = {name: mean_year(values, is_whole) for name, values in by_year.items()}
    energy = group["energy"].variable[:_TRAJECTORIES_FOR_A_QUANTILE].values[:, is_whole].reshape(-1, len(river.dams))
    *firm, total_firm = (
        float(np.quantile(years, 1 - firm_reliability, method="lower")) if len(years) else np.nan
        for years in (*energy.T, energy.sum(axis=1))
    )
    reliability = 1 - stored.mean(group["short_days"]).sum(axis=0) / group.sizes["time"]
    drawn = (group["initial_storage"].values - stored.mean(group["storage"][:, -1])) / group.sizes["year"]
    # What a pool gives up passes every dam below it too.
    passed = np.array([sum(drawn[river.position(d.name)] for d in river.catchment(name)) for name in river.names])
    from_storage = ratio(passed, by_year["outflow"].mean(axis=0), otherwise=0)
    totals = {
        f"period_{name}": labelled("dam", values.sum(axis=0), group[name].attrs["units"], f"mean {name} of the period")
        for name, values in by_year.items()
    }
    return {
        **(totals if has_part_year(group) else {}),
        **{f"mean_{n}": labelled("dam", v, group[n].attrs["units"], f"mean yearly {n}") for n, v in means.items()},
        "firm_energy": labelled("dam", firm, "MWh", "yearly energy reached in the share firm_reliability of years"),
        "total_firm_energy": labelled((), total_firm, "MWh", "firm energy of all dams together"),
        "reliability": labelled(
            "dam", reliability, "1", "share of days on which the dam meets every requirement in full"
        ),
        "share_from_storage": labelled(
            "dam", from_storage.clip(0, 1), "1", "share of the outflow that came from drawing down the starting storage"
        ),
    }


def _chances(stored: Stored, river: River, thresholds: Sequence[Threshold]) -> dict[str, xr.Variable]:
    """Each pool's running empty, and then each threshold."""
    group = stored["reservoirs"]
    pools = {place: dam.pool for place, dam in enumerate(river.dams) if dam.pool}
    places = [*pools, *(river.position(threshold.dam) for threshold in thresholds)]
    limits = np.array([*map(_empty_below, pools.values()), *(threshold.storage for threshold in thresholds)])
    is_filling = group["initial_storage"].values[places] < limits
    is_filling[len(pools) :] = False
    below = partial(_below, places, limits, is_filling)
    chances, count = stored.mean(group["least_storage"], below), len(pools)
    variables = {
        "chance_empty": labelled(("year", "pool"), chances[0, :, :count], "1", "chance of reaching dead storage"),
        "chance_ever_empty": labelled("pool", chances[1, -1, :count], "1", "chance of ever reaching dead storage"),
    }
    if thresholds:
        dims = ("year", "threshold")
        in_year, by_then = chances[:, :, count:]
        variables["chance_below"] = labelled(dims, in_year, "1", "chance of being below the level in the year")
        variables["chance_below_by"] = labelled(dims, by_then, "1", "chance of having been below the level by then")
    return variables


def _below(places: list[int], limits: Floats, is_filling: Any, least: Floats) -> Any:
    """Whether storage is below each limit in a year, and whether it has been so by then."""
    found = least[..., places] < limits
    # A new lake has not run empty while it is still filling.
    found &= ~(is_filling & np.logical_and.accumulate(found, axis=1))
    return np.stack([found, np.logical_or.accumulate(found, axis=1)], axis=1)


def _empty_below(pool: Pool) -> float:
    return pool.dead + _NEARLY_EMPTY * (pool.full - pool.dead)


def _environmental_cost(stored: Stored) -> dict[str, xr.Variable]:
    group = stored["reservoirs"]
    by_year, lost = stored.mean(group["environmental_cost"]), "energy lost to environmental flows"
    mean = labelled((), mean_year(by_year, is_whole_year(group)), "MWh", f"mean yearly {lost}")
    total = labelled((), by_year.sum(), "MWh", f"mean {lost} in the period")
    return {"mean_environmental_cost": mean} | ({"period_environmental_cost": total} if has_part_year(group) else {})


def _tables(data: xr.Dataset, river: River, firm_reliability: float) -> Iterator[Table]:
    has_years = is_whole_year(data).any()
    if has_years and data["mean_energy"].any():
        yield _output_table(data, river)
    if "threshold" in data.dims:
        yield _threshold_table(data)
    if has_part_year(data):
        yield _dam_table(data, firm_reliability, "period")
    if has_years:
        yield _dam_table(data, firm_reliability, "mean")
    if "requirement" in data.dims and (kept := judged_requirements(data)).sizes["requirement"]:
        yield from supply_tables(kept)
    if "flood_peak" in data:
        yield peak_table(data, river)


def _output_table(data: xr.Dataset, river: River) -> Table:
    hydro = whole_years(data["mean_hydro"]).values
    rows = [["hydro", hydro.mean(dtype=float), *np.quantile(hydro, [0.05, 0.95])]]
    outside = sum(1 for dam in river.dams if dam.plant and not dam.plant.in_balancing_area)
    all_plants = over_period(data, "energy").sum() / (HOURS_PER_DAY * data.sizes["time"])
    note = f"Some plants are not counted. All of them together make {all_plants:,.0f} MW." if outside else ""
    return Table("Hydro output", ["yearly mean (MW)", "mean", "5%", "95%"], rows, note)


def _dam_table(data: xr.Dataset, firm_reliability: float, kind: Literal["mean", "period"]) -> Table:
    energy, overflow = data[f"{kind}_energy"].values, data[f"{kind}_overflow"].values
    columns = {
        "energy (GWh)": energy / 1e3,
        **({"firm energy (GWh)": data["firm_energy"].values / 1e3} if kind == "mean" else {}),
        "overflow (hm³)": overflow / 1e6,
        # Without turbines, all the outflow would be.
        "other spill (hm³)": np.where(energy > 0, data[f"{kind}_spill"].values - overflow, 0).clip(0) / 1e6,
        **{f"{name} (hm³)": data[f"{kind}_{name}"].values / 1e6 for name in ("evaporation", "withdrawn")},
    }
    shown = {"outflow (hm³)": data[f"{kind}_outflow"].values / 1e6} | {k: v for k, v in columns.items() if v.any()}
    largest = np.sort(np.argsort(-energy, kind="stable")[:_MOST_ROWS])
    rows = [[str(data["dam"].values[place]), *(values[place] for values in shown.values())] for place in largest]
    notes = [f"Firm energy is reached in {100 * firm_reliability:g}% of years."] * ("firm energy (GWh)" in shown)
    notes += [f"The {len(rows)} of {data.sizes['dam']} dams that make the most."] * (len(rows) < data.sizes["dam"])
    title = "A mean year at each dam" if kind == "mean" else f"Mean totals at each dam, {span(data)}"
    return Table(title, ["dam", *shown], rows, " ".join(notes))


def _threshold_table(data: xr.Dataset) -> Table:
    years = np.array(year_names(data))
    shown = np.unique([0, len(years) // 2, len(years) - 1])
    chances = np.vstack([data["chance_below"].values[shown], data["chance_below_by"].values[-1]])
    rows = [[str(label), *(100 * column)] for label, column in zip(data["threshold"].values, chances.T, strict=True)]
    columns = [
        "below",
        *(f"in {year} (%)" for year in years[shown]),
        "at any time (%)" if has_part_year(data) else "in any year (%)",
    ]
    return Table("Chance of falling below a level", columns, rows, "On at least one day.")
