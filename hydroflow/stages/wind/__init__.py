"""Hourly wind output."""

from hydroflow.stagekit.stage import Stage
from hydroflow.stages.wind.section import WindSection

STAGE = Stage("wind", __name__, WindSection)
