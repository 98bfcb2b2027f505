"""`hydroflow check`: every problem of a study and its inputs, and the size of its run."""

import math

import numpy as np

from hydroflow.errors import InputError, combined
from hydroflow.preparing import plan_request
from hydroflow.readers import Inputs
from hydroflow.running.plan import Plan
from hydroflow.running.planning import PlannedStudy
from hydroflow.running.request import Request
from hydroflow.store.headline import Table
from hydroflow.study.loading import read_study, validate
from hydroflow.study.source import Source, raw_sources_in, sources_in

WORKER_BYTES = 350e6  # Python, NumPy, Numba and Dask, before any task


def checked(request: Request) -> PlannedStudy:
    """Plan the study. If that fails, look at the inputs which the first problems hid, and report them too."""
    try:
        return plan_request(request)
    except InputError as error:
        more = _problems_of_inputs(request, str(error))
        raise (combined([*_separate(error), *more], request.study) if more else error) from None


def _separate(error: InputError) -> list[InputError]:
    lines = error.message.split("\n  - ")[1:]
    return [InputError(line) for line in lines] or [error]


def _problems_of_inputs(request: Request, reported: str) -> list[InputError]:
    keys, folder = read_study(request.study, request.data, request.overrides)
    try:
        sources: list[tuple[str, Source]] = list(sources_in(validate(keys, request.study)))
    except InputError:
        sources = list(raw_sources_in(keys))
    inputs, problems = Inputs(folder, lambda message: None), []
    for key, source in sources:
        try:
            if f"{key}:" not in reported and f"({key})" not in reported:
                inputs.require(key, source)
                _read(inputs, key, source)
        except InputError as error:
            problems.append(error)
    return problems


def _read(inputs: Inputs, key: str, source: Source) -> None:
    """Read an input as far as can be done without its stage. Only a record is sure to be a series."""
    if key.endswith((".record", ".index_gauge", ".temperature")):
        inputs.series(key, source, "flow" if key.startswith("streamflow.") else None)


def size_table(planned: PlannedStudy) -> Table:
    chunk = planned.study.chunk_size
    sizes = {
        stage: (_tasks(plan, chunk), _task_bytes(plan, chunk), _store_bytes(plan))
        for stage, plan in planned.plans.items()
    }
    tasks, memory, store = zip(*sizes.values(), strict=True)
    rows = [[stage, count, _in_words(task), _in_words(stored)] for stage, (count, task, stored) in sizes.items()]
    rows.append(["all", sum(tasks), _in_words(max(memory)), _in_words(sum(store))])
    about = "about " if sum(store) >= 1e6 else ""
    note = (
        f"Expected memory: about {_in_words(WORKER_BYTES + max(memory))} for each worker. "
        f"Expected store size: {about}{_in_words(sum(store))} before compression."
    )
    return Table("Size of the run", ["stage", "tasks", "memory of a task", "store"], rows, note)


def _tasks(plan: Plan, chunk: int | None) -> int:
    return sum(math.ceil(plan.frame.sizes[blocks.dim] / blocks.block_size(chunk)) for blocks in plan.blocks)


def _task_bytes(plan: Plan, chunk: int | None) -> float:
    sizes = (blocks.bytes_each * min(blocks.block_size(chunk), plan.frame.sizes[blocks.dim]) for blocks in plan.blocks)
    return max(sizes, default=0)


def _store_bytes(plan: Plan) -> float:
    variables = [variable for blocks in plan.blocks for variable in blocks.variables.values()]
    return plan.frame.nbytes + sum(
        np.dtype(variable.dtype).itemsize * math.prod(plan.frame.sizes[dim] for dim in variable.dims)
        for variable in variables
    )


def _in_words(size: float) -> str:
    for name, factor in (("TB", 1e12), ("GB", 1e9)):
        if size >= factor:
            return f"{size / factor:,.1f} {name}"
    return f"{size / 1e6:.0f} MB" if size >= 1e6 else "under 1 MB"
