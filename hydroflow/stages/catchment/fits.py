"""Each catchment's fit, and its test on years that it did not see."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hydroflow.arrays import Bools, Floats, Ints
from hydroflow.calendar import in_span, year_of
from hydroflow.errors import InputError
from hydroflow.models import skill
from hydroflow.models.catchment.fitting import fit
from hydroflow.models.catchment.model import Parameters, Run, simulate
from hydroflow.stagekit.plan import Context
from hydroflow.stages.catchment.records import Records

FEWEST_FITTED_YEARS, FEWEST_UNSEEN_YEARS = 3, 2
FEWEST_YEARS = FEWEST_FITTED_YEARS + FEWEST_UNSEEN_YEARS
_FITTED_SHARE = 0.6
_YEAR = 330  # days of readings that count as one


class Scores(NamedTuple):
    first_year: int
    last_year: int
    nse: float
    kge: float
    bias: float


@dataclass(frozen=True)
class Fit:
    records: Records
    parameters: Parameters
    run: Run
    is_fitted: Bools  # by reading
    fitted: Scores
    unseen: Scores
    is_tested_apart: bool  # whether `unseen` is of a second fit, as this one left too few years

    @property
    def site(self) -> str:
        return self.records.site


def fit_catchment(context: Context, records: Records) -> Fit:
    readings, years = records.readings, records.years(context.study.first_month)
    allowed = np.full(len(years), True)
    if not records.fit_years and (span := context.study.section("streamflow").fit_years):
        allowed = in_span(years, span)  # the river has changed, and its other years are no fair test
    if _years_in(records, allowed) < FEWEST_YEARS:
        first, last = records.weather.days[[0, -1]]
        raise InputError(
            f"the weather of {first} to {last} shares {_years_in(records, allowed)} years with the flow at "
            f"'{records.site}'. Give at least {FEWEST_YEARS}, to fit some and test the rest.",
            records.fit_key.removesuffix(".fit_years"),
        )
    is_fitted = in_span(years, records.fit_years) if records.fit_years else _by_default(context, records, allowed)
    if _years_in(records, is_fitted) < FEWEST_FITTED_YEARS:
        problem = f"they hold {_years_in(records, is_fitted)} years with both flow and weather at '{records.site}'."
        raise InputError(f"{problem} Choose at least {FEWEST_FITTED_YEARS} in {years[0]}-{years[-1]}.", records.fit_key)

    def fitted_to(chosen: Bools) -> tuple[Parameters, Run]:
        if not (np.ptp(runoff := readings.runoff[chosen]) > 0 and runoff.mean() > 0):
            problem = f"the flow at '{records.site}' is constant or adds up to nothing in the years to fit."
            raise InputError(f"{problem} Check the record, or choose other years.", records.fit_key)
        parameters = fit(records.weather, readings.where(chosen))
        return parameters, simulate(parameters, records.weather)

    def scores(runoff: Floats, chosen: Bools) -> Scores:
        pair = readings.where(chosen).means_of(runoff), readings.runoff[chosen]
        first, last = years[chosen][[0, -1]].tolist()
        return Scores(first, last, skill.nse(*pair), skill.kge(*pair), skill.bias(*pair))

    parameters, run = fitted_to(is_fitted)
    tried, is_unseen = run, allowed & ~is_fitted
    if is_tested_apart := _years_in(records, is_unseen) < FEWEST_UNSEEN_YEARS:
        earlier = _earlier(years, allowed)
        tried, is_unseen = fitted_to(earlier)[1], allowed & ~earlier
    both = scores(run.runoff, is_fitted), scores(tried.runoff, is_unseen)
    return Fit(records, parameters, run, is_fitted, *both, is_tested_apart)


def _by_default(context: Context, records: Records, allowed: Bools) -> Bools:
    """The earlier years. They end before an outlook's hindcasts start, if that leaves enough."""
    earlier, outlook = _earlier(records.years(context.study.first_month), allowed), context.study.section("outlook")
    if not (outlook and outlook.hindcast):
        return earlier
    gauge = records.gauge.index
    first = outlook.hindcast_years[0] if outlook.hindcast_years else gauge[int(_FITTED_SHARE * len(gauge))].year
    before = earlier & (year_of(records.weather.days[records.readings.firsts]) < first)
    return before if _years_in(records, before) >= FEWEST_YEARS else earlier


def _earlier(years: Ints, allowed: Bools) -> Bools:
    """The whole years in the first 60% of the readings, and never fewer than `FEWEST_FITTED_YEARS` years' worth."""
    own = years[allowed]
    a_year = np.unique(own, return_counts=True)[1].max()
    enough = own[min(int(FEWEST_FITTED_YEARS * a_year * (_YEAR + 5) / 365), len(own) - 1)]
    return np.asarray(allowed & (years < min(max(own[int(_FITTED_SHARE * len(own))], enough + 1), own[-1])))


def _years_in(records: Records, chosen: Bools) -> int:
    return int((records.readings.ends - records.readings.firsts)[chosen].sum() // _YEAR)
