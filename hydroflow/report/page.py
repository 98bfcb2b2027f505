"""Filling the report's template."""

from typing import Any

import jinja2
import xarray as xr

from hydroflow.queries.findings import findings, limits, stand_in_notice, warnings_of
from hydroflow.queries.settings import flattened, spelled
from hydroflow.queries.wording import counted
from hydroflow.report.charts import drawn
from hydroflow.report.sections import SECTIONS, Section
from hydroflow.store.headline import format_cell


def render(tree: xr.DataTree) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hydroflow.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"cell": format_cell, "counted": counted, "text_columns": _text_columns}
    stages = tree.attrs["stages"]
    warnings = warnings_of(tree)
    return environment.get_template("report.html").render(
        run=tree.attrs,
        notice=stand_in_notice(warnings),
        findings=findings(tree),
        titles=SECTIONS,
        limits=list(limits(tree)),
        sections=[_section(tree, stage) for stage in dict.fromkeys([*SECTIONS, *stages]) if stage in stages],
        warnings=warnings,
        settings=_settings(tree.attrs["study"]),
    )


def _section(tree: xr.DataTree, stage: str) -> dict[str, Any]:
    section = SECTIONS.get(stage, Section(stage.capitalize(), "", {}))
    charts = drawn(section.charts, tree)
    return section._asdict() | {"stage": stage, "charts": charts, "tables": tree[stage].attrs["tables"]}


def _text_columns(table: dict[str, Any]) -> list[bool]:
    return [all(isinstance(row[place], str) for row in table["rows"]) for place in range(len(table["columns"]))]


def _settings(study: dict[str, Any]) -> dict[str, dict[str, str]]:
    """By section, after the study's own keys."""
    sections = {name: value for name, value in study.items() if isinstance(value, dict)}
    parts = {"study": {key: value for key, value in study.items() if key not in sections}} | sections
    return {
        name: {key: spelled(value) for key, value in flattened(part, depth=1).items()} for name, part in parts.items()
    }
