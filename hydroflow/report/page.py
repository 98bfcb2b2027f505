"""Filling the report's template."""

from typing import Any

import jinja2
import xarray as xr

from hydroflow.queries.findings import findings, limits, reports, stage_attributes, stand_in_notice, warnings_of
from hydroflow.queries.settings import flattened, spelled
from hydroflow.report.charts import drawn
from hydroflow.stagekit.findings import Report
from hydroflow.store.headline import format_cell
from hydroflow.wording import counted


def render(tree: xr.DataTree) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hydroflow.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"cell": format_cell, "counted": counted, "text_columns": _text_columns}
    parts = reports(tree.attrs["stages"])
    return environment.get_template("report.html").render(
        run=tree.attrs,
        notice=stand_in_notice(stage_attributes(tree)),
        findings=findings(tree),
        titles=parts,
        limits=list(limits(tree)),
        sections=[_section(tree, stage, report) for stage, report in parts.items()],
        warnings=warnings_of(tree),
        settings=_settings(tree.attrs["study"]),
    )


def _section(tree: xr.DataTree, stage: str, report: Report) -> dict[str, Any]:
    words = {"stage": stage, "title": report.title, "introduction": report.introduction}
    return words | {"charts": drawn(stage, tree), "tables": tree[stage].attrs["tables"]}


def _text_columns(table: dict[str, Any]) -> list[bool]:
    return [all(isinstance(row[place], str) for row in table["rows"]) for place in range(len(table["columns"]))]


def _settings(study: dict[str, Any]) -> dict[str, dict[str, str]]:
    """By section, after the study's own keys."""
    sections = {name: value for name, value in study.items() if isinstance(value, dict)}
    parts = {"study": {key: value for key, value in study.items() if key not in sections}} | sections
    return {
        name: {key: spelled(value) for key, value in flattened(part, depth=1).items()} for name, part in parts.items()
    }
