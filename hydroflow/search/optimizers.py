"""Choosing a library's optimiser for a search, and handing it the candidates' results.

Each depends on the seed and on those results alone, and so asks for the same candidates on any number of workers.
"""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import scipy.optimize
from scipy.stats import qmc

from hydroflow.arrays import Floats
from hydroflow.search.candidates import BudgetSpentError, Candidate, Judge
from hydroflow.seeds import stream

_SCAN = 9  # even steps across one value, between which the best is then sought
_FEW = 4
_TOLERANCE = 1e-4  # of a range
_LARGEST_POPULATION = 40
_TRIES_A_VALUE = 20  # in seeking each end of a trade-off
_MOST_ROUNDS = 5000  # where rounding leaves few different candidates, the budget is never spent
_WORST = 1e9  # stands for no result, among losses that are scaled to about 1


def search(judge: Judge, seed: int) -> tuple[str, bool]:
    """Try candidates until the optimiser settles or the budget is spent. Gives its name, and whether it settled."""
    ranges = judge.space.ranges
    if len(judge.aims) > 1:
        name, optimiser = "NSGA-II, from pymoo", _trade_off
    elif len(ranges) == 1:
        name, optimiser = "a scan and Brent's method, from SciPy", _one_value
    elif len(ranges) <= _FEW and not judge.limits and all(each.kind == "number" for each in ranges):
        name, optimiser = "COBYQA, from SciPy", _smooth_sizes
    else:
        name, optimiser = "CMA-ES, from cma", _evolution
    with suppress(BudgetSpentError):
        judge([judge.space.first_guess()])
        optimiser(judge, stream(seed, "search", 0))
        return name, True
    return name, False


def _one_value(judge: Judge, generator: np.random.Generator) -> None:
    scan = judge([[position] for position in np.linspace(0, 1, _SCAN)])
    scale, middle = _spread([judge.losses(each)[0] for each in scan]), judge.best()
    base = judge.losses(middle)[0] if math.isfinite(judge.violation(middle)) else 0.0

    def loss(position: float) -> float:
        (candidate,) = judge([[position]])
        if violation := judge.violation(candidate):
            # Reliability moves in steps. The distance tells the optimiser which way a flat step leads back.
            return min(1e3 + violation + 1e-3 * abs(position - middle.point[0]), _WORST)
        return (judge.losses(candidate)[0] - base) / scale

    step = 1 / (_SCAN - 1)
    for bounds in ((middle.point[0] - step, middle.point[0]), (middle.point[0], middle.point[0] + step)):
        low, high = np.clip(bounds, 0, 1)
        if low < high:
            scipy.optimize.minimize_scalar(loss, bounds=(low, high), method="bounded", options={"xatol": _TOLERANCE})


def _smooth_sizes(judge: Judge, generator: np.random.Generator) -> None:
    count = len(judge.space.ranges)
    sample = judge(qmc.LatinHypercube(count, rng=generator).random(4 * count).tolist())
    scale = _spread([judge.losses(each)[0] for each in sample])

    def loss(point: Floats) -> float:
        return min(judge.losses(judge([point.tolist()])[0])[0] / scale, _WORST)

    options = {"initial_tr_radius": 0.2, "final_tr_radius": _TOLERANCE}
    scipy.optimize.minimize(loss, judge.best().point, method="COBYQA", bounds=[(0, 1)] * count, options=options)


def _evolution(judge: Judge, generator: np.random.Generator, aim: int = 0, most: float = math.inf) -> None:
    import cma

    options = {
        "bounds": [0, 1],
        "randn": lambda *shape: generator.standard_normal(shape),
        "seed": np.nan,  # it would seed NumPy's global generator
        "tolx": _TOLERANCE,
        "tolflatfitness": 5,
        "maxfevals": most,
        "verbose": -9,
        "signals_filename": "",
    }
    strategy, weight = cma.CMAEvolutionStrategy(list(judge.space.first_guess()), 0.25, options), 1.0
    while not strategy.stop():
        points = strategy.ask()
        candidates = judge(points)
        strategy.tell(points, _penalised(judge, candidates, aim, weight))
        # The best usually lies on a limit, so the penalty is kept where about half of a generation misses one.
        missing = np.mean([bool(judge.violation(each)) for each in candidates])
        weight = float(np.clip(weight * 2 ** (2 * missing - 1), 0.1, 100))


def _penalised(judge: Judge, generation: Sequence[Candidate], aim: int, weight: float) -> list[float]:
    """The aim and each limit count by their spread within the generation, so that their units do not matter."""
    losses = np.array([judge.losses(each)[aim] for each in generation])
    total = losses / _spread(losses.tolist())
    for shortfalls in np.transpose([judge.shortfalls(each) for each in generation]):
        total = total + weight * np.maximum(shortfalls, 0) / _spread(shortfalls.tolist())
    finite = np.isfinite(total)
    return [float(each) for each in np.where(finite, total, total[finite].max(initial=0) + 1)]


def _trade_off(judge: Judge, generator: np.random.Generator) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.evaluator import Evaluator
    from pymoo.core.problem import Problem
    from pymoo.core.termination import NoTermination
    from pymoo.problems.static import StaticProblem

    problem = Problem(n_var=len(judge.space.ranges), n_obj=len(judge.aims), n_ieq_constr=1, xl=0.0, xu=1.0)
    size = min(8 * (problem.n_var + problem.n_obj - 1), _LARGEST_POPULATION)
    first = qmc.LatinHypercube(problem.n_var, rng=generator).random(size)
    if problem.n_var > _FEW:  # from a random start among so many values, NSGA-II may never find the front's ends
        for aim in range(problem.n_obj):
            _evolution(judge, generator, aim, _TRIES_A_VALUE * problem.n_var)
        first = np.vstack([first, *(each.point for each in judge.front())])
    algorithm = NSGA2(pop_size=size, sampling=first)
    algorithm.setup(problem, termination=NoTermination(), seed=int(generator.integers(2**31)))
    for _ in range(_MOST_ROUNDS):
        before = len(judge.tried)
        if (population := algorithm.ask()) is None:
            return
        candidates = judge(population.get("X"))
        if len(judge.tried) == before:
            return
        losses = np.nan_to_num([judge.losses(each) for each in candidates], posinf=1e100)
        violations = np.minimum([[judge.violation(each)] for each in candidates], _WORST)
        Evaluator().eval(StaticProblem(problem, F=losses, G=violations), population)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # an aim that is the same for all has no spread
            algorithm.tell(infills=population)


def _spread(values: Sequence[float]) -> float:
    finite = [value for value in values if math.isfinite(value)]
    return float(np.std(finite)) or max(map(abs, finite)) or 1.0 if finite else 1.0
