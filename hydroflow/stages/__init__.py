"""The stage graph. The Prefect flow and the direct runner both walk it in this order."""

from hydroflow.running.plan import Stage

GRAPH = (
    Stage("climate"),
    Stage("streamflow", uses=("climate",)),
    Stage("demand", uses=("streamflow",)),
    Stage("wind"),
    Stage("reservoirs", uses=("streamflow",)),
    Stage("oversupply", uses=("streamflow", "demand", "wind", "reservoirs")),
    Stage("replay", uses=("streamflow", "demand", "wind", "reservoirs", "oversupply")),
    Stage("lcoe", uses=("streamflow",)),
    Stage("design", uses=("streamflow",)),
    Stage("feasibility", uses=("streamflow", "design")),
    Stage("options", uses=("oversupply",)),
)
