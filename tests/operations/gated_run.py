"""The command line, with every block after the first few held at a gate while the file `gate` exists.

A waiting task leaves `waiting-PID` beside the gate, so that a test can strike at a known moment.
"""

import os
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

OPEN_BLOCKS = 3


def gated(compute, gate, indices, arrays):
    while len(list(gate.parent.glob("passed-*"))) >= OPEN_BLOCKS and gate.exists():
        gate.with_name(f"waiting-{os.getpid()}").touch()
        time.sleep(0.05)
    gate.with_name(f"passed-{indices.start}").touch()
    return compute(indices, arrays)


def slow(compute, diary, indices, arrays):
    """A block that leaves its core idle, and notes which process computed it."""
    time.sleep(0.2)
    with diary.open("a") as file:
        file.write(f"{indices.start} {os.getpid()}\n")
    return compute(indices, arrays)


def install():
    from hydroflow.stages.streamflow import plan as streamflow

    plan = streamflow.plan

    def gated_plan(context, section):
        made = plan(context, section)
        first, *others = made.steps
        return replace(
            made, steps=[replace(first, compute=partial(gated, first.compute, Path("gate").resolve())), *others]
        )

    streamflow.plan = gated_plan


def main():
    from hydroflow import cli

    install()
    cli.main()
