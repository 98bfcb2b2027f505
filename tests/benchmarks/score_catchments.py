"""Score the catchment model on real basins.

    python tests/benchmarks/score_catchments.py [NAME ...]

`nse` and `kge` are of the later 40% of a record, from a fit to the years before, and `seconds` is that fit's CPU time.

Whole water years are then ranked by their temperature less their precipitation, each in standard deviations. The model
is fitted to the colder, wetter half. `volume` (%) and `centre` (days) are its errors in the other half, which is
`warmer` by so many degrees. `carried_...` are the errors when the model's change between the halves is applied to the
observed first half, as a what-if does, and `unchanged_...` those of assuming no change.

`april` is the skill of the snow basins' outlooks for April to July, issued on 1 April of the later years.
"""

import sys
import time

import numpy as np
import pandas as pd
from measure import DATA
from score_outlooks import MEMBERS, crps, study_of

import hydroflow
from hydroflow.models.catchment.fitting import Readings, fit
from hydroflow.models.catchment.model import Weather, simulate
from hydroflow.models.skill import kge, nse


def fitted_runoff(weather: Weather, runoff: pd.Series) -> pd.Series:
    days = np.flatnonzero(runoff.notna())
    return pd.Series(
        simulate(fit(weather, Readings(days, days + 1, runoff.to_numpy()[days])), weather).runoff, runoff.index
    )


def volume_and_centre(runoff: pd.Series, years: pd.Series, chosen: pd.Index) -> np.ndarray:
    """The mean runoff of the `chosen` years, and the mean of their days' centres of mass."""
    day, kept = years.groupby(years).cumcount(), years.isin(chosen)
    centres = (runoff * day)[kept].groupby(years).sum() / runoff[kept].groupby(years).sum()
    return np.array([runoff[kept].mean(), centres.mean()])


def score(record: pd.DataFrame, area: float, latitude: float) -> dict[str, float]:
    days, runoff = record.index, record.flow_m3s * 86.4 / area
    columns = record.precipitation_mm.to_numpy(), record.temperature_c.to_numpy()
    weather = Weather(days.to_numpy().astype("datetime64[D]"), *columns, latitude)
    is_later = days.year >= days[int(0.6 * len(days))].year
    began = time.process_time()
    ours = fitted_runoff(weather, runoff.mask(is_later))
    seconds, scored = time.process_time() - began, is_later & runoff.notna()
    pair = ours[scored].to_numpy(), runoff[scored].to_numpy()

    years = pd.Series(days.year + (days.month >= (10 if latitude > 0 else 4)), days)
    climate = record.groupby(years)[["temperature_c", "precipitation_mm"]].mean()[runoff.groupby(years).count() >= 360]
    departures = (climate - climate.mean()) / climate.std()
    ranked = (departures.temperature_c - departures.precipitation_mm).sort_values().index
    cold, warm = ranked[: len(ranked) // 2], ranked[len(ranked) // 2 :]
    modelled = fitted_runoff(weather, runoff.where(years.isin(cold))).where(runoff.notna())
    before, real, ours_before, ours = (
        volume_and_centre(series, years, half) for series in (runoff, modelled) for half in (cold, warm)
    )
    carried = before[0] * ours[0] / ours_before[0], before[1] + ours[1] - ours_before[1]
    errors = np.abs(np.array([ours, carried, before]) - real) * [100 / real[0], 1]
    names = [way + what for way in ("", "carried_", "unchanged_") for what in ("volume", "centre")]
    return {
        "nse": nse(*pair),
        "kge": kge(*pair),
        "seconds": seconds,
        "warmer": climate.temperature_c[warm].mean() - climate.temperature_c[cold].mean(),
        **dict(zip(names, errors.ravel(), strict=True)),
    }


def april_skill(record: pd.DataFrame, area: float, latitude: float) -> float:
    flow, study = record.flow_m3s, study_of(record, area, latitude)
    seasons = flow[flow.index.month.isin([4, 5, 6, 7])].groupby(lambda day: day.year)
    real, errors = seasons.mean()[seasons.count() >= 119], []
    for year in real.loc[study["outlook"]["hindcast_years"][0] :].index:
        keys = study | {"outlook": {"issued": f"{year}-04-01", "months": 4, "hindcast": False}}
        members = hydroflow.lazy(keys)["streamflow/flow"].values.reshape(MEMBERS, -1).mean(axis=1)
        errors.append([crps(each, real[year]) for each in (members, real.loc[: year - 1].to_numpy())])
    ours, earlier_years = np.mean(errors, axis=0)
    return 1 - ours / earlier_years


if __name__ == "__main__":
    index, scores = pd.read_csv(DATA / "basins" / "index.csv", index_col=0), {}
    names = sys.argv[1:] or list(index.index)
    for name in names[:1] + names:  # the first twice, so that its time holds no compiling
        record = pd.read_csv(DATA / "basins" / f"{name}.csv.gz", index_col="date", parse_dates=True)
        scores[name] = score(record, index.area_km2[name], index.latitude[name])
    for name in index.index[index.snow_fraction >= 0.25].intersection(names):
        record = pd.read_csv(DATA / "basins" / f"{name}.csv.gz", index_col="date", parse_dates=True)
        scores[name]["april"] = april_skill(record, index.area_km2[name], index.latitude[name])
    table = pd.DataFrame(scores).T
    print(table.round(2).to_string(), "median", table.median().round(3), sep="\n\n")
