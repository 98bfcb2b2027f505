"""When to invest, and what waiting is worth."""

from hydroflow.stagekit.stage import Stage
from hydroflow.stages.options.section import OptionsSection

STAGE = Stage("options", __name__, OptionsSection, uses=("oversupply",))
