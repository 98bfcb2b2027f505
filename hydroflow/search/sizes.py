"""A size that costs nothing is always best at its upper bound, so a search for value refuses one."""

import re
from collections.abc import Sequence

from hydroflow.errors import InputError
from hydroflow.search.measures import Criterion
from hydroflow.search.space import Space
from hydroflow.study.dotted_keys import parts_of
from hydroflow.study.loading import Keys

_NET_VALUE = re.compile(r"npv|irr|bcr|net_benefit")
_SIZES = {
    *("turbine_flow", "capacity", "full_storage", "head", "design_discharges", "operating_levels"),
    *("power", "energy", "pond", "export_limit", "import_limit"),
}


def require_costs(criteria: Sequence[Criterion], space: Space, keys: Keys, label: str) -> None:
    costed = {part.size for parts in space.costs.values() for part in parts}
    for aim in criteria:
        stage, _, result = aim.measure.result.partition("/")
        if aim.limit is not None or aim.sign < 0 or not _NET_VALUE.search(result):
            continue
        for key in (variable.key for variable in space.variables if variable.key not in costed):
            section, name = parts_of(key)[0], parts_of(key)[-1]
            # A section with economics of its own prices its sizes, unless the aim's stage states another cost.
            is_priced = "economics" in keys.get(section, ()) and keys.get(stage, {}).get("capex", section) == section
            if name.partition("[")[0] in _SIZES and not is_priced:
                example = f'"{stage}.capex" = {{ size = "{key}", fixed = ..., per_unit = ... }}'
                problem = f"{key} costs nothing here, so the largest would always give the most {aim.measure.result}."
                raise InputError(
                    f"{problem} Tie a cost to it under [search.costs], as in {example}.", f"{label}: search"
                )
