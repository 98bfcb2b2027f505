"""The flows that a Prefect worker or a schedule runs. Their parameters are those of `hydroflow.run` and `sweep`."""

from collections.abc import Callable
from typing import Any

from prefect import flow, get_run_logger
from prefect.client.schemas.objects import State
from prefect.states import Completed, Failed

from hydroflow.engine.request import Request
from hydroflow.errors import FailedChecksError, HydroflowError, InputError
from hydroflow.flows.records import send_records
from hydroflow.flows.submitted_inputs import unpacking

REFUSED = "Refused"  # the state of a run that failed by a user's mistake
CHECKS_FAILED = "ChecksFailed"  # of a strict run whose store is complete; its message is the store


@flow(name="hydroflow", persist_result=False)
def run_study(
    study: str,
    out: str | None = None,
    data: str | None = None,
    overrides: dict[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    report: bool = True,
    strict: bool = False,
    reuse: str | None = None,
) -> State[Any]:
    """Run a study into the store `out`, or resume it."""

    def work() -> State[Any]:
        request = Request(
            study, out, data, overrides or {}, workers, scheduler, overwrite, report, strict=strict, reuse=reuse
        )
        with unpacking(study):
            url = _run(request)
        request.raise_if_checks_failed(url)
        return Completed(message=url)

    return _without_traceback(work)


@flow(name="hydroflow-sweep", persist_result=False)
def sweep_study(
    study: str,
    vary: list[tuple[str, list[Any]]] | dict[str, list[Any]],
    out: str | None = None,
    data: str | None = None,
    overrides: dict[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    report: bool = True,
    strict: bool = False,
    reuse: str | None = None,
) -> State[Any]:
    """Run a study at every point of a grid into the folder `out`, or resume that. Each point is a child flow.

    Given as pairs of a key and its values, `vary` keeps its order in any database.
    """

    def work() -> State[Any]:
        from hydroflow.flows.sweep import complete_as_flows
        from hydroflow.search.sweep import open_sweep

        request = Request(
            study, out, data, overrides or {}, workers, scheduler, overwrite, report, strict=strict, reuse=reuse
        )
        with unpacking(study), open_sweep(request, dict(vary)) as sweep:
            complete_as_flows(sweep, screen=False)
        request.raise_if_checks_failed(sweep.folder)
        return Completed(message=sweep.folder)

    return _without_traceback(work)


@flow(name="hydroflow-search", persist_result=False)
def optimize_study(
    study: str,
    out: str | None = None,
    data: str | None = None,
    overrides: dict[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    report: bool = True,
    strict: bool = False,
    reuse: str | None = None,
) -> State[Any]:
    """Look for the best values of a study's `[search]` in the folder `out`, or resume that."""

    def work() -> State[Any]:
        from hydroflow.flows.search import complete_in_flow
        from hydroflow.search.optimize import Problem, open_search

        request = Request(
            study, out, data, overrides or {}, workers, scheduler, overwrite, report, strict=strict, reuse=reuse
        )
        with unpacking(study, keep=True), open_search(problem := Problem.of(request)) as search:
            complete_in_flow(search, screen=False)
        request.raise_if_checks_failed(problem.folder)
        return Completed(message=problem.folder)

    return _without_traceback(work)


@flow(name="hydroflow-schedule", persist_result=False)
def refresh_study(
    study: str,
    out: str,
    data: str | None = None,
    overrides: dict[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    strict: bool = False,
    keep: int | None = None,
) -> State[Any]:
    """Run a study into a new store in the folder `out`, unless its latest one is up to date. Leave the last `keep`."""

    def work() -> State[Any]:
        from hydroflow.flows.scheduled import refresh

        request = Request(study, out, data, overrides or {}, workers, scheduler, report=report, strict=strict)
        outcome, message = refresh(request, _run, keep=keep)
        get_run_logger().info(f"{outcome}: {message}")
        return Completed(name=outcome, message=message)

    return _without_traceback(work)


def _run(request: Request) -> str:
    from hydroflow.engine.run import open_run
    from hydroflow.flows.study import complete_as_tasks

    with open_run(request.target()) as run:
        complete_as_tasks(run, screen=False)
    return str(run.url)


def _without_traceback(work: Callable[[], State[Any]]) -> State[Any]:
    """End the flow with an error's message, where Prefect would log a traceback."""
    try:
        return work()
    except FailedChecksError as error:
        get_run_logger().error(str(error))
        return Failed(name=CHECKS_FAILED, message=error.store)
    except HydroflowError as error:
        return Failed(name=REFUSED if isinstance(error, InputError) else "Failed", message=str(error))
    finally:
        send_records()  # `submit --wait` stops reading the log once the run has its last state
