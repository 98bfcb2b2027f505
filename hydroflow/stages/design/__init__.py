"""The size of a run-of-river plant."""

from hydroflow.stagekit.stage import Stage
from hydroflow.stages.design.section import DesignSection

STAGE = Stage("design", __name__, DesignSection, uses=("streamflow",))
