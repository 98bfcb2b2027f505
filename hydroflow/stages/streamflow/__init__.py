"""Synthetic flows at every site of a record."""

from hydroflow.stagekit.stage import Stage
from hydroflow.stages.streamflow.section import StreamflowSection

STAGE = Stage(
    "streamflow",
    __name__,
    StreamflowSection,
    uses=("climate", "catchment"),
    reads=(
        "demand",
        "reservoirs",
        "outlook",
    ),
    record_quantity="flow",
)
