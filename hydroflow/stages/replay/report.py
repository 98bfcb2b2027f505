"""What the report says of the replay stage."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.stagekit.findings import Finding, Report, Study, years
from hydroflow.stages.replay.checks import (
    ALL,
    CURTAILMENT,
    FITTED,
    HELD_OUT,
    IN_YEARS,
    by_kind,
    comparison,
    efficiency,
    fitted_years,
    sternest,
)
from hydroflow.wording import amount, counted, percent

_WHICH = {HELD_OUT: "held out", ALL: "reported", FITTED: "that it was fitted to"}


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    """Only held-out years test a calibrated model, so they are the ones to quote."""
    if "nse" not in data:
        return
    table = sternest(data)
    parts = [_skill(table)] if len(table) else []
    if CURTAILMENT in data["series"] and data["count"].sel(series=CURTAILMENT).any():
        parts.append(_curtailment(data))
    if parts:
        yield Finding(parts[0].figure, " ".join(part.text for part in parts))


def _skill(table: pd.DataFrame) -> Finding:
    weakest, count, worse = table.iloc[0], len(table), int(table["worse"].sum())
    rival = "the seasonal mean" if table["seasonal_nse"].notna().any() else "the record's mean"
    if any(level == "fail" for level, _ in by_kind(table)):
        figure = f"Worse than {rival}"
    elif table["nse"].min() < 0:
        weakest = table.sort_values("nse").iloc[0]
        figure = f"NSE as low as {efficiency(weakest['nse'])}"
    elif (table["period"] == FITTED).all():
        figure = "Fitted, but not tested"
    else:
        figure = f"Beats {rival}" + f" in {count - worse} of {count}" * bool(worse)
    text = f"{IN_YEARS[weakest['period']].capitalize()}, {comparison(weakest)}."
    if count > 1:
        text = f"The model beats {rival} in {count - worse or 'none'} of {count} observed series. It is weakest here: "
        text += f"{IN_YEARS[weakest['period']]}, {comparison(weakest)}."
    if len(totals := table["bias"][~table.index.str.contains(" storage at ")].dropna()):
        furthest = totals.abs().idxmax()
        text += f" The total of {furthest} is {_miss(totals[furthest])}"
        text += ", and no other is further out." if len(totals) > 1 else "."
    return Finding(figure, text)


def _curtailment(data: xr.Dataset) -> Finding:
    scores = data[["bias", "count"]].sel(series=CURTAILMENT).to_dataframe().query("count > 0")
    figure, sentences = "Curtailment is untested", []
    for period, (bias, count) in scores[["bias", "count"]].iterrows():
        which = f"the {counted(int(count), 'year')} {_WHICH[str(period)]}"
        if np.isfinite(bias):
            figure = figure if period == FITTED else f"Curtailment {_miss(bias)}"
            sentences.append(f"The model's curtailment is {_miss(bias)} over {which}.")
        else:
            most = amount(data["curtailment"].where(data["observed_curtailment"] == 0).max(), "MWh")
            sentences.append(f"None was ordered in {which}; the model has at most {most} in such a year.")
    if "timing" in data and np.isfinite(share := float(data["timing"])):
        sentences.append(f"Its timing is not validated: {percent(share)} falls in the period in which it was reported.")
    else:
        sentences.append("Its timing is not validated.")
    return Finding(figure, " ".join(sentences + _part_years(data)))


def _part_years(data: xr.Dataset) -> list[str]:
    """A reported figure is for a whole year, and the model's only for the days with observed load and wind."""
    if "observed_curtailment" not in data:
        return []
    days = data["scheduled_days"].to_series()[data["observed_curtailment"].notnull().values]
    parts = [f"{counted(int(count), 'day')} of {year}" for year, count in days[days < 365].items()]
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
    return [f"The records let it replay only {listed}."] if parts else []


def _miss(bias: float) -> str:
    return f"{percent(abs(bias))} too {'high' if bias > 0 else 'low'}"


def limits(tree: xr.DataTree) -> Iterator[str]:
    if fitted := fitted_years(tree):
        yield f"The model was fitted to {years(fitted)}, so its agreement with those years is no test of it."
        if "streamflow" in tree.children and "parameter_set" not in tree["reservoirs"]:
            yield "All futures share one set of fitted parameters, so their spread leaves out the doubt about those."


REPORT = Report(
    "The model against the past",
    "The record is run through the model and compared with what happened. NSE and KGE are 1 for a perfect match; "
    "an NSE below 0 is worse than guessing the average. A useful model also beats the seasonal mean, which guesses "
    "each date's usual value. Only held-out years test a fitted model.",
    rank=70,
    findings=findings,
    limits=limits,
    tests_the_model=True,
)
