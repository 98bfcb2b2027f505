"""One plant behind one connection, run hour by hour for price."""

from collections.abc import Collection, Mapping
from typing import Any

from hydroflow.stagekit.stage import Stage
from hydroflow.stages.market.section import MarketSection
from hydroflow.stages.shared.project_keys import names_dams, names_designed_plant


def _ignores(keys: Mapping[str, Any], present: Collection[str]) -> Collection[str]:
    if names_designed_plant(keys):
        return ["reservoirs"]
    return ["design"] if names_dams(keys) else []


_USES = ("streamflow", "reservoirs", "design")
STAGE = Stage("market", __name__, MarketSection, uses=_USES, reads=("revenue",), ignores=_ignores)
