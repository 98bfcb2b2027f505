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

    checks, marked = findings.checks_of(tree), findings.doubted(tree)
    titles = findings.reports(tree.attrs["stages"])
    return {
        "title": tree.attrs["study"]["name"],
        "notice": stand_in_notice(findings.stage_attributes(tree)),
        "failures": [f"Failed check: {check.message}" for _, check in checks if check.level == "fail"],
        "warnings": [check.message for _, check in checks if check.level == "warn"],
        "answers": [
            finding.text + " This rests on a failed check." * (stage in marked)
            for stage, finding in findings.findings(tree)
        ],
        "leading": [],
        "tables": {report.title: tree[stage].attrs["tables"] for stage, report in titles.items()},
    }


def _of_sweep(sweep: "Sweep") -> dict[str, Any]:
    from hydroflow.queries import findings, swept

    checks = [(check.level, f"{where}: {check.message}") for check, where in swept.raised_checks(sweep)]
    return {
        "title": f"{sweep.record.study}, swept over {' and '.join(sweep.record.vary)}",
        "notice": swept.notice(sweep),
        "failures": [
            *(f"No results at {where}: {failure}" for where, failure in sweep.record.failures),
            *(f"Failed check. {text}" for level, text in checks if level == "fail"),
        ],
        "warnings": [text for level, text in checks if level == "warn"],
        "answers": [],
        "leading": [swept.answers(sweep).to_json()],
        "tables": {
            findings.report_of(part.stage).title: [table.to_json() for table in part.tables]
            for part in swept.parts(sweep)
        },
    }
