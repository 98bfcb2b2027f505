"""From a request to a finished store: the stage graph joined to the machinery that runs it."""

from hydroflow.running.planning import PlannedStudy, plan_study
from hydroflow.running.request import Request
from hydroflow.running.run import destination, open_run
from hydroflow.stages import GRAPH
from hydroflow.study.loading import load_study


def plan_request(request: Request) -> PlannedStudy:
    return plan_study(load_study(request.study, request.data, request.overrides), GRAPH)


def launch(request: Request, prefect: bool) -> str:
    """Run the study, and return where its store is."""
    planned = plan_request(request)
    if prefect:
        from hydroflow.flows.study import run_planned

        run_planned(planned, request)
    else:
        with open_run(planned, request) as run:
            for stage in planned.plans:
                run.execute(stage)
    return destination(planned, request)
