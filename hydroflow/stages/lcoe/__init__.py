"""The levelised cost of energy of a fleet of sites."""

from hydroflow.stagekit.stage import Stage
from hydroflow.stages.lcoe.section import LcoeSection

STAGE = Stage("lcoe", __name__, LcoeSection, uses=("streamflow",), reads=("design", "reservoirs"))
