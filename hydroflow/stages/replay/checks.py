"""Whether the replay beats the seasonal mean, and whether it rests on a real fit."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.checks import Check, Level, judged, warning
from hydroflow.stages.shared.calibration_section import CalibrationSection
from hydroflow.wording import amount, percent

CURTAILMENT = "yearly curtailment"
FITTED, HELD_OUT, ALL = "fitted", "held out", "all"
# The sternest test first.
IN_YEARS = {HELD_OUT: "in the held-out years", ALL: "over the record", FITTED: "in the years that it was fitted to"}
FAR_OFF = 2  # a ratio of curtailment to what was reported
NOTABLE_CURTAILMENT = 0.05  # of the most that was reported in a year
GOOD_TIMING = 0.5
_ROUNDING = 1e-4  # of NSE


def sternest(scores: xr.Dataset) -> pd.DataFrame:
    """Each series' scores in its sternest period, the least skilful first.

    `bar` is the NSE to beat: the seasonal mean's, or where one year gives none, that of the record's own mean.
    """
    names = [name for name in ("nse", "bias", "seasonal_nse") if name in scores]
    table = scores[names].to_dataframe(["series", "period"]).reindex(columns=["nse", "bias", "seasonal_nse"])
    table = table.dropna(subset="nse").reset_index("period").drop(CURTAILMENT, errors="ignore")
    table = table.sort_values("period", key=lambda periods: periods.map(list(IN_YEARS).index), kind="stable")
    table = table[~table.index.duplicated()].assign(bar=lambda rows: rows["seasonal_nse"].fillna(0))
    table = table.assign(lead=table["nse"] - table["bar"])
    return table.assign(worse=table["lead"] < -_ROUNDING).sort_values("lead")


def by_kind(table: pd.DataFrame) -> Iterator[tuple[Level, pd.DataFrame]]:
    """A kind of series fails if worse on average. One weak dam among good ones warns, or fails below an NSE of 0."""
    for _, rows in table.groupby([label.split()[1] for label in table.index], sort=False):
        fails = rows["lead"].mean() < -_ROUNDING or (rows["worse"] & (rows["nse"] < 0)).any()
        yield "fail" if fails else "warn" if (rows["worse"] | (rows["nse"] < 0)).any() else "pass", rows


def fitted_years(tree: xr.DataTree) -> Sequence[int] | None:
    """The first and the last, if the stored replay scores them apart. Released stores have no record of their fit."""
    if "period" not in tree["replay"].coords or FITTED not in tree["replay"].dataset["period"].values:
        return None
    calibration = tree.attrs["study"]["calibration"]
    return list(calibration["fitted"]["years"] if "fitted" in calibration else calibration["fit_years"])


def efficiency(value: float) -> str:
    return f"{value:.2f}".replace("-", "−")


def comparison(row: pd.Series) -> str:
    """Of one row of `sternest`."""
    rival = "seasonal mean" if np.isfinite(row["seasonal_nse"]) else "record's own mean"
    return f"{row.name} has an NSE of {efficiency(row['nse'])}, where the {rival} has {efficiency(row['bar'])}"


def skill_checks(scores: xr.Dataset) -> Iterator[Check]:
    for level, rows in by_kind(sternest(scores)) if "nse" in scores else ():
        row = rows.iloc[0] if rows["worse"].any() else rows.sort_values("nse").iloc[0]
        others = f" That holds for {count} series of this kind." if (count := rows["worse"].sum()) > 1 else ""
        verdict = "The model is the worse guess." if row["worse"] else "Neither follows the record."
        remedy = "Check the units and the dam's rules, or fit them with `hydroflow calibrate`."
        yield judged(
            "replay_skill",
            level,
            f"replay: {IN_YEARS[row['period']]}, {comparison(row)}.",
            f"{verdict}{others} {remedy}",
            series=row.name,
            period=row["period"],
            nse=row["nse"],
            seasonal_nse=row["seasonal_nse"],
            worse=list(rows.index[rows["worse"]]),
        )


def curtailment_checks(simulated: float, reported: float, timing: float) -> Iterator[Check]:
    """Of the MWh in all reported years, and of the share that falls in the right period. Either may be unknown."""
    if reported > 0:
        yield judged(
            "replay_curtailment",
            "pass" if reported / FAR_OFF <= simulated <= reported * FAR_OFF else "warn",
            f"replay: the model curtails {amount(simulated, 'MWh')} where {amount(reported, 'MWh')} was reported.",
            "Its losses are likely to be as far out. Fit the turbine share and the grid with `hydroflow calibrate`.",
            simulated=simulated,
            reported=reported,
        ).affecting(impact=abs(simulated - reported) / max(simulated, reported))
    if np.isfinite(timing):
        yield judged(
            "curtailment_timing",
            "pass" if timing >= GOOD_TIMING else "warn",
            f"replay: {percent(timing)} of the curtailment falls in the period in which it was reported.",
            "Its timing is not validated, so rely on yearly totals alone.",
            share=timing,
        )


def false_curtailment_checks(years: Sequence[int], simulated: Floats, reported: Floats) -> Iterator[Check]:
    """Of the MWh in each reported year. A right total can hide curtailment in years that had none."""
    if (quiet := reported == 0).any():
        worst = int(np.where(quiet, simulated, -1).argmax())
        yield judged(
            "false_curtailment",
            "warn" if simulated[worst] > NOTABLE_CURTAILMENT * reported.max() else "pass",
            f"replay: in the years with no curtailment reported, the model curtails at most "
            f"{amount(simulated[worst], 'MWh')}, in {years[worst]}.",
            "It may overstate how often wind is curtailed. Compare that year's outflow with the record.",
            year=years[worst],
            simulated=simulated[worst],
        )


def fit_check(calibration: CalibrationSection, changed: Sequence[str]) -> Check:
    """`changed` are the fitted keys whose values the study no longer holds."""
    if not (fitted := calibration.fitted):
        return warning(
            "fit_record",
            "replay: the study has [calibration] but no record of a fit, so no year counts as fitted or held out. "
            "Run `hydroflow calibrate`, and then the study that it writes.",
        )
    years = f"{fitted.years[0]}-{fitted.years[1]}"
    if changed:
        which = changed[0] + (f" and {len(changed) - 1} more have" if changed[1:] else " has")
        found = f"replay: {which} changed since the fit to {years}, so no year counts as fitted or held out."
        return warning("fit_record", f"{found} Run `hydroflow calibrate` again.", changed=list(changed))
    return judged(
        "fit_record",
        "pass" if fitted.years == calibration.fit_years else "warn",
        f"replay: the study holds the values that were fitted to {years}.",
        "The scores are split by those years, and not by fit_years. Run `hydroflow calibrate` again.",
        years=fitted.years,
    )
