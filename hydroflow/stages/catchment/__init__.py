"""From weather to flow: a model of snow and soil, fitted to a gauge.

The stage makes no futures itself. It gives the streamflow stage a changed record, or an outlook its snow and soil.
"""

from hydroflow.stagekit.stage import Stage
from hydroflow.stages.catchment.section import CatchmentSection

STAGE = Stage("catchment", __name__, CatchmentSection, uses=("climate",), reads=("streamflow", "outlook"))
