"""Filling the report's template."""

from itertools import zip_longest
from typing import Any

import xarray as xr

from hydroflow.checks import SERIES_USED, STAND_IN, Check
from hydroflow.queries.checks import stand_in_notice
from hydroflow.queries.findings import checks_of, doubted, findings, limits, reports, stage_attributes
from hydroflow.queries.settings import flattened, spelled
from hydroflow.report import us_units
from hydroflow.report.charts import drawn
from hydroflow.report.templates import template
from hydroflow.store.headline import Table
from hydroflow.wording import readable

_LEADING_WARNINGS = 4


def render(tree: xr.DataTree, *, in_us_units: bool = False) -> str:
    names = us_units.names_with_units(tree) if in_us_units else None
    parts, checks = reports(tree.attrs["stages"]), checks_of(tree)
    failed, warned, passed = ([pair for pair in checks if pair[1].level == level] for level in ("fail", "warn", "pass"))
    page, found = template("report.html", names), findings(tree)
    charts = {stage: drawn(stage, tree, in_us_units) for stage in parts}
    return page.render(
        run=tree.attrs,
        in_us_units=in_us_units,
        notice=stand_in_notice(stage_attributes(tree)),
        findings=found,
        doubted=doubted(tree),
        parts=parts,
        limits=list(limits(tree)),
        charts=charts,
        tables={stage: tree[stage].attrs["tables"] for stage in parts},
        failed=failed,
        warned=warned,
        leading=_leading(warned, list(parts)),
        passed=[(stage, check) for stage, check in passed if check.name != SERIES_USED],
        records=_records([check for _, check in checks if check.name == SERIES_USED]),
        settings=_settings(tree.attrs["study"]),
    )


def _leading(warnings: list[tuple[str, Check]], stages: list[str]) -> list[Check]:
    """Those for the front page: each of the `stages` in turn, and those of results before those of input files."""
    queues = [[check for own, check in warnings if own == stage and check.name != STAND_IN] for stage in stages]
    in_turn = [check for turn in zip_longest(*(sorted(queue, key=_is_of_input) for queue in queues)) for check in turn]
    return sorted(filter(None, in_turn), key=_is_of_input)[:_LEADING_WARNINGS]


def _is_of_input(check: Check) -> bool:
    return "input" in check.figures


def _records(checks: list[Check]) -> dict[str, Any]:
    """Each series that was read, so that its owner can see that it was the right one."""
    rows = []
    for figures in (check.figures for check in checks):
        unit = readable(figures.get("unit") or "")
        name = str(figures.get("series", "")) + f" ({unit})" * bool(unit)
        rows.append([name, *(figures.get(key) for key in ("input", "first", "last", "count", "mean"))])
    return Table("Records used", ["series", "input", "first", "last", "values", "mean"], rows).to_json()


def _settings(study: dict[str, Any]) -> dict[str, dict[str, str]]:
    """By section, after the study's own keys."""
    sections = {name: value for name, value in study.items() if isinstance(value, dict)}
    parts = {"study": {key: value for key, value in study.items() if key not in sections}} | sections
    return {
        name: {key: spelled(value) for key, value in flattened(part, depth=1).items()} for name, part in parts.items()
    }
