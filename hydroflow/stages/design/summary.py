"""What the design stage stores and shows."""

from typing import Any

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.models.design import Grid, Production, Steps
from hydroflow.models.statistics import duration_curve
from hydroflow.stagekit.plan import Summary
from hydroflow.stages.design.economics import DesignCosts, worth
from hydroflow.stages.design.plants import PLANT, grid_frame
from hydroflow.store.headline import Table
from hydroflow.store.variables import labelled

_EXCEEDANCE = np.arange(1, 200) / 200
_MOST_ROWS = 12
_HEADINGS = ["level (m)", "discharge (m3/s)", "capacity (MW)", "energy (GWh/yr)", "P50", "P90", "firm"]
_NOTE = "P50, P90 and firm are in GWh a year. A single year's energy exceeds P90 nine times in ten."


def durations(grid: Grid, flow: Floats, steps: Steps) -> xr.Dataset:
    """The flow duration of one series or of several."""
    usable = grid.site.usable_flow(flow, steps.month)
    reached = [(usable >= discharge).mean() for discharge in grid.discharges]
    return xr.Dataset(
        {
            "flow_duration": labelled("exceedance", duration_curve(flow, _EXCEEDANCE), "m3 s-1", "flow of the river"),
            "usable_duration": labelled("exceedance", duration_curve(usable, _EXCEEDANCE), "m3 s-1", "usable flow"),
            "full_load_share": labelled("design_discharge", reached, "1", "share of the time at the design discharge"),
        },
        {"exceedance": labelled("exceedance", _EXCEEDANCE, "1", "share of the time that the flow is exceeded")},
    )


def summary(grid: Grid, steps: Steps, made: Production, costs: DesignCosts | None) -> Summary:
    """`made.annual_energy` has a leading axis of trajectories if the plants ran on the ensemble."""
    results = grid_frame(grid).assign(_energies(grid, steps, made))
    on_ensemble = made.annual_energy.ndim == 4
    if on_ensemble:
        results = results.assign(_of_ensemble(made.annual_energy))
    else:
        results["annual_energy"] = labelled(("year", *PLANT), made.annual_energy, "MWh", "energy of the year")
    origin = "the ensemble" if on_ensemble else f"the record of {steps.years[0]} to {steps.years[-1]}"
    if costs is None:
        return Summary(results, [_sizes_table(results, origin)])
    energy, secondary = results["energy"].values, results["secondary_energy"].values
    yearly = results["mean_annual_energy"].values if on_ensemble else energy[None]
    results = results.merge(worth(costs, yearly, secondary / np.where(energy > 0, energy, 1)))
    best = results.isel(results["npv"].argmax(PLANT))
    for name in PLANT:
        attributes = results[name].attrs
        long_name = f"{attributes['long_name']} of the plant with the best NPV"
        results[f"best_{name}"] = labelled("discount_rate", best[name].values, attributes["units"], long_name)
    return Summary(results, [_best_table(grid, best, costs, origin)])


def _energies(grid: Grid, steps: Steps, made: Production) -> dict[str, xr.Variable]:
    years = made.annual_energy.reshape(-1, *grid.capacity.shape)
    energy, (p50, p90) = years.mean(axis=0, dtype=float), np.quantile(years, [0.5, 0.1], axis=0)
    full = grid.capacity * steps.hours.sum() / len(steps.years)
    return {
        "energy": labelled(PLANT, energy, "MWh", "mean energy of a year"),
        "energy_p50": labelled(PLANT, p50, "MWh", "energy exceeded in half of the years"),
        "energy_p90": labelled(PLANT, p90, "MWh", "energy exceeded in nine years of ten"),
        "firm_power": labelled(PLANT, made.firm_power, "MW", "firm power"),
        "firm_energy": labelled(PLANT, made.firm_energy, "MWh", "firm energy of a year"),
        "secondary_energy": labelled(PLANT, (energy - made.firm_energy).clip(0), "MWh", "secondary energy of a year"),
        "capacity_factor": labelled(PLANT, energy / full, "1", "capacity factor"),
    }


def _of_ensemble(annual: Floats) -> dict[str, xr.Variable]:
    p50, p90 = np.quantile(annual.mean(axis=1, dtype=float), [0.5, 0.1], axis=0)
    mean = annual.mean(axis=0, dtype=float)
    return {
        "mean_annual_energy": labelled(("year", *PLANT), mean, "MWh", "energy of the year, mean of the trajectories"),
        "long_term_p50": labelled(PLANT, p50, "MWh", "mean energy of a year exceeded in half of the trajectories"),
        "long_term_p90": labelled(PLANT, p90, "MWh", "mean energy of a year exceeded in nine trajectories of ten"),
    }


def _row(plant: xr.Dataset) -> list[Any]:
    sizes = [float(plant[name]) for name in (*PLANT, "capacity")]
    return sizes + [float(plant[name]) / 1000 for name in ("energy", "energy_p50", "energy_p90", "firm_energy")]


def _sizes_table(results: xr.Dataset, origin: str) -> Table:
    plants = results.stack(plant=PLANT)
    count = plants.sizes["plant"]
    shown = np.unique(np.linspace(0, count - 1, _MOST_ROWS).round().astype(int))
    note = _NOTE + (f" These are {len(shown)} of the {count} plants in the store." if len(shown) < count else "")
    return Table(f"Plants, on {origin}", _HEADINGS, [_row(plants.isel(plant=place)) for place in shown], note)


def _best_table(grid: Grid, best: xr.Dataset, costs: DesignCosts, origin: str) -> Table:
    rows = []
    for rate in best["discount_rate"].values:
        plant = best.sel(discount_rate=rate)
        rows.append([100 * rate, *_row(plant), float(plant["capex"]), float(plant["npv"])])
    edges = [
        name.replace("_", " ")
        for name, tried in zip(PLANT, (grid.levels, grid.discharges), strict=True)
        if len(tried) > 1 and np.isin(best[name].values, tried[[0, -1]]).any()
    ]
    note = f" A best {' and '.join(edges)} at the grid's edge may be bettered beyond it." if edges else ""
    headings = ["rate (%)", *_HEADINGS, "capex", f"NPV ({costs.money.heading})"]
    note += " Money and rates are real and before tax."
    return Table(f"Best plant at each discount rate, on {origin}", headings, rows, _NOTE + note)
