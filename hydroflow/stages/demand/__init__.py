"""Hourly load that follows the temperature."""

from hydroflow.stagekit.stage import Stage
from hydroflow.stages.demand.section import DemandSection

STAGE = Stage("demand", __name__, DemandSection, uses=("streamflow",))
