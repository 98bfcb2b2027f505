"""The daily operation of a tree of dams."""

from hydroflow.stagekit.stage import Stage
from hydroflow.stages.reservoirs.section import ReservoirsSection

_READS = ("calibration", "outlook", "market", "revenue")
STAGE = Stage("reservoirs", __name__, ReservoirsSection, uses=("streamflow",), reads=_READS)
