"""What the report says of the replay stage."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.stagekit.findings import CHANGE, RATIO, SHARE, Finding, Headline, Report, Study, years
from hydroflow.stages.replay.checks import (
    ALL,
    CURTAILMENT,
    FITTED,
    HELD_OUT,
    IN_YEARS,
    by_kind,
    fitted_years,
    sternest,
)
from hydroflow.wording import counted, in_words, too_high_or_low

_WHICH = {HELD_OUT: "held out", ALL: "reported", FITTED: "that it was fitted to"}
_MOST_POOLS = 2


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    """Only held-out years test a calibrated model, so they are the ones to quote."""
    if "nse" not in data:
        return
    table = sternest(data)
    if len(table):
        parts = [_skill(table), *_pool_errors(data, table)]
        text, figures = " ".join(part.text for part in parts), (each for part in parts for each in part.headlines)
        yield parts[0]._replace(text=text, headlines=tuple(figures))
    if CURTAILMENT in data["series"] and data["count"].sel(series=CURTAILMENT).any():
        yield _curtailment(data)


def _skill(table: pd.DataFrame) -> Finding:
    weakest, count, worse = table.iloc[0], len(table), int(table["worse"].sum())
    rival = "the seasonal mean" if table["seasonal_nse"].notna().any() else "the record's mean"
    where = f"where it does worst against {rival}"
    if any(level == "fail" for level, _ in by_kind(table)):
        figure = f"Worse than {rival}"
    elif table["nse"].min() < 0:
        weakest, where = table.sort_values("nse").iloc[0], "where it is lowest"
        figure = "Does not follow the record"
    elif (table["period"] == FITTED).all():
        figure = "Fitted, but not tested"
    else:
        figure = f"Beats {rival}" + f" in {count - worse} of {count} series" * bool(worse)
    when, basis = IN_YEARS[weakest["period"]], "where 1 is a perfect match"
    name = "score (NSE) of the model" + f" {where}" * (count > 1)
    score = Headline("weakest_score", name, weakest["nse"], RATIO, f"for {weakest.name} {when}, {basis}", "higher")
    bar = Headline("rival_score", f"score (NSE) of {rival}", weakest["bar"], RATIO, f"for {weakest.name} {when}", None)
    own = "the seasonal mean" if np.isfinite(weakest["seasonal_nse"]) else "the record's own mean"
    quoted, note = [bar], f"Guessing {own} scores {bar}."
    if count > 1:
        quoted.append(
            Headline("series_beaten", f"share of series that beat {rival}", 1 - worse / count, SHARE, "", "higher")
        )
        note += f" The model beats {rival} in {count - worse or 'none'} of {count} observed series."
    if len(totals := table["bias"][~table.index.str.contains(" storage at ")].dropna()):
        furthest = totals.abs().idxmax()
        quoted.append(
            Headline("worst_bias", "greatest error in a total", totals[furthest], CHANGE, f"of {furthest}", None)
        )
        note += f" The total of {furthest} is {too_high_or_low(quoted[-1].value)}"
        note += ", and no other is further out." if len(totals) > 1 else "."
    return Finding.of(score, verdict=figure, note=note, quoted=quoted)


def _pool_errors(data: xr.Dataset, table: pd.DataFrame) -> Iterator[Finding]:
    """Of the pools that are furthest out: in level where that was observed, and else in storage."""
    if "storage_error" not in data:  # an earlier release's store
        return
    rows = [data.sel(series=series, period=period) for series, period in table["period"].items()]
    figures: dict[str, Headline] = {}
    for row in sorted(
        (row for row in rows if row["storage_error"].notnull()), key=lambda r: -float(r["storage_error"])
    ):
        dam, basis = str(row["series"].values).partition(" at ")[2], IN_YEARS[str(row["period"].values)]
        if row["level_error"].notnull():
            name = f"typical error (RMS) of the level at {dam}"
            figures[dam] = Headline("level_error", name, row["level_error"], "m", basis, "lower", case=dam)
        elif dam not in figures:
            name, basis = f"typical error (RMS) of the storage at {dam}", f"of the full pool, {basis}"
            figures[dam] = Headline("storage_error", name, row["storage_error"], SHARE, basis, "lower", case=dam)
    if figures:
        yield Finding.of(*list(figures.values())[:_MOST_POOLS])


def _curtailment(data: xr.Dataset) -> Finding:
    scores = data[["bias", "count"]].sel(series=CURTAILMENT).to_dataframe().query("count > 0")
    figure, sentences, figures = "Curtailment is untested", [], []
    for period, (bias, count) in scores[["bias", "count"]].iterrows():
        which = f"the {counted(int(count), 'year')} {_WHICH[str(period)]}"
        if np.isfinite(bias):
            name = f"error in the model's curtailment {IN_YEARS[str(period)]}"
            figures.append(Headline("curtailment_bias", name, bias, CHANGE, f"over {which}", None, case=str(period)))
            figure = figure if period == FITTED else f"Curtailment {too_high_or_low(bias)}"
            sentences.append(f"The model's curtailment is {too_high_or_low(bias)} over {which}.")
        else:
            name, most = (
                "most curtailed in a year without orders",
                data["curtailment"].where(data["observed_curtailment"] == 0).max(),
            )
            figures.append(Headline("false_curtailment", name, most, "MWh", "in the model", "lower", case=str(period)))
            figure = "Curtailment is tested only in years without any" if period == HELD_OUT else figure
            modelled = f"at most {figures[-1]} in such a year" if most else "none either"
            sentences.append(f"None was ordered in {which}; the model has {modelled}.")
    if "timing" in data and np.isfinite(share := float(data["timing"])):
        figures.append(
            Headline("curtailment_timing", "share of curtailment at the right time", share, SHARE, "", "higher")
        )
        sentences.append(f"Its timing is not validated: {figures[-1]} falls in the period in which it was reported.")
    else:
        sentences.append("Its timing is not validated.")
    return Finding(figure, " ".join(sentences + _part_years(data)), headlines=tuple(figures))


def _part_years(data: xr.Dataset) -> list[str]:
    """A reported figure is for a whole year, and the model's only for the days with observed load and wind."""
    if "observed_curtailment" not in data:
        return []
    days = data["scheduled_days"].to_series()[data["observed_curtailment"].notnull().values]
    parts = [f"{counted(int(count), 'day')} of {year}" for year, count in days[days < 365].items()]
    return [f"The records let it replay only {in_words(parts)}."] if parts else []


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
    tests_the_model=("reservoirs", "oversupply"),
)
