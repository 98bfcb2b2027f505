"""From a request to a finished store, through the Prefect flow or directly. Both walk the same stages."""

from contextlib import closing

from hydroflow.preparing import prepared, write_report_beside
from hydroflow.running.request import Request


def launch(request: Request, prefect: bool) -> str:
    """Run the study, and return where its store is."""
    if prefect:
        from hydroflow.flows.server import PrefectServer

        with closing(PrefectServer()) as server, prepared(request, server.start) as run:
            from hydroflow.flows.study import run_at_hand

            run_at_hand(run, request.report, server)
        return run.url

    with prepared(request) as run:
        from hydroflow.running.progress import Audience

        run.warn_of_inputs(Audience())
        for stage in run.planned.plans:
            run.execute(stage, Audience())
        run.seal()
        if request.report:
            write_report_beside(run.url, Audience())
    return run.url
