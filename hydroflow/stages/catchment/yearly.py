"""The catchments' observed years, for a climate stage that is given none."""

import numpy as np
import pandas as pd

from hydroflow.calendar import YEAR_DAYS, year_of
from hydroflow.stagekit.plan import Context
from hydroflow.stages.catchment.records import Records, read_records, unreported
from hydroflow.stages.climate.observed import Observed

_FEWEST_DAYS = 345


def observed_in_catchments(context: Context, region: str, first_month: int) -> Observed | None:
    """All together as one `region`, weighted by area. None if the study has no catchment."""
    if not (section := context.study.section("catchment")):
        return None
    records = read_records(unreported(context), section)[0]
    table = sum(_years(each, first_month) * each.area for each in records) / sum(each.area for each in records)
    assert isinstance(table, pd.DataFrame)
    years = np.arange(table.index[0], table.index[-1] + 1)
    table = table.reindex(years).assign(generation=np.nan)
    return Observed("catchment", [region], years, "length", {role: table[role].to_numpy()[None] for role in table})


def _years(records: Records, first_month: int) -> pd.DataFrame:
    weather = records.weather
    daily = {
        "runoff": YEAR_DAYS * records.by_day(records.readings.runoff),
        "precipitation": YEAR_DAYS * weather.precipitation,
        "temperature": weather.temperature,
    }
    by_year = pd.DataFrame(daily).groupby(year_of(weather.days, first_month))
    return by_year.mean().where(by_year.count() >= _FEWEST_DAYS)
