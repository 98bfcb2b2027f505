"""`hydroflow check`: every problem of a study and its inputs, and the size of its run."""

import math

import xarray as xr

from hydroflow.checks import SERIES_USED
from hydroflow.engine.planning import PlannedStudy
from hydroflow.engine.request import Request
from hydroflow.errors import InputError, combined
from hydroflow.readers import Inputs
from hydroflow.stagekit.plan import Plan, daily_series
from hydroflow.stages import all_stages
from hydroflow.store.headline import Table
from hydroflow.study.loading import read_study, validate
from hydroflow.study.source import Source, raw_sources_in, sources_in

WORKER_BYTES = 350e6  # Python, NumPy, Numba and Dask, before any task


def checked(request: Request) -> PlannedStudy:
    """Plan the study. If that fails, look at the inputs which the first problems hid, and report them too."""
    try:
        return request.plan()
    except InputError as error:
        more = _problems_of_inputs(request, str(error))
        raise (combined([*_separate(error), *more], request.label) if more else error) from None


def _separate(error: InputError) -> list[InputError]:
    lines = error.message.split("\n  - ")[1:]
    return [InputError(line) for line in lines] or [error]


def _problems_of_inputs(request: Request, reported: str) -> list[InputError]:
    keys, folder = read_study(request.study, request.data, request.overrides)
    try:
        sources: list[tuple[str, Source]] = list(sources_in(validate(keys, request.label)))
    except InputError:
        sources = list(raw_sources_in(keys))
    inputs, problems = Inputs(folder, lambda check: None), []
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
        stage = all_stages().get(key.partition(".")[0])
        inputs.series(key, source, stage.record_quantity if stage else None)


def series_tables(planned: PlannedStudy) -> list[Table]:
    """Each series that the study reads, if it reads any."""
    used = [check.figures for checks in planned.checks.values() for check in checks if check.name == SERIES_USED]
    keys = ["input", "series", "unit", "first", "last", "count"]
    rows = dict.fromkeys((*(figures[key] for key in keys), f"{figures['mean']:.6g}") for figures in used)
    return [Table("Series used", [*keys[:-1], "values", "mean"], [list(row) for row in rows])] * bool(rows)


def size_table(planned: PlannedStudy) -> Table:
    tree, sizes = planned.tree(), {}
    for stage, plan in planned.plans.items():
        dataset = tree[stage].to_dataset()
        stored = dataset if planned.study.store_daily else dataset.drop_vars(daily_series(dataset))
        sizes[stage] = (*_tasks(plan, dataset, planned.study.chunk_size), stored.nbytes)
    tasks, memory, store = zip(*sizes.values(), strict=True)
    rows = [[stage, count, _in_words(task), _in_words(stored)] for stage, (count, task, stored) in sizes.items()]
    rows.append(["all", sum(tasks), _in_words(max(memory)), _in_words(sum(store))])
    about = "about " if sum(store) >= 1e6 else ""
    note = (
        f"Expected memory: about {_in_words(WORKER_BYTES + max(memory))} for each worker. "
        f"Expected store size: {about}{_in_words(sum(store))} before compression."
    )
    return Table("Size of the run", ["stage", "tasks", "memory of a task", "store"], rows, note)


def _tasks(plan: Plan, dataset: xr.Dataset, chunk: int | None) -> tuple[int, float]:
    """The number of a stage's tasks, and the memory of the largest."""
    count, memory = 0, 0.0
    for step in plan.steps:
        size = dataset.sizes[step.dim]
        block = min(step.block_size(chunk), size)
        count, memory = count + math.ceil(size / block), max(memory, step.bytes_each * block)
    return count, memory


def _in_words(size: float) -> str:
    for name, factor in (("TB", 1e12), ("GB", 1e9)):
        if size >= factor:
            return f"{size / factor:,.1f} {name}"
    return f"{size / 1e6:.0f} MB" if size >= 1e6 else "under 1 MB"
