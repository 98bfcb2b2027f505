"""Findings on water and the power made from it."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hydroflow.queries.findings.finding import Finding, Study, signed, span, years
from hydroflow.queries.wording import amount, counted, percent
from hydroflow.store.headline import format_cell


def climate(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    if "projections" in study["climate"] and data.sizes["period"] > 1:
        yield from _projected(data)
    elif np.isfinite(r2 := data["r2"].values).any():
        share = span(r2, percent)
        text = f"Runoff explains {share} of the year-to-year variation in generation"
        yield Finding(share, f"{text}, in {counted(int(np.isfinite(r2).sum()), 'region')}.")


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
        yield Finding(median, text)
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
    scores = data[["bias", "count", "nse"]].compute()
    counts = scores["count"].sum("series").to_series()
    period = "held out" if counts.get("held out") else counts.idxmax()
    scores = scores.sel(period=period)
    scores = scores.isel(series=np.flatnonzero(np.isfinite(scores["bias"].values)))
    if not scores.sizes["series"]:
        return
    worst = scores.isel(series=int(np.abs(scores["bias"].values).argmax()))
    when = {"held out": "in years that it was not fitted to", "fitted": "only in years that it was fitted to"}
    bias, count = float(worst["bias"]), scores.sizes["series"]
    text = (
        f"The model was checked against {counted(count, 'observed series', 'observed series')}"
        f" {when.get(period, 'of the past')}. Its total is furthest out for {worst['series'].item()}:"
        f" {percent(abs(bias))} too {'high' if bias > 0 else 'low'}."
    )
    yield Finding(f"up to {percent(abs(bias))} out", text)
