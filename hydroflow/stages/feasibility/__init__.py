"""Whether a project pays, from what several sources say of its inputs."""

from hydroflow.stagekit.stage import Stage
from hydroflow.stages.feasibility.section import FeasibilitySection

STAGE = Stage("feasibility", __name__, FeasibilitySection, uses=("streamflow", "design"))
