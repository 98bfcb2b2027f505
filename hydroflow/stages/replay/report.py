"""What the report says of the replay stage."""

from collections.abc import Iterator

import pandas as pd
import xarray as xr

from hydroflow.stagekit.findings import Finding, Report, Study
from hydroflow.wording import counted, percent

_CURTAILMENT = "yearly curtailment"
# The periods of a replay, the sternest test first.
_YEARS = {
    "held out": "In years that it was not fitted to",
    "all": "Over the past",
    "fitted": "Only in years that it was fitted to",
}


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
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


REPORT = Report(
    "The model against the past",
    "The record is run through the model and compared with what happened. NSE and KGE are 1 for a perfect match; "
    "an NSE below 0 is worse than guessing the average. Only held-out years test a fitted model.",
    rank=70,
    findings=findings,
    tests_the_model=True,
)
