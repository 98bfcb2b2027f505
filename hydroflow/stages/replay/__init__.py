"""The record run through the model, and scored against what happened."""

from hydroflow.stagekit.stage import Stage
from hydroflow.stages.replay.section import ReplaySection
from hydroflow.stages.shared.calibration_section import CalibrationSection

STAGE = Stage(
    "replay",
    __name__,
    ReplaySection,
    uses=("streamflow", "demand", "wind", "reservoirs", "oversupply"),
    reads=("calibration",),
    other_sections={"calibration": CalibrationSection},
)
