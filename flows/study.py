"""The flow that runs a study, with one task a stage."""

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from hydroflow.running.planning import PlannedStudy
from hydroflow.running.request import Request
from hydroflow.running.run import Run, open_run


def run_planned(planned: PlannedStudy, request: Request) -> None:
    @flow(name="hydroflow", flow_run_name=planned.study.name)
    def study() -> None:
        with open_run(planned, request) as run:
            for stage in planned.plans:
                _stage_task(run, stage)

    study()


def _stage_task(run: Run, stage: str) -> None:
    # The run is bound, not passed: Prefect would walk and hash it.
    @task(name=stage, cache_policy=NO_CACHE)
    def execute() -> None:
        run.execute(stage)

    execute()
