"""Commands that look at a study and its inputs."""

import typer

from hydroflow.cli.options import Data, Settings, StudyArgument, Trajectories, overrides_of
from hydroflow.running.request import Request

app = typer.Typer()


@app.command()
def check(
    study: StudyArgument, data: Data = None, settings: Settings = None, trajectories: Trajectories = None
) -> None:
    """Validate a study and all its inputs, and say how large the run is."""
    from hydroflow.launch import plan_request

    planned = plan_request(Request(study, data=data, overrides=overrides_of(settings, trajectories=trajectories)))
    print(f"{planned.study.name} is valid: {', '.join(planned.plans)}.")
