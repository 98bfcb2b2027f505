"""The option to wait: uncertain prices and technology, and two solvers for when to invest and in what.

The solver on paths is that of Longstaff and Schwartz (2001). The fleet and the lattice follow the coal retrofit study.
"""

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
