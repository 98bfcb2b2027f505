"""A sweep's results, on standard output."""

import json

_MOST_ROWS = 20


def print_sweep(folder: str, *, as_json: bool = False, briefly: bool = False) -> None:
    """With `briefly`, as at the end of a sweep that has printed its warnings: the two leading tables."""
    from hydroflow.cli.printing import print_tables
    from hydroflow.log import show_warning
    from hydroflow.queries import sweep_checks, sweep_tables
    from hydroflow.queries.swept import SweepResults
    from hydroflow.store.stacking import Sweep

    results = SweepResults(Sweep.open(folder))
    leading = [sweep_tables.answers(results), sweep_tables.spans(results)]
    others = () if briefly else (table for stage in results.reports for table in sweep_tables.of_stage(results, stage))
    tables, checks = [table for table in (*leading, *others) if table.rows], sweep_checks.raised_checks(results)
    if as_json:
        record = results.record.model_dump(include={"study", "vary", "points"})
        raised = [{"stage": stage, "where": where} | check.to_json() for stage, check, where in checks]
        print(json.dumps(record | {"checks": raised, "tables": [table.to_json() for table in tables]}, indent=2))
        return
    print_tables(tables, _MOST_ROWS if briefly else None, "`hydroflow show` prints them all.")
    for line in filter(
        None, [sweep_checks.notice(results), f"All tables and checks: hydroflow show {folder}" * briefly]
    ):
        print(f"\n{line}")
    for message in results.record.warnings:
        show_warning(message)
    for _, check, where in checks:
        if check.level == "fail" or where == sweep_checks.WHOLE_SWEEP or not briefly:
            kind = ", a check FAILED" * check.casts_doubt + ", a requirement is MISSED" * check.is_missed_requirement
            show_warning(f"{where}{kind}: {check.message}")
