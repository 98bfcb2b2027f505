"""The daily operation of a tree of dams."""

from hydroflow.stagekit.stage import Stage
from hydroflow.stages.reservoirs.section import ReservoirsSection

STAGE = Stage("reservoirs", __name__, ReservoirsSection, uses=("streamflow",), reads=("calibration", "outlook"))
