"""The command line. Commands import what they need when called, so that `--help` answers at once."""

import gc
import sys

import typer

from hydroflow import process
from hydroflow.cli import calibrate, inputs, results, running
from hydroflow.errors import FailedChecksError, HydroflowError, InputError

app = typer.Typer(
    help="What uncertain water will cost or earn: ensemble studies for hydropower.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for commands in (running, inputs, results, calibrate):
    app.add_typer(commands.app)


def main() -> None:
    process.tune()
    for stream in (sys.stdout, sys.stderr):
        process.spell_plainly(stream)
    try:
        app(prog_name="hydroflow")
    except HydroflowError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3 if isinstance(error, FailedChecksError) else 1)
    finally:
        gc.freeze()  # spares the collections with which Python ends
