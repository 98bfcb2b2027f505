"""What an outlook takes from the catchments: their stores on every day, and their runs through past weather."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hydroflow.arrays import Dates, Floats, Ints
from hydroflow.calendar import stepped
from hydroflow.checks import Check, Level, judged, warning
from hydroflow.models.catchment.model import Parameters, Run, Weather, runoff_from, simulate
from hydroflow.models.outlook.issue import Issue
from hydroflow.models.outlook.past import Modelled, Past, Predictor
from hydroflow.models.outlook.regression import FEWEST_PREDICTOR_YEARS
from hydroflow.stages.catchment.fits import Fit
from hydroflow.stages.catchment.plan import Catchments
from hydroflow.stages.catchment.weather import BRIDGED_DAYS, is_trusted, with_normal_days
from hydroflow.wording import counted

_RIDGES = {"seasonal_snow": 1.0, "soil": 3.0, "groundwater": 3.0}
_FRESH_DAYS = 3


@dataclass(frozen=True)
class _Runner:
    parameters: Parameters
    weather: Weather
    states: Floats
    flow_of_mm: float
    shift: int  # from a position in the past to that in the weather

    def __call__(self, today: int, starts: Ints, days: int) -> Floats:
        now = today + self.shift
        runoff = runoff_from(self.parameters, self.weather, self.states[now - 1], starts + self.shift, days, until=now)
        return runoff * self.flow_of_mm


def with_catchments(past: Past, catchments: Catchments, sites: list[str]) -> Past:
    """A site without a catchment takes the stores of the one that it follows."""
    runners, flows, stores = [], [], []
    for fit in catchments.fits:
        records, weather = fit.records, with_normal_days(fit.records.weather, BRIDGED_DAYS)
        run, own = simulate(fit.parameters, weather), records.position(past.days)
        trusted = is_trusted(np.pad(records.is_read, (0, BRIDGED_DAYS)))
        runners.append(_Runner(fit.parameters, weather, run.states, records.flow_of_mm, int(own[0])))
        flows.append(_on(own, run.runoff * records.flow_of_mm))
        stores.append([_on(own, np.where(trusted, values, np.nan)) for values in _stores(run)])
    flow = pd.DataFrame(np.column_stack(flows), pd.DatetimeIndex(past.days))
    flow = flow.resample("MS").transform("mean") if past.is_monthly else flow
    by_site: Floats = np.array(stores)[[catchments.followed[site] for site in sites]].transpose(1, 2, 0)
    predictors = [
        Predictor(name, values, ridge) for (name, ridge), values in zip(_RIDGES.items(), by_site, strict=True)
    ]
    places = np.array([sites.index(fit.site) for fit in catchments.fits])
    return replace(past, modelled=Modelled(Past.of(past.first_day, flow.to_numpy()), places, predictors, runners))


def outlook_check(issue: Issue, catchments: Catchments) -> Check:
    last = min(fit.records.weather.days[-1] for fit in catchments.fits)
    lacking = max(int((stepped(issue.past.end, -1) - last).astype(int)), 0)
    if not issue.first_year.has_catchment:
        message = (
            f"outlook: it does not use the catchment's snow and soil. That needs weather until {BRIDGED_DAYS} days "
            f"before {issue.past.end}, without a long gap, and at this time of {FEWEST_PREDICTOR_YEARS} earlier years. "
            f"The weather ends on {last}."
        )
        return warning("outlook_catchment", message, is_used=False, days=lacking)
    found = "outlook: it uses the catchment's snow and soil."
    found += f" The weather ends on {last}, and the {counted(lacking, 'day')} after are taken as normal." * bool(
        lacking
    )
    level: Level = "warn" if lacking > _FRESH_DAYS else "pass"
    return judged("outlook_catchment", level, found, "Bring it up to date.", is_used=True, days=lacking)


def hindcast_checks(issued: Dates, fits: list[Fit]) -> Iterator[Check]:
    last = max(fit.records.weather.days[fit.records.readings.ends[fit.is_fitted].max() - 1] for fit in fits)
    if seen := int((issued <= last).sum()):
        message = (
            f"outlook: the catchment is fitted to flows until {last}, so {seen} of the {len(issued)} hindcasts score "
            "somewhat too well. Let catchment.fit_years end before outlook.hindcast_years."
        )
        yield warning("hindcast_after_fit", message, issues=seen).affecting("skill", "range_held", impact=0.05)


def _stores(run: Run) -> list[Floats]:
    """By their roots, which steadies the regression."""
    return [2 * np.sqrt(getattr(run, name) / 30 + 0.1) for name in _RIDGES]


def _on(positions: Ints, values: Floats) -> Floats:
    return np.where((positions >= 0) & (positions < len(values)), values.take(positions, mode="clip"), np.nan)
