"""Filling the report's template."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import xarray as xr

from hydroflow.checks import SERIES_USED, Check
from hydroflow.queries.checks import (
    for_a_stranger,
    for_the_front_page,
    impact_of,
    stand_in_notice,
    without_instructions,
)
from hydroflow.queries.findings import checks_of, doubt_about, findings, limits, reports, stage_attributes
from hydroflow.queries.settings import flattened, spelled
from hydroflow.report import us_units
from hydroflow.report.charts import Chart, drawn
from hydroflow.report.templates import template
from hydroflow.stagekit.findings import Report
from hydroflow.store.headline import Table
from hydroflow.wording import readable, with_unit


class _Section(NamedTuple):
    anchor: str
    title: str
    introduction: str
    charts: list[Chart]
    tables: list[dict[str, Any]]


def render(tree: xr.DataTree, *, in_us_units: bool = False) -> str:
    names = us_units.names_with_units(tree) if in_us_units else None
    parts, checks = reports(tree.attrs["stages"]), checks_of(tree)
    warned, passed = ([pair for pair in checks if pair[1].level == level] for level in ("warn", "pass"))
    warned.sort(key=lambda pair: (-impact_of(pair[1]), list(parts).index(pair[0])))
    cards = [
        (stage, found if names is None else us_units.finding(found, names), doubt_about(tree, stage, found))
        for stage, found in findings(tree)
    ]
    caveats = tree.attrs["study"].get("caveats", ())
    sections = [
        section
        for stage, part in parts.items()
        for section in _sections(stage, part, drawn(stage, tree, in_us_units), tree[stage].attrs["tables"])
    ]
    leading = [place for place, (stage, found, _) in enumerate(cards) if found.leads and parts[stage].is_the_answer]
    own = next((section.charts for section in sections if leading and section.anchor == cards[0][0]), None)
    return template("report.html", names).render(
        charts_under={leading[-1]: own.pop(0)} if own else {},
        run=tree.attrs,
        notice=stand_in_notice(stage_attributes(tree)),
        cards=cards,
        parts=parts,
        limits=[text if text in caveats else without_instructions(text) for text in limits(tree)],
        sections=sections,
        **for_the_front_page([*(pair for pair in checks if pair[1].level == "fail"), *warned]),
        warned=warned,
        for_a_stranger=for_a_stranger,
        passed=[(stage, check) for stage, check in passed if check.name != SERIES_USED],
        records=_records([check for _, check in checks if check.name == SERIES_USED]),
        settings=_settings(tree.attrs["study"]),
    )


def _sections(stage: str, part: Report, charts: list[Chart], tables: list[dict[str, Any]]) -> Iterator[_Section]:
    """A stage's own section, and then its further pages."""
    pages = [page for page in part.pages if any(table["title"] == page.holds[0] for table in tables)]
    moved = {title for page in pages for title in page.holds}
    own = [chart for chart in charts if chart.caption not in moved]
    yield _Section(stage, part.title, part.introduction, own, [each for each in tables if each["title"] not in moved])
    for page in pages:
        held = [table for title in page.holds for table in tables if table["title"] == title]
        yield _Section(*page[:3], [chart for chart in charts if chart.caption in page.holds], held)


def _records(checks: list[Check]) -> dict[str, Any]:
    """Each series that was read, so that its owner can see that it was the right one."""
    rows = []
    for figures in (check.figures for check in checks):
        name = with_unit(str(figures.get("series", "")), readable(figures.get("unit") or ""))
        rows.append([name, *(figures.get(key) for key in ("input", "first", "last", "count", "mean"))])
    return Table("Records used", ["series", "input", "first", "last", "values", "mean"], rows).to_json()


def _settings(study: dict[str, Any]) -> dict[str, dict[str, str]]:
    """By section, after the study's own keys."""
    sections = {name: value for name, value in study.items() if isinstance(value, dict)}
    parts = {"study": {key: value for key, value in study.items() if key not in sections}} | sections
    return {
        name: {key: spelled(value) for key, value in flattened(part, depth=1).items()} for name, part in parts.items()
    }
