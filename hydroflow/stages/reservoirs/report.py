"""What the report says of the reservoirs stage."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hydroflow.stagekit.findings import SHARE, Finding, Headline, Measure, Report, Study
from hydroflow.stages.reservoirs.supply_findings import supply_findings
from hydroflow.stages.shared.between_sets import between_sets
from hydroflow.stages.shared.environmental import cost_finding
from hydroflow.stages.shared.period import is_whole_year, span, whole_years, year_names
from hydroflow.wording import amount, percent

_MOST_POOLS, _MOST_LEVELS = 3, 2


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    if "threshold" in data.dims:
        leads = not {"oversupply", "feasibility"} & study.keys()  # those end in a decision
        watched = np.unique(data["threshold_pool"].values)
        for pool in sorted(watched, key=lambda pool: -data["full_storage"].values[pool])[:_MOST_POOLS]:
            yield _levels(data, pool)._replace(leads=leads)
    if "oversupply" in study:
        return  # the dams are then only its background
    yield from _output(data, study)
    if "environmental_cost" in data:
        yield _environmental_cost(data)
    if "requirement" in data.dims:
        yield from supply_findings(data, study)


def _levels(data: xr.Dataset, pool: int) -> Finding:
    """That a pool falls below a level is no news if it starts there. Such a level is told of only if all are so."""
    data = data.isel(threshold=data["threshold_pool"].values == pool)
    dam = str(data["pool"].values[pool])
    above = np.flatnonzero(data["initial_storage"].sel(dam=dam).values >= data["threshold_storage"].values)
    if not len(above):
        row = data.isel(threshold=0)
        return Finding.of(_in_year(row, dam, "chance_below_last", -1), note=f"It starts below {_level(row, dam)}.")
    rows = [data.isel(threshold=place) for place in above[:_MOST_LEVELS]]
    falls = [_falls_below(row, dam) for row in rows]
    if data.sizes["trajectory"] == 1 or data.sizes["year"] == 1:
        return Finding.of(*falls)
    first, last = _in_year(rows[0], dam, "chance_below_first", 0), _in_year(rows[0], dam, "chance_below_last", -1)
    note = f"The chance of being below {_level(rows[0], dam)} is {first} {first.basis} and {last} {last.basis}."
    return Finding.of(*falls, note=note if falls[0].value else "", quoted=[first, last])


def _level(row: xr.Dataset, dam: str) -> str:
    level = str(row["threshold"].values).removesuffix(f" at {dam}")
    return f"its {level}" if level[0].isalpha() else f"{level} of full" if level.endswith("%") else level


def _falls_below(row: xr.Dataset, dam: str) -> Headline:
    case, falls = str(row["threshold"].values), f"{dam} falls below {_level(row, dam)}"
    if row.sizes["trajectory"] == 1 and is_whole_year(row).all():
        share, name = row["chance_below"].values.mean(), f"share of years in which {falls}"
        return Headline("years_below", name, share, SHARE, f"in {span(row)}", "lower", case=case)
    chance, basis = row["chance_below_by"].values[-1], f"at some time in {span(row)}"
    return Headline("chance_below", f"chance that {falls}", chance, SHARE, basis, "lower", case=case)


def _in_year(row: xr.Dataset, dam: str, key: str, year: int) -> Headline:
    name, basis = f"chance that {dam} is below {_level(row, dam)}", f"in {year_names(row)[year]}"
    return Headline(
        key, name, row["chance_below"].values[year], SHARE, basis, "lower", case=str(row["threshold"].values)
    )


def _output(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    if not is_whole_year(data).any():
        if energy := data["period_energy"].values.sum():
            basis = f"on average from {span(data)}"
            yield Finding.of(Headline("period_energy", "energy of the dams", energy, "MWh", basis, "higher"))
        return
    yearly = whole_years(data["mean_hydro"]).values
    if not (mean := yearly.mean(dtype=float)):
        return
    output = Headline("mean_hydro", "mean hydro output", mean, "MW", f"over {span(data)}", "higher")
    low, high = np.quantile(yearly, [0.05, 0.95])
    spread = Headline("yearly_hydro", "hydro output of a year", (low, high), "MW", "in nine years of ten", "higher")
    firm = []
    if "total_firm_energy" in data:
        basis = f"which {percent(study['reservoirs']['firm_reliability'])} of years reach"
        firm.append(Headline("firm_energy", "firm energy", data["total_firm_energy"], "MWh", basis, "higher"))
    note = f"In nine years of ten the output is {spread}." if low < high else ""
    note += between_sets(data, "hydro", lambda value: amount(value, "MW"))
    yield Finding.of(output, *firm, note=note, quoted=[spread])


def _environmental_cost(data: xr.Dataset) -> Finding:
    kind, when = ("mean", "in a mean year") if is_whole_year(data).any() else ("period", f"from {span(data)}")
    lost, made = data[f"{kind}_environmental_cost"].values, data[f"{kind}_energy"].values.sum()
    return cost_finding(float(lost), float(made), when, "dams")


def limits(tree: xr.DataTree) -> Iterator[str]:
    if "threshold" in tree["reservoirs"].dims:
        yield "The dams keep to their rules in any drought. Real operators may change them before a level is reached."


REPORT = Report(
    "Dams",
    "Each day's water is routed through the dams by their rules. Spill is water that passes a dam without making "
    "power, and overflow is the part that a full pool forces. A pool is empty when only its dead storage is left.",
    rank=58,
    sizes=lambda study: ("dams.*.turbine_flow", "dams.*.capacity", "dams.*.full_storage"),
    findings=findings,
    limits=limits,
    measures=[
        Measure("mean_hydro", "mean hydro", select=whole_years),
        Measure("mean_must_run", "mean must-run", select=whole_years, needs="oversupply"),
    ],
)
