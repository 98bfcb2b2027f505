"""A replay's scores, as variables and as tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.calendar import unbroken_runs
from hydroflow.models.skill import bias, kge, nse, overlap, rmse
from hydroflow.stages.replay.checks import CURTAILMENT, FITTED, HELD_OUT
from hydroflow.stages.replay.curtailment_periods import ReportedPeriod
from hydroflow.stages.replay.exports import LimitedExports
from hydroflow.stages.replay.history import Replayed
from hydroflow.stages.replay.observations import OF_A_POOL, Observation, monthly_means
from hydroflow.store.headline import Table
from hydroflow.store.variables import labelled
from hydroflow.wording import percent

_SCORES = {
    "count": "number of values scored",
    "nse": "Nash-Sutcliffe efficiency",
    "kge": "Kling-Gupta efficiency",
    "bias": "simulated over observed total, less 1",
    "seasonal_nse": "Nash-Sutcliffe efficiency of the mean for each date, taken from the fitted or the other years",
    "monthly_nse": "Nash-Sutcliffe efficiency of the monthly means of a daily outflow",
    "storage_error": "root mean square error of the storage, as a share of full storage",
    "level_error": "root mean square error of the level",
    "worst_level_error": "simulated less observed level where they are furthest apart",
}
# The scores that only some series have: their headings, and the factor to those.
_FURTHER_COLUMNS = {
    "monthly_nse": ("NSE by month", 1),
    "storage_error": ("error (% of full)", 100),
    "level_error": ("error (m)", 1),
    "worst_level_error": ("worst error (m)", 1),
}
_FEWEST_FOR_EFFICIENCY = 5


@dataclass(frozen=True)
class Scoring:
    observations: Sequence[Observation]
    reported: Mapping[int, float]  # curtailment in MWh, by year
    periods: Mapping[str, Sequence[int]]  # calendar years, by name
    spells: Sequence[ReportedPeriod] = ()
    fit_years: tuple[int, int] | None = None
    exports: LimitedExports | None = None

    @property
    def years(self) -> list[int]:
        return sorted(year for years in self.periods.values() for year in years)

    def split(self, fit_years: tuple[int, int]) -> "Scoring":
        """With the fitted years scored apart from the others."""
        fitted = [year for year in self.years if fit_years[0] <= year <= fit_years[1]]
        held_out = [year for year in self.years if year not in fitted]
        return replace(self, periods={FITTED: fitted, HELD_OUT: held_out}, fit_years=fit_years)

    def curtailment(self, replayed: Replayed, years: Sequence[int]) -> tuple[Floats, Floats]:
        """Simulated and reported MWh."""
        kept = [year for year in self.reported if year in years]
        return replayed.yearly["curtailment"][kept].to_numpy(), np.array([self.reported[year] for year in kept])

    def timing(self, replayed: Replayed) -> float:
        """The share of curtailment that falls in the period in which it was reported."""
        simulated = np.array([spell.simulated(replayed) for spell in self.spells])
        return overlap(simulated, np.array([spell.reported for spell in self.spells]))

    def scores(self, replayed: Replayed) -> xr.Dataset:
        rows = {seen.label: [self._row(seen, replayed, name) for name in self.periods] for seen in self.observations}
        if self.reported:
            rows[CURTAILMENT] = [_scored(*self.curtailment(replayed, years)) for years in self.periods.values()]
        if not rows:
            return xr.Dataset()
        variables = {
            name: labelled(
                ("series", "period"),
                [[each[name] for each in row] for row in rows.values()],
                "m" if name.endswith("level_error") else "1",
                meaning,
            )
            for name, meaning in _SCORES.items()
        }
        axes = {
            "series": labelled("series", list(rows), "1", "what is scored"),
            "period": labelled("period", list(self.periods), "1", "years scored"),
        }
        return xr.Dataset(variables, axes)

    def _row(self, seen: Observation, replayed: Replayed, period: str) -> dict[str, float]:
        pair = seen.paired(replayed, self.periods[period])
        row = _scored(pair.simulated, pair.observed)
        if np.isfinite(row["nse"]):
            fitted = seen.paired(replayed, self.periods[FITTED]) if period == HELD_OUT else pair
            row["seasonal_nse"] = nse(seen.seasonal_mean(pair, fitted if len(fitted.dates) else pair), pair.observed)
        if seen.kind == "outflow" and seen.step == "daily":
            row["monthly_nse"] = _scored(*monthly_means(pair)[:2])["nse"]
        if seen.kind in OF_A_POOL:
            row["storage_error"] = seen.storage_error(pair)
        if seen.kind == "level" and len(errors := pair.simulated - pair.observed):
            row |= {"level_error": rmse(*pair[:2]), "worst_level_error": errors[np.abs(errors).argmax()]}
            row |= {"kge": np.nan, "bias": np.nan}  # a ratio of levels would depend on their datum
        return row

    def tables(self, replayed: Replayed, scores: xr.Dataset) -> list[Table]:
        tables = [self._score_table(scores)] if scores else []
        if replayed.yearly["scheduled_days"].any():
            tables.append(self._curtailment_table(replayed))
        if self.spells:
            tables.append(self._timing_table(replayed))
        if self.exports:
            tables.append(self.exports.table(replayed))
        row = [int(replayed.yearly.index[0]), int(replayed.yearly.index[-1]), float(replayed.operation.hydro.mean())]
        return tables or [Table("Replay of the record", ["first year", "last year", "mean hydro (MW)"], [row])]

    def _score_table(self, scores: xr.Dataset) -> Table:
        further = {name: column for name, column in _FURTHER_COLUMNS.items() if scores[name].notnull().any()}
        rows = [
            [*map(str, names), int(row["count"]), row["nse"], row["seasonal_nse"], row["kge"], 100 * row["bias"]]
            + [factor * row[name] for name, (_, factor) in further.items()]
            for names, row in scores.to_dataframe(["series", "period"]).iterrows()
            if row["count"]
        ]
        spans = {name: _spans(years) for name, years in self.periods.items() if years}
        if self.fit_years and (whole := _spans(range(self.fit_years[0], self.fit_years[1] + 1))) != spans.get(FITTED):
            spans[FITTED] = f"{whole}, of which this replay scores {spans.get(FITTED, 'none')}"
        listed = "; ".join(f"{name}: {years}" for name, years in spans.items())
        note = f"Calendar years, where observed. {listed.capitalize()}."
        columns = ["series", "years", "values", "NSE", "NSE of seasonal mean", "KGE", "bias (%)"]
        columns += [heading for heading, _ in further.values()]
        note += " A pool's error is the root mean square." * ("storage_error" in further)
        return Table("Replay against the record", columns, rows, note)

    def _curtailment_table(self, replayed: Replayed) -> Table:
        rows = [
            [year, days, curtailed / 1000, self.reported.get(year, np.nan) / 1000]
            for year, curtailed, days in replayed.yearly.itertuples()
            if days
        ]
        fitted = [str(year) for year in self.reported if year in self.periods.get(FITTED, ())]
        note = f"In-sample, so no test of the model: {', '.join(fitted)}." if fitted else ""
        return Table("Replayed curtailment", ["year", "days observed", "model (GWh)", "reported (GWh)"], rows, note)

    def _timing_table(self, replayed: Replayed) -> Table:
        rows = [[spell.label, spell.simulated(replayed) / 1000, spell.reported / 1000] for spell in self.spells]
        note = f"{percent(share)} falls in the right period." if np.isfinite(share := self.timing(replayed)) else ""
        return Table("Timing of curtailment", ["period", "model (GWh)", "reported (GWh)"], rows, note)


def _scored(simulated: Floats, observed: Floats) -> dict[str, float]:
    row = dict.fromkeys(_SCORES, np.nan) | {"count": len(observed), "bias": bias(simulated, observed)}
    if len(observed) >= _FEWEST_FOR_EFFICIENCY:
        row |= {"nse": nse(simulated, observed), "kge": kge(simulated, observed)}
    return row


def _spans(years: Sequence[int]) -> str:
    return " and ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in unbroken_runs(years))
