"""How far a replay with some settings is from the observations of the fitted years."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.calendar import year_of
from hydroflow.errors import InputError
from hydroflow.models.calibration import SMALLEST_DIFFERENCE, log_ratios
from hydroflow.models.least_squares import NO_YEAR, Evidence
from hydroflow.models.reservoirs import River
from hydroflow.stages.oversupply.simulation import grid_of
from hydroflow.stages.replay.checks import FITTED
from hydroflow.stages.replay.history import Replayed
from hydroflow.stages.replay.plan import Replay
from hydroflow.stages.reservoirs.fitted_parameters import GRID_KEYS, PLACE, Parameter, settings_at, shares_of
from hydroflow.stages.reservoirs.plan import Reservoirs
from hydroflow.stages.reservoirs.river import river_of
from hydroflow.stages.shared.calibration_section import WeightsSection
from hydroflow.stages.shared.fitted_settings import with_settings
from hydroflow.study.keys import StudyKeys

TERMS = tuple(WeightsSection.model_fields)
CURTAILMENT_MARGIN = 1.3  # a ratio to the reported figure that is as good as 1
# Penalties on a curve, in shares of its range. Chosen by leaving out each of the Columbia's fitted years in turn.
_SMOOTHNESS, _NEAR_THE_MIDDLE = 0.2, 0.02


class Errors(NamedTuple):
    term: str
    years: Ints
    values: Floats  # the sum of the squares of all of a term's errors is its misfit


@dataclass(frozen=True)
class Problem:
    study: StudyKeys
    reservoirs: Reservoirs
    parameters: Sequence[Parameter]
    weights: WeightsSection
    replay: Replay
    learned: Mapping[str, Any] = field(default_factory=dict)  # settings that hold throughout

    def river(self, settings: Mapping[str, Any]) -> River:
        section = with_settings(self.study.section("reservoirs"), "reservoirs", settings, PLACE)
        return river_of(section, self.reservoirs.record, self.reservoirs.demands)

    def replayed(self, settings: Mapping[str, Any]) -> Replayed:
        grid, names = self.replay.grid, [key.removeprefix("oversupply.") for key in settings if key in GRID_KEYS]
        if names:
            if not grid:
                raise InputError(f"the study has no [oversupply] whose {names[0]} to fit. Remove that.", PLACE)
            grid = grid_of(with_settings(self.study.section("oversupply"), "oversupply", settings, PLACE))
        return self.replay.history.replay(self.river(settings), grid)

    def settings(self, point: Floats) -> dict[str, Any]:
        return {**self.learned, **settings_at(self.parameters, point)}

    def errors(self, point: Floats) -> list[Errors]:
        """Weighted, for each kind of observation that the fitted years have."""
        replayed = self.replayed(self.settings(point))
        found = (*self._series_errors(replayed), *self._curtailment_errors(replayed), *self._export_errors(replayed))
        weighted = ((each, getattr(self.weights, each.term)) for each in found)
        return [each._replace(values=np.sqrt(weight) * each.values) for each, weight in weighted if weight]

    def residuals(self, point: Floats) -> Floats:
        return np.concatenate([*(each.values for each in self.errors(point)), *self._penalties(point)])

    def misfit(self, point: Floats) -> float:
        return float(np.square(self.residuals(point)).sum())

    def evidence(self, point: Floats) -> Evidence:
        errors, penalties = self.errors(point), sum(map(len, self._penalties(point)))
        year = np.concatenate([*(each.years for each in errors), np.full(penalties, NO_YEAR)])
        term = np.repeat([*(TERMS.index(e.term) for e in errors), 0], [*(len(e.years) for e in errors), penalties])
        least = [np.log(CURTAILMENT_MARGIN) ** 2 if name == "curtailment" else SMALLEST_DIFFERENCE for name in TERMS]
        return Evidence(year, term, np.array(least) * [getattr(self.weights, name) for name in TERMS])

    def _series_errors(self, replayed: Replayed) -> Iterator[Errors]:
        """Outflows count by their variance, as parts of one river. Each pool's storage counts alike."""
        scoring = self.replay.scoring
        for term in ("outflow", "spill", "hydro", "storage"):
            chosen = (seen for seen in scoring.observations if seen.term == term and seen.label != "daily hydro")
            pairs = [seen.paired(replayed, scoring.periods[FITTED]) for seen in chosen if getattr(self.weights, term)]
            pairs = [pair for pair in pairs if len(pair.observed) and np.ptp(pair.observed) > 0]
            spreads = [len(pair.observed) * pair.observed.var() for pair in pairs]
            for pair, own in zip(pairs, spreads, strict=True):
                spread = own * len(pairs) if term == "storage" else sum(spreads)
                yield Errors(term, year_of(pair.dates), (pair.simulated - pair.observed) / np.sqrt(spread))

    def _curtailment_errors(self, replayed: Replayed) -> Iterator[Errors]:
        scoring = self.replay.scoring
        fitted = scoring.periods[FITTED]
        if years := [year for year in scoring.reported if year in fitted]:
            ratios = log_ratios(*scoring.curtailment(replayed, years))
            yield Errors("curtailment", np.array(years), ratios / np.sqrt(len(years)))
        spells = [spell for spell in scoring.spells if spell.is_within(fitted)]
        if any(reported := [spell.reported for spell in spells]):
            misses = np.array([spell.simulated(replayed) for spell in spells]) - reported
            yield Errors("timing", np.array([spell.first.year for spell in spells]), misses / np.linalg.norm(reported))

    def _export_errors(self, replayed: Replayed) -> Iterator[Errors]:
        if exports := self.replay.scoring.exports:
            simulated, observed, days = exports.paired(replayed, self.replay.scoring.periods[FITTED])
            if len(observed) and np.ptp(observed) > 0:
                yield Errors("exports", year_of(days), (simulated - observed) / np.sqrt(len(observed) * observed.var()))

    def _penalties(self, point: Floats) -> Iterator[Floats]:
        """A month that the record does not settle follows the months beside it."""
        for parameter, curve in shares_of(self.parameters, point):
            if parameter.is_curve:
                yield np.sqrt(_SMOOTHNESS / len(curve)) * (np.roll(curve, 1) - 2 * curve + np.roll(curve, -1))
                yield np.sqrt(_NEAR_THE_MIDDLE / len(curve)) * (curve - 0.5)
