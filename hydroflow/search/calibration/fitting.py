"""The fit itself, its record and its scores."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.checks import messages
from hydroflow.engine.planning import PlannedStudy
from hydroflow.errors import InputError
from hydroflow.models.calibration import search
from hydroflow.models.least_squares import Jacobian, differences, equally_good, levenberg_marquardt
from hydroflow.search.calibration.learning import learn
from hydroflow.search.calibration.misfit import Problem
from hydroflow.seeds import stream
from hydroflow.stages.replay.checks import FITTED, HELD_OUT, skill_checks
from hydroflow.stages.replay.learned import recent_storage_checks
from hydroflow.stages.reservoirs.fitted_parameters import PLACE, parameters_of, shares_of, size_of
from hydroflow.stages.shared.calibration_section import CalibrationSection
from hydroflow.stages.shared.fitted_settings import checksum, with_settings
from hydroflow.store.headline import Table
from hydroflow.study.keys import StudyKeys
from hydroflow.threads import one_thread

STAGES_USED = ("streamflow", "reservoirs", "replay")
OF_AN_EARLIER_FIT = ("fit_record", "parameter_sets")  # checks that a new fit makes moot
WARM_UP_YEARS = 2
_NEAR_A_BOUND = 0.02
Advance = Callable[[float], None]


@dataclass(frozen=True)
class Fit:
    settings: dict[str, Any]  # by dotted key, with the record of the fit
    description: str
    tables: list[Table]
    warnings: list[str]


@one_thread()  # more threads only spin on matrices this small, and could change the last digits
def fit_study(planned: PlannedStudy, advance: Advance = lambda share: None) -> Fit:
    """Learn the rules and then fit the parameters that the study lists, whatever their present values.

    `advance` is told each share of the search as it is done.
    """
    study, section = planned.study, planned.study.section("calibration")
    if not section or not (section.parameters or section.learn) or "replay" not in planned.plans:
        remedy = "Add a [replay] section with observations, and a [calibration] section with `learn` or `parameters`."
        raise InputError(f"there is nothing to fit. {remedy}", study.name)
    reservoirs, replay = planned.plans["reservoirs"].model, planned.plans["replay"].model
    scoring = replay.scoring.split(section.fit_years)
    if not scoring.periods[FITTED]:
        raise _nothing_observed()
    parameters = parameters_of(section.parameters, study.section("reservoirs"))
    whole = Problem(study, reservoirs, parameters, section.weights, replay)
    # The search is handed nothing later than the fitted years, not even inflow to forecast from.
    history = replay.history.between(section.fit_years[0] - WARM_UP_YEARS, section.fit_years[1])
    problem = replace(whole, replay=replace(replay, history=history, scoring=scoring))
    warnings, tables = list[str](), []
    sets = learn(problem, section.learn, section.sets, warnings)
    if section.parameters:
        problem = replace(problem, learned=sets[0])
        points = _points(problem, section, advance)
        sets = [replace(problem, learned=own).settings(point) for own, point in zip(sets, points, strict=True)]
        tables.append(_parameter_table(problem, points))
        warnings += _doubts(problem, section, points[0])
    replayed = whole.replayed(sets[0])
    scores = scoring.scores(replayed)
    warnings += messages([*skill_checks(scores), *recent_storage_checks(scoring, replayed, section.learn)])
    if not scoring.periods[HELD_OUT]:
        warnings.append("No year is held out, so the scores do not test the fit. End fit_years earlier.")
    if (distinct := len(set(map(repr, sets)))) < len(sets):
        warnings.append(f"Only {distinct} of the {len(sets)} parameter sets differ: the record leaves little open.")
    first, last = section.fit_years
    description = f"Fitted by `hydroflow calibrate` to {first}-{last}, seed {study.seed}."
    settings = sets[0] | _record(study, section, sets)
    return Fit(settings, description, tables + scoring.tables(replayed, scores), warnings)


def _points(problem: Problem, section: CalibrationSection, advance: Advance) -> list[Floats]:
    """The best fit, and then the other sets."""
    seed, count = problem.study.seed or 0, size_of(problem.parameters)
    for end in (0.0, 1.0):  # find a wrong key or bound now, and not minutes into the search
        if not problem.errors(np.full(count, end)):
            raise _nothing_observed()
    share = 1.0 if section.sets == 1 else 0.7

    def searched(done: float) -> None:
        advance(share * done)

    if any(parameter.is_curve for parameter in problem.parameters):  # too many values for a random search
        best = levenberg_marquardt(
            problem.residuals, _jacobian(problem), np.full(count, 0.5), section.generations, advance=searched
        )
    else:
        best = search(problem.misfit, count, section.generations, stream(seed, "calibration", 0), searched)
    points, generators = [best], [stream(seed, "parameter set", each) for each in range(1, section.sets)]
    evidence, places = problem.evidence(best), _open_places(problem, section)
    for point in equally_good(problem.residuals, _jacobian(problem), best, evidence, generators, places):
        points.append(point)
        advance((1 - share) / len(generators))
    return points


def _open_places(problem: Problem, section: CalibrationSection) -> Floats:
    """(other set, value): a Latin hypercube of the values that are left open, and NaN for the rest."""
    from scipy.stats import qmc

    parameters = problem.parameters
    is_open = np.repeat([section.parameters[p.name].left_open for p in parameters], [p.size for p in parameters])
    places = np.full((section.sets - 1, len(is_open)), np.nan)
    if is_open.any() and len(places):
        generator = stream(problem.study.seed or 0, "open parameters", 0)
        cube = qmc.LatinHypercube(is_open.sum(), scramble=False, optimization="random-cd", rng=generator)
        places[:, is_open] = cube.random(len(places))
    return places


def _jacobian(problem: Problem) -> Jacobian:
    steps = np.repeat([each.step for each in problem.parameters], [each.size for each in problem.parameters])
    return differences(problem.residuals, steps)


def _nothing_observed() -> InputError:
    remedy = "Check them against the observations and score_years in [replay], and check the weights."
    return InputError(f"these years have no observation to fit. {remedy}", "calibration.fit_years")


def _record(study: StudyKeys, section: CalibrationSection, sets: list[dict[str, Any]]) -> dict[str, Any]:
    names = {key: key.partition(".")[0] for key in sets[0]}
    fitted = {name: with_settings(study.section(name), name, sets[0], PLACE) for name in set(names.values())}
    return {
        "calibration.fit_years": list(section.fit_years),
        "calibration.sets": section.sets,
        "calibration.fitted.years": list(section.fit_years),
        "calibration.fitted.checksums": [[key, checksum(fitted[name], key)] for key, name in names.items()],
        "calibration.fitted.other_sets": [
            {key: value for key, value in other.items() if value != sets[0][key]} for other in sets[1:]
        ],
    }


def _parameter_table(problem: Problem, points: list[Floats]) -> Table:
    rows = []
    for parameter, own in shares_of(problem.parameters, np.transpose(points)):
        fitted, among = (
            " to ".join(dict.fromkeys(str(parameter.value(float(end))) for end in (part.min(), part.max())))
            for part in (own[:, 0], own)
        )
        bounds = [str(parameter.value(end)) for end in (0, 1)]
        rows.append([parameter.name, fitted, *bounds, *[among] * (len(points) > 1)])
    columns = ["parameter", "fitted", "lowest", "highest", *["in the sets"] * (len(points) > 1)]
    return Table("Fitted parameters", columns, rows, f"Misfit on the fitted years: {problem.misfit(points[0]):.4f}.")


def _doubts(problem: Problem, section: CalibrationSection, best: Floats) -> Iterator[str]:
    least = problem.misfit(best)
    for parameter, places in shares_of(problem.parameters, np.arange(len(best), dtype=float)):
        if parameter.is_curve or (section.parameters[parameter.name].left_open and section.sets > 1):
            continue
        own = np.arange(len(best)) == places[0]
        if all(math.isclose(problem.misfit(np.where(own, end, best)), least) for end in (0, 1)):
            yield f"The observations say nothing about {parameter.name}: its fitted value is arbitrary."
        elif abs(best[own].item() - 0.5) > 0.5 - _NEAR_A_BOUND:
            yield f"{parameter.name} is at the end of its range. Widen that if the river allows it."
