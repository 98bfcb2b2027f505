"""What uncertain water will cost or earn: ensemble studies for hydropower."""

from hydroflow.api import dispatch, lazy, open, optimize, prepare, run, runs, sweep
from hydroflow.errors import FailedChecksError, HydroflowError, InputError, RunError
from hydroflow.version import __version__

__all__ = [
    "FailedChecksError",
    "HydroflowError",
    "InputError",
    "RunError",
    "__version__",
    "dispatch",
    "lazy",
    "open",
    "optimize",
    "prepare",
    "run",
    "runs",
    "sweep",
]
