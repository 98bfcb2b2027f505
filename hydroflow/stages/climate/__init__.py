"""Generation from runoff, in the record and under a projection."""

from hydroflow.stagekit.stage import Stage
from hydroflow.stages.climate.section import ClimateSection

STAGE = Stage("climate", __name__, ClimateSection, reads=("catchment", "streamflow", "outlook"))
