"""What the report says of the reservoirs stage."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hydroflow.stagekit.findings import Finding, Measure, Report, Study
from hydroflow.stages.shared.between_sets import between_sets
from hydroflow.stages.shared.period import is_whole_year, span, whole_years, year_names
from hydroflow.wording import amount, counted, percent

_MOST_LEVELS = 2


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    if "threshold" in data.dims:
        leads = not {"oversupply", "feasibility"} & study.keys()  # those end in a decision
        yield from (finding._replace(leads=leads) for finding in _levels(data))
    if "oversupply" in study:
        return  # the dams are then only its background
    yield from _output(data, study)
    if "requirement" in data.dims:
        yield _reliability(data)


def _levels(data: xr.Dataset) -> Iterator[Finding]:
    """That a pool falls below a level is no news if it starts there. Such a level is told of only if all are so."""
    dams = data["pool"].values[data["threshold_pool"].values]
    above = np.flatnonzero(data["initial_storage"].sel(dam=dams).values >= data["threshold_storage"].values)
    for place in above[:_MOST_LEVELS]:
        yield _falls_below(data.isel(threshold=place))
    if not len(above):
        yield _starts_below(data.isel(threshold=0))


def _level(row: xr.Dataset) -> str:
    label = str(row["threshold"].values)
    return f"the {label}" if label[0].isalpha() else label


def _starts_below(row: xr.Dataset) -> Finding:
    chance, last = percent(row["chance_below"].values[-1]), year_names(row)[-1]
    return Finding(chance, f"The water starts below {_level(row)}. The chance that it is below in {last} is {chance}.")


def _falls_below(row: xr.Dataset) -> Finding:
    level, chances, labels = _level(row), row["chance_below"].values, year_names(row)
    if row.sizes["trajectory"] == 1 and is_whole_year(row).all():
        count = int(np.count_nonzero(chances))
        text = f"The water falls below {level} in {count or 'none'} of the years {span(row)}."
        return Finding(counted(count, "year"), text)
    ever = row["chance_below_by"].values[-1]
    if not ever:
        return Finding("0%", f"In no simulated future does the water fall below {level} in {span(row)}.")
    text = f"In {percent(ever)} of futures the water falls below {level} at some time in {span(row)}."
    by_year = f" The chance is {percent(chances[0])} in {labels[0]} and {percent(chances[-1])} in {labels[-1]}."
    return Finding(percent(ever), text + by_year * (len(labels) > 1))


def _output(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    if not is_whole_year(data).any():
        if energy := data["period_energy"].values.sum():
            yield Finding(amount(energy, "MWh"), f"From {span(data)} the dams make {amount(energy, 'MWh')} on average.")
        return
    yearly = whole_years(data["mean_hydro"]).values
    mean, (low, high) = yearly.mean(dtype=float), np.quantile(yearly, [0.05, 0.95])
    if not mean:
        return
    text = f"Hydro output averages {amount(mean, 'MW')}."
    if low < high:
        text += f" In nine years of ten it lies between {amount(low, 'MW')} and {amount(high, 'MW')}."
    if "total_firm_energy" in data:
        share, firm = study["reservoirs"]["firm_reliability"], amount(data["total_firm_energy"].values, "MWh")
        text += f" The firm energy, which {percent(share)} of years reach, is {firm}."
    yield Finding(amount(mean, "MW"), text + between_sets(data, "hydro", lambda value: amount(value, "MW")))


def _reliability(data: xr.Dataset) -> Finding:
    row = data.isel(requirement=int(data["daily_reliability"].values.argmin()))
    days, kept_years = row["daily_reliability"].values, row["yearly_reliability"].values
    label, count = row["requirement"].values, data.sizes["requirement"]
    if days == 1:
        what = f"The {label} is" if count == 1 else f"All {count:,} flows and limits that the study sets are"
        return Finding("100%", f"{what} kept on every day.")
    text = f"The {label} is kept on {percent(days)} of days"
    text += "." if np.isnan(kept_years) else f", and all year in {percent(kept_years)} of years."
    return Finding(percent(days), text + f" It is the least reliable of {count:,} requirements." * (count > 1))


def limits(tree: xr.DataTree) -> Iterator[str]:
    if "threshold" in tree["reservoirs"].dims:
        yield "The dams keep to their rules in any drought. Real operators may change them before a level is reached."


REPORT = Report(
    "Dams",
    "Each day's water is routed through the dams by their rules. Spill is water that passes a dam without making "
    "power. A pool is empty when only its dead storage is left.",
    rank=58,
    sizes=lambda study: ("dams.*.turbine_flow", "dams.*.capacity", "dams.*.full_storage"),
    findings=findings,
    limits=limits,
    measures=[
        Measure("mean_hydro", "mean hydro", select=whole_years),
        Measure("mean_must_run", "mean must-run", select=whole_years, needs="oversupply"),
    ],
)
