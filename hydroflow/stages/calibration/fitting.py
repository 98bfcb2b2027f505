"""The fit itself, and its scores."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.errors import InputError
from hydroflow.models.calibration import Pair, log_ratio_misfit, search, unexplained_share
from hydroflow.running.planning import PlannedStudy
from hydroflow.stages.calibration.parameters import Parameter, parameters_of, river_and_grid, settings_at
from hydroflow.stages.calibration.section import Bound, WeightsSection
from hydroflow.stages.replay.history import Replayed
from hydroflow.stages.replay.plan import Replay
from hydroflow.stages.replay.scores import FITTED, HELD_OUT, Scoring
from hydroflow.stages.reservoirs.plan import Reservoirs
from hydroflow.store.headline import Table
from hydroflow.streams import stream
from hydroflow.study.keys import StudyKeys

STAGES_USED = ("streamflow", "reservoirs", "replay")
WARM_UP_YEARS = 2
_NEAR_A_BOUND = 0.02


@dataclass(frozen=True)
class Fit:
    settings: dict[str, Bound]  # by dotted key
    description: str
    tables: list[Table]
    warnings: list[str]


@dataclass(frozen=True)
class Problem:
    study: StudyKeys
    reservoirs: Reservoirs
    parameters: Sequence[Parameter]
    weights: WeightsSection
    replay: Replay

    def replayed(self, positions: Floats) -> Replayed:
        settings = settings_at(self.parameters, positions.tolist())
        return self.replay.history.replay(*river_and_grid(self.study, self.reservoirs, self.replay.grid, settings))

    def misfit(self, positions: Floats) -> float:
        return sum(_terms(self.replay.scoring, self.weights, self.replayed(positions)))


def fit_study(planned: PlannedStudy, advance: Callable[[float], None] = lambda share: None) -> Fit:
    """Fit the parameters that the study lists. The result does not depend on their present values.

    `advance` is told each share of the search as it is done.
    """
    study, section = planned.study, planned.study.section("calibration")
    if not section or "replay" not in planned.plans:
        remedy = "Add a [replay] section with observations, and a [calibration] section with parameters."
        raise InputError(f"there is nothing to fit. {remedy}", study.name)
    reservoirs, replay = planned.plans["reservoirs"].model, planned.plans["replay"].model
    whole = Problem(study, reservoirs, parameters_of(section.parameters), section.weights, replay)
    # The search is handed nothing later than the fitted years, not even inflow to forecast from.
    history = replay.history.between(section.fit_years[0] - WARM_UP_YEARS, section.fit_years[1])
    problem = replace(whole, replay=replace(replay, history=history))
    _check(problem)
    generator = stream(study.seed or 0, "calibration", 0)
    best = search(problem.misfit, len(problem.parameters), section.generations, generator, advance)
    replayed = whole.replayed(best)
    tables = [_parameter_table(problem, best), *replay.scoring.tables(replayed, replay.scoring.scores(replayed))]
    description = (
        f"Fitted by `hydroflow calibrate` to {section.fit_years[0]}-{section.fit_years[1]}, seed {study.seed}."
    )
    return Fit(settings_at(problem.parameters, best.tolist()), description, tables, _warnings(problem, best))


def _terms(scoring: Scoring, weights: WeightsSection, replayed: Replayed) -> list[float]:
    """The weighted misfit of each kind of observation that the fitted years have."""
    years, terms = scoring.periods[FITTED], []
    for kind in ("outflow", "spill", "hydro"):
        if (weight := getattr(weights, kind)) and (pairs := _pairs(scoring, kind, replayed)):
            terms.append(weight * unexplained_share(pairs))
    simulated, reported = scoring.curtailment(replayed, years)
    if weights.curtailment and len(reported):
        terms.append(weights.curtailment * log_ratio_misfit(simulated, reported))
    return terms


def _pairs(scoring: Scoring, kind: str, replayed: Replayed) -> list[Pair]:
    chosen = [seen for seen in scoring.observations if seen.kind == kind and seen.label != "daily hydro"]
    pairs = [seen.paired(replayed, scoring.periods[FITTED]) for seen in chosen]
    return [pair for pair in pairs if len(pair[1]) and np.ptp(pair[1]) > 0]


def _check(problem: Problem) -> None:
    """Find a wrong key or bound now, and not minutes into the search."""
    scoring, count = problem.replay.scoring, len(problem.parameters)
    for end in (0.0, 1.0):
        if not scoring.periods[FITTED] or not _terms(scoring, problem.weights, problem.replayed(np.full(count, end))):
            remedy = "Check them against the observations and score_years in [replay], and check the weights."
            raise InputError(f"these years have no observation to fit. {remedy}", "calibration.fit_years")


def _parameter_table(problem: Problem, best: Floats) -> Table:
    rows = [
        [parameter.name, *(str(parameter.value(position)) for position in (fitted, 0, 1))]
        for parameter, fitted in zip(problem.parameters, best, strict=True)
    ]
    note = f"Misfit on the fitted years: {problem.misfit(best):.4f}."
    return Table("Fitted parameters", ["parameter", "fitted", "lowest", "highest"], rows, note)


def _warnings(problem: Problem, best: Floats) -> list[str]:
    warnings = []
    for place, parameter in enumerate(problem.parameters):
        lowest, highest = (problem.misfit(np.where(np.arange(len(best)) == place, end, best)) for end in (0, 1))
        if math.isclose(lowest, highest) and math.isclose(lowest, problem.misfit(best)):
            warnings.append(f"The observations say nothing about {parameter.name}: its fitted value is arbitrary.")
        elif min(best[place], 1 - best[place]) < _NEAR_A_BOUND:
            warnings.append(f"{parameter.name} is at the end of its range. Widen that if the river allows it.")
    if not problem.replay.scoring.periods[HELD_OUT]:
        warnings.append("No year is held out, so the scores do not test the fit. End fit_years earlier.")
    return warnings
