"""From a request to a run that is ready to start: the stage graph joined to the machinery that runs it.

Most imports here wait until they are needed, so that the cluster and Prefect's server start while they happen.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import TYPE_CHECKING

from hydroflow.errors import InputError, RunError
from hydroflow.running.cluster import Cluster
from hydroflow.running.request import Request
from hydroflow.store import files, lifecycle
from hydroflow.store.credentials import masked
from hydroflow.study.fields import Section
from hydroflow.study.loading import LoadedStudy, load_study

if TYPE_CHECKING:
    from hydroflow.running.planning import PlannedStudy
    from hydroflow.running.progress import Audience
    from hydroflow.running.run import Run


def plan_request(request: Request, spare_seed: int | None = None) -> "PlannedStudy":
    return _plan(load_request(request), spare_seed)


def load_request(request: Request) -> LoadedStudy:
    with _without_credentials():
        return load_study(request.study, request.data, request.overrides)


def destination(request: Request, loaded: LoadedStudy) -> str:
    return files.absolute(request.out or f"{loaded.study.name}.zarr")


@contextmanager
def prepared(request: Request, start_server: Callable[[], None] = lambda: None) -> Iterator["Run"]:
    """A run that is planned, locked and ready for its first stage."""
    loaded = load_request(request)
    url = destination(request, loaded)
    unfinished = lifecycle.unfinished_work(url, request.overwrite)
    with ExitStack() as held:
        cluster = _cluster(request, loaded)
        if cluster:
            held.enter_context(closing(cluster))
        if not unfinished:  # a resume may yet be refused
            start_server()
            if cluster:
                cluster.start()
        from hydroflow.running.planning import one_thread
        from hydroflow.running.run import open_run

        planned = _plan(loaded, unfinished.get("seed"))
        if cluster and not any(plan.blocks for plan in planned.plans.values()):
            cluster.close()
            cluster = None
        with one_thread(), open_run(planned, url, request.overwrite, cluster) as run:
            start_server()
            yield run


def write_report_beside(url: str, audience: "Audience") -> None:
    """Write NAME.html for NAME.zarr. The store is complete by now, so a failure here is only a warning."""
    from hydroflow.report import default_file, write_report

    file = default_file(url)
    try:
        if (old := files.read(file)) and b"hydroflow report" not in old:
            raise InputError("it exists and is not a hydroflow report.", file)
        with files.faults(file, "write"):
            write_report(url, file)
    except (InputError, RunError) as error:
        audience.warn(f"the store is complete, but has no report: {error} `hydroflow report` writes one.")
    else:
        audience.note(f"report: {file}")


def _cluster(request: Request, loaded: LoadedStudy) -> Cluster | None:
    if request.workers == 0:
        return None
    # From the study's sections, since importing the graph takes a second that the workers can use.
    sections = [name for name, value in loaded.study if isinstance(value, Section)]
    return Cluster(request, loaded.study.cluster, [f"hydroflow.stages.{name}" for name in sections])


def _plan(loaded: LoadedStudy, spare_seed: int | None) -> "PlannedStudy":
    from hydroflow.running.planning import one_thread, plan_study
    from hydroflow.stages import GRAPH

    with one_thread(), _without_credentials():
        return plan_study(loaded, GRAPH, spare_seed)


@contextmanager
def _without_credentials() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if masked(str(error)) == str(error):
            raise
        raise InputError(masked(error.message), masked(error.place)) from None
