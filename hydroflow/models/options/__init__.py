"""The option to wait: uncertain prices and technology, and two solvers for when to invest and in what."""

from hydroflow.models.options.fleet import Decision, Plant
from hydroflow.models.options.lattice import Lattice, solve_lattice
from hydroflow.models.options.processes import Arrivals, GeometricBrownian, MeanReverting
from hydroflow.models.options.stopping import Stops, with_hindsight, with_least_squares

__all__ = [
    "Arrivals",
    "Decision",
    "GeometricBrownian",
    "Lattice",
    "MeanReverting",
    "Plant",
    "Stops",
    "solve_lattice",
    "with_hindsight",
    "with_least_squares",
]
