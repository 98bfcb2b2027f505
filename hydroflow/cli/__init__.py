"""The command line. Commands import what they need when called, so that `--help` answers at once."""

import ctypes
import gc
import os
import sys
from contextlib import suppress

import typer

from hydroflow.cli import calibrate, inputs, results, running
from hydroflow.errors import FailedChecksError, HydroflowError, InputError

_RARE_COLLECTIONS = (200_000, 20, 100)
_KEEP_FREED_MEMORY = {-1: 2**30, -3: 2**30, -8: 1}  # glibc's M_TRIM_THRESHOLD, M_MMAP_THRESHOLD and M_ARENA_MAX

app = typer.Typer(
    help="What uncertain water will cost or earn: ensemble studies for hydropower.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for commands in (running, inputs, results, calibrate):
    app.add_typer(commands.app)


def main() -> None:
    _tune_process()
    try:
        app(prog_name="hydroflow")
    except HydroflowError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3 if isinstance(error, FailedChecksError) else 1)
    finally:
        gc.freeze()  # spares the collections with which Python ends


def _tune_process() -> None:
    gc.set_threshold(*_RARE_COLLECTIONS)  # imports make many objects and little garbage
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would only spin
    if sys.platform == "linux":
        # Each block needs the same large arrays as the last. Taking them from the system anew costs page faults.
        with suppress(AttributeError):  # another C library
            for setting, value in _KEEP_FREED_MEMORY.items():
                ctypes.CDLL(None).mallopt(setting, value)
