"""Findings on water and the power made from it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.queries.findings.finding import Finding, Study, signed, span, years
from hydroflow.queries.wording import amount, counted, percent
from hydroflow.store.headline import format_cell

_CURTAILMENT = "yearly curtailment"
# The periods of a replay, the sternest test first.
_YEARS = {
    "held out": "In years that it was not fitted to",
    "all": "Over the past",
    "fitted": "Only in years that it was fitted to",
}


def climate(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    if "projections" in study["climate"] and data.sizes["period"] > 1:
        yield from _projected(data)
    elif np.isfinite(r2 := data["r2"].values).any():
        share = span(r2, percent)
        text = f"Runoff explains {share} of the year-to-year variation in generation"
        text += f", in {counted(int(np.isfinite(r2).sum()), 'region')}."
        if np.isfinite(tested := data["cv_r2"].values).any():
            text += f" In years left out of the fit it explains {span(tested.clip(0), percent)}."
        yield Finding(share, text)


def _projected(data: xr.Dataset) -> Iterator[Finding]:
    """The last period that has a value, in generation if there is any and else in runoff."""
    changes = {"generation": data["generation_change_range"], "runoff": data["runoff_change_range"].isel(season=0)}
    periods = [years(pair) for pair in zip(data["first_year"].values, data["last_year"].values, strict=True)]
    for name, array in changes.items():
        change = array.values  # (least, median or most; period; region)
        if not len(known := np.flatnonzero(np.isfinite(change[1, 1:]).any(axis=1))):
            continue
        last = change[:, known[-1] + 1]
        regions = data["region"].values[np.isfinite(last[1])]
        where = f"in {regions[0]}" if len(regions) == 1 else f"across {len(regions):,} regions"
        median = span(last[1], _change)
        text = f"By {periods[known[-1] + 1]}, yearly {name} changes by {median} {where}, against {periods[0]}."
        if (members := data.sizes["member"]) > 1:
            text += f" That is the median of {members:,} climate projections, which range from {span(last, _change)}."
        yield Finding(span(last, _change), text)
        return


def _change(share: float) -> str:
    return signed(percent(share))


def streamflow(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    synthetic = data.attrs["tables"][0]["rows"][0][1]
    observed = float(data["annual_mean"].sel(origin="observed"))
    flow = amount(synthetic, "m3 s-1")
    text = f"The simulated river averages {flow} in {years(data['year'])}, against {format_cell(observed)} m³/s"
    yield Finding(flow, f"{text} in the record of {years(data['record_year'])}.")


def reservoirs(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    _, mean, low, high = data.attrs["tables"][0]["rows"][0]
    if mean:
        text = f"Hydro output averages {amount(mean, 'MW')}."
        spread = f" In nine years of ten it lies between {amount(low, 'MW')} and {amount(high, 'MW')}."
        yield Finding(amount(mean, "MW"), text + spread * (low < high))


def replay(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    """Only held-out years test a calibrated model, so they are the ones to quote."""
    if "bias" not in data:
        return
    bias = data["bias"].to_series().unstack().dropna(how="all")
    curtailment, others = bias[bias.index == _CURTAILMENT], bias[bias.index != _CURTAILMENT]
    figure, sentences = "", []
    if len(others):
        period = _sternest(others)
        scored = others[period].dropna()
        worst = scored.abs().idxmax()
        figure = f"Totals within {percent(abs(scored[worst]))}"
        sentences.append(
            f"{_YEARS[period]}, the model was checked against {len(scored)} observed series. Its total is furthest"
            f" out for {worst}: {_miss(scored[worst])}. Single days and months can miss by more."
        )
    if len(curtailment):
        period = _sternest(curtailment)
        miss, count = curtailment[period].item(), int(data["count"].sel(series=_CURTAILMENT, period=period))
        figure = "Curtailment is untested" if period == "fitted" else f"Curtailment {_miss(miss)}"
        which = {"held out": "held out", "all": "reported", "fitted": "reported, and it was fitted to that record"}
        sentences.append(f"The model's curtailment is {_miss(miss)} over the {counted(count, 'year')} {which[period]}.")
        sentences += _part_years(data)
    if sentences:
        yield Finding(figure, " ".join(sentences))


def _part_years(data: xr.Dataset) -> list[str]:
    """A reported figure is for a whole year, and the model's only for the days with observed load and wind."""
    if "observed_curtailment" not in data:
        return []
    days = data["scheduled_days"].to_series()[data["observed_curtailment"].notnull().values]
    parts = [f"{counted(int(count), 'day')} of {year}" for year, count in days[days < 365].items()]
    return [f"The records let it replay only {' and '.join(parts)}."] if parts else []


def _sternest(bias: pd.DataFrame) -> str:
    return next(period for period in _YEARS if period in bias and bias[period].notna().any())


def _miss(bias: float) -> str:
    return f"{percent(abs(bias))} too {'high' if bias > 0 else 'low'}"
