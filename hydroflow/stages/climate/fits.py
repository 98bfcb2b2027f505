"""The fitted relations, as variables of the store."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.models.climate import Relation, RunoffModel
from hydroflow.models.climate.regression import explained, on_line, simulate
from hydroflow.models.climate.series import trailing_mean
from hydroflow.models.skill import bias, nse
from hydroflow.stages.climate.observed import Observed
from hydroflow.stages.climate.section import ClimateSection
from hydroflow.store.variables import labelled, year_axis

LINE_POINTS = 21
FEWEST_LATER_YEARS = 3  # for an R², which is measured against their own mean
PREDICTORS = ("runoff", "precipitation", "temperature")


def relation_variables(relations: Sequence[Relation | None], unit: str) -> xr.Dataset:
    fields = {
        "slope": ("1", "slope of relative generation on relative runoff"),
        "intercept": ("1", "intercept of relative generation on relative runoff"),
        "r2": ("1", "share of the variance of generation that runoff explains"),
        "cv_r2": ("1", "R² of generation on runoff, in years left out of the fit one at a time"),
        "mean_runoff": (unit, "mean annual runoff of the fitted years, Q0"),
        "mean_generation": ("MWh", "mean annual generation of the fitted years, G0"),
    }
    counts = {
        "window": ([r.window if r else 0 for r in relations], "year", "length of the running mean of runoff"),
        "fitted_years": ([r.scatter.years if r and r.scatter else 0 for r in relations], "1", "years fitted here"),
        "weak": ([int(bool(r and r.weak)) for r in relations], "1", "1 where the fit is weak"),
    }
    return xr.Dataset(
        {name: labelled("region", _column(relations, name), *labels) for name, labels in fields.items()}
        | {name: labelled("region", *parts) for name, parts in counts.items()}
    )


def weather_variables(models: Sequence[RunoffModel | None]) -> xr.Dataset:
    fields = {
        "elasticity": ("1", "relative change in runoff for a relative change in precipitation"),
        "sensitivity": ("K-1", "relative change in runoff for a degree of warming"),
        "sensitivity_error": ("K-1", "standard error of the change in runoff for each degree of warming"),
        "r2": ("1", "share of the variance of runoff that precipitation and temperature explain"),
        "cv_r2": ("1", "R² of the weather model, in years left out of the fit one at a time"),
    }
    return xr.Dataset({f"runoff_{name}": labelled("region", _column(models, name), *it) for name, it in fields.items()})


def evidence(
    section: ClimateSection, observed: Observed, relations: Sequence[Relation | None], unit: str
) -> xr.Dataset:
    """The points behind each line, the line with its intervals, and the predictors that it was chosen over."""
    runoff, generation = observed.series["runoff"], observed.within("generation", section.fit_years)
    averaged = np.array([trailing_mean(q, r.window if r else 1) for q, r in zip(runoff, relations, strict=True)])
    windows = np.arange(1, section.longest_window + 1)
    by_window = np.array([r.r2_by_window if r and r.scatter else np.nan * windows for r in relations])
    by_predictor = [list(map(explained, observed.series[name], generation)) for name in PREDICTORS]
    x, y, confidence, prediction = np.stack([_line(relation) for relation in relations], axis=-1)
    years, line = ("record_year", "region"), ("point", "region")
    return xr.Dataset(
        {
            "observed_runoff": labelled(years, runoff.T, unit, "observed annual runoff"),
            "window_runoff": labelled(years, averaged.T, unit, "running mean of observed runoff"),
            "observed_generation": labelled(years, generation.T, "MWh", "observed generation within fit_years"),
            "r2_by_window": labelled(("window_years", "region"), by_window.T, "1", "R² for each running mean"),
            "r2_by_predictor": labelled(
                ("predictor", "region"), by_predictor, "1", "R² of generation on the predictor's value in the same year"
            ),
            "line_runoff": labelled(line, x, unit, "running mean of runoff, across the fitted range"),
            "line_generation": labelled(line, y, "MWh", "generation on the fitted line"),
            "line_confidence": labelled(
                line, confidence, "MWh", "half the 95% confidence interval of the fitted generation"
            ),
            "line_prediction": labelled(
                line, prediction, "MWh", "half the 95% prediction interval of the fitted generation"
            ),
        },
        {
            "record_year": year_axis(observed.years, "record_year"),
            "window_years": labelled("window_years", windows, "year", "length of the running mean"),
            "predictor": labelled("predictor", PREDICTORS, "1", "predictor of generation"),
            "point": labelled("point", np.arange(LINE_POINTS), "1", "point along the line"),
        },
    )


def later_scores(section: ClimateSection, observed: Observed, relations: Sequence[Relation | None]) -> xr.Dataset:
    """Each line against the years after `fit_years`. Empty unless the record has some."""
    is_later = observed.years > (section.fit_years or observed.years)[-1]
    later, scores = np.where(is_later, observed.series["generation"], np.nan), np.full((2, len(relations)), np.nan)
    for place, relation in enumerate(relations):
        line = simulate(relation, observed.series["runoff"][place]).expected if relation else np.nan * later[place]
        later[place, np.isnan(line)] = np.nan
        if (count := (known := np.isfinite(later[place])).sum()) > 0:
            pair = line[known], later[place, known]
            scores[:, place] = nse(*pair) if count >= FEWEST_LATER_YEARS else np.nan, bias(*pair)
    if np.isnan(later).all():
        return xr.Dataset()
    return xr.Dataset(
        {
            "later_generation": labelled(("record_year", "region"), later.T, "MWh", "generation after fit_years"),
            "later_r2": labelled("region", scores[0], "1", "R² of the line in the years after fit_years"),
            "later_bias": labelled("region", scores[1], "1", "line's over observed generation after fit_years, less 1"),
        }
    )


def _column(models: Sequence[object], name: str) -> list[float]:
    return [getattr(model, name) if model else np.nan for model in models]


def _line(relation: Relation | None) -> Floats:
    if not (relation and relation.scatter):
        return np.full((4, LINE_POINTS), np.nan)
    runoff = np.linspace(relation.scatter.lowest, relation.scatter.highest, LINE_POINTS) * relation.mean_runoff
    line = on_line(relation, runoff)
    return np.stack([runoff, line.expected, line.confidence_margin, line.prediction_margin])
