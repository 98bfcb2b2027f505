"""A size that costs nothing is always best at its upper bound, so a search for value refuses one."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

from hydroflow.errors import InputError
from hydroflow.queries.findings import report_of
from hydroflow.search.measures import Criterion
from hydroflow.search.space import Space
from hydroflow.study.loading import LoadedStudy

_NET_VALUE = re.compile(r"npv|irr|bcr|net_benefit")


def require_costs(criteria: Sequence[Criterion], space: Space, loaded: LoadedStudy) -> None:
    """Each stage says which of its keys are sizes that it does not price itself."""
    study = loaded.study.model_dump(mode="json", exclude_none=True)
    sizes = [f"{stage.name}.{size}" for stage in loaded.stages for size in report_of(stage.name).sizes(study)]
    costed = {part.size for parts in space.costs.values() for part in parts}
    keys = [variable.key for variable in space.variables if variable.key not in costed]
    free = [key for key in keys if any(fnmatchcase(key.partition("[")[0], size) for size in sizes)]
    aims = [each.measure.result for each in criteria if each.limit is None and each.sign > 0 and not each.is_key]
    if free and (values := list(filter(_NET_VALUE.search, aims))):
        example = f'"{values[0].partition("/")[0]}.capex" = {{ size = "{free[0]}", fixed = ..., per_unit = ... }}'
        problem = f"{free[0]} costs nothing here, so the largest would always give the most {values[0]}."
        raise InputError(
            f"{problem} Tie a cost to it under [search.costs], as in {example}.", f"{loaded.label}: search"
        )
