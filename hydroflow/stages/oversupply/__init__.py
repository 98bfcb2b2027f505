"""Curtailed wind, its cost and its mitigation."""

from hydroflow.stagekit.stage import Stage
from hydroflow.stages.oversupply.section import OversupplySection

STAGE = Stage(
    "oversupply",
    __name__,
    OversupplySection,
    uses=("streamflow", "demand", "wind", "reservoirs"),
    reads=("calibration",),
)
