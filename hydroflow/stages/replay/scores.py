"""A replay's scores, as variables and as tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.models.skill import bias, kge, nse
from hydroflow.stages.replay.history import Replayed
from hydroflow.stages.replay.observations import Observation
from hydroflow.store.headline import Table
from hydroflow.store.variables import labelled

FITTED, HELD_OUT, ALL = "fitted", "held out", "all"
_SCORES = {
    "nse": (nse, "Nash-Sutcliffe efficiency"),
    "kge": (kge, "Kling-Gupta efficiency"),
    "bias": (bias, "simulated over observed total, less 1"),
}
_FEWEST_YEARS_FOR_EFFICIENCY = 5


@dataclass(frozen=True)
class Scoring:
    observations: Sequence[Observation]
    reported: Mapping[int, float]  # curtailment in MWh, by year
    periods: Mapping[str, Sequence[int]]  # calendar years, by name

    def curtailment(self, replayed: Replayed, years: Sequence[int]) -> tuple[Floats, Floats]:
        """Simulated and reported MWh."""
        kept = [year for year in self.reported if year in years]
        return replayed.yearly["curtailment"][kept].to_numpy(), np.array([self.reported[year] for year in kept])

    def scores(self, replayed: Replayed) -> xr.Dataset:
        periods = self.periods.values()
        pairs = {seen.label: [seen.paired(replayed, years) for years in periods] for seen in self.observations}
        if self.reported:
            pairs["yearly curtailment"] = [self.curtailment(replayed, years) for years in periods]
        if not pairs:
            return xr.Dataset()
        dims, counts = ("series", "period"), np.array([[len(pair[0]) for pair in row] for row in pairs.values()])
        variables = {"count": labelled(dims, counts, "1", "number of values scored")}
        for name, (score, long_name) in _SCORES.items():
            values = np.array([[score(*pair) for pair in row] for row in pairs.values()])
            enough = counts >= (1 if name == "bias" else _FEWEST_YEARS_FOR_EFFICIENCY)
            variables[name] = labelled(dims, np.where(enough, values, np.nan), "1", long_name)
        axes = {
            "series": labelled("series", list(pairs), "1", "what is scored"),
            "period": labelled("period", list(self.periods), "1", "years scored"),
        }
        return xr.Dataset(variables, axes)

    def tables(self, replayed: Replayed, scores: xr.Dataset) -> list[Table]:
        tables = [self._score_table(scores)] if scores else []
        if replayed.yearly["scheduled_days"].any():
            tables.append(self._curtailment_table(replayed))
        row = [int(replayed.yearly.index[0]), int(replayed.yearly.index[-1]), float(replayed.operation.hydro.mean())]
        return tables or [Table("Replay of the record", ["first year", "last year", "mean hydro (MW)"], [row])]

    def _score_table(self, scores: xr.Dataset) -> Table:
        rows = [
            [*map(str, names), int(row["count"]), row["nse"], row["kge"], 100 * row["bias"]]
            for names, row in scores.to_dataframe(["series", "period"]).iterrows()
            if row["count"]
        ]
        spans = [f"{name}: {_spans(years)}" for name, years in self.periods.items() if years]
        note = f"Calendar years, where observed. {'; '.join(spans).capitalize()}."
        return Table("Replay against the record", ["series", "years", "values", "NSE", "KGE", "bias (%)"], rows, note)

    def _curtailment_table(self, replayed: Replayed) -> Table:
        rows = [
            [year, days, curtailed / 1000, self.reported.get(year, np.nan) / 1000]
            for year, curtailed, days in replayed.yearly.itertuples()
            if days
        ]
        fitted = [str(year) for year in self.reported if year in self.periods.get(FITTED, ())]
        note = f"In-sample, so no test of the model: {', '.join(fitted)}." if fitted else ""
        return Table("Replayed curtailment", ["year", "days observed", "model (GWh)", "reported (GWh)"], rows, note)


def _spans(years: Sequence[int]) -> str:
    runs = np.split(np.array(years), np.flatnonzero(np.diff(years) > 1) + 1)
    return " and ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
