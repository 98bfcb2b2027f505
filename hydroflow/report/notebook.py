"""How a notebook shows an opened run or sweep: its answer and tables first, and then its arrays."""

from functools import partial
from typing import TYPE_CHECKING, Any

import xarray as xr

if TYPE_CHECKING:
    from hydroflow.store.stacking import Sweep

_MOST_ROWS = 20
_BULKY = ("study", "manifest", "work", "tables", "checks", "fingerprints")  # attributes, which the summary stands for


def displayed(tree: xr.DataTree, sweep: "Sweep | None" = None) -> xr.DataTree:
    """Give this one tree its display. It stays a plain tree, and a selection from it is shown as xarray shows it."""
    object.__setattr__(tree, "_repr_html_", partial(_html, tree, sweep))
    return tree


def _html(tree: xr.DataTree, sweep: "Sweep | None") -> str:
    from hydroflow.report.templates import template

    arrays = tree.copy()
    for node in arrays.subtree:
        node.attrs = {name: value for name, value in node.attrs.items() if name not in _BULKY}
    parts = _of_sweep(sweep) if sweep else _of_run(tree)
    listing = arrays._repr_html_()  # type: ignore[no-untyped-call]
    return template("notebook.html").render(**parts, most_rows=_MOST_ROWS, arrays=listing)


def _of_run(tree: xr.DataTree) -> dict[str, Any]:
    from hydroflow.queries import findings
    from hydroflow.queries.checks import stand_in_notice

    checks = findings.checks_of(tree)
    titles = findings.reports(tree.attrs["stages"])
    return {
        "title": tree.attrs["study"]["name"],
        "notice": stand_in_notice(findings.stage_attributes(tree)),
        "failures": [f"Failed check: {check.message}" for _, check in checks if check.casts_doubt],
        "warnings": [check.message for _, check in checks if check.level == "warn"],
        "answers": [
            *(f"Requirement missed: {check.message}" for _, check in checks if check.is_missed_requirement),
            *(
                finding.text + (f" {doubt}." if (doubt := findings.doubt_about(tree, stage, finding)) else "")
                for stage, finding in findings.findings(tree)
            ),
            *tree.attrs["study"].get("caveats", ()),
        ],
        "leading": [],
        "tables": {report.title: tree[stage].attrs["tables"] for stage, report in titles.items()},
    }


def _of_sweep(sweep: "Sweep") -> dict[str, Any]:
    from hydroflow.queries import sweep_checks, sweep_tables
    from hydroflow.queries.swept import SweepResults

    results = SweepResults(sweep)
    checks = [(check, f"{where}: {check.message}") for _, check, where in sweep_checks.raised_checks(results)]
    return {
        "title": f"{sweep.record.study}, swept over {' and '.join(sweep.record.vary)}",
        "notice": sweep_checks.notice(results),
        "failures": [
            *(f"No results at {where}: {failure}" for where, failure in sweep.record.failures),
            *(f"Failed check. {text}" for check, text in checks if check.casts_doubt),
        ],
        "warnings": [text for check, text in checks if check.level == "warn"],
        "answers": [f"Requirement missed. {text}" for check, text in checks if check.is_missed_requirement],
        "leading": [sweep_tables.answers(results).to_json()],
        "tables": {
            report.title: [table.to_json() for table in sweep_tables.of_stage(results, stage)]
            for stage, report in results.reports.items()
        },
    }
