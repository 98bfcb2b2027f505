"""A sweep's results, on standard output."""

import json

_MOST_ROWS = 20


def print_sweep(folder: str, *, as_json: bool = False, briefly: bool = False) -> None:
    """With `briefly`, as at the end of a sweep that has printed its warnings: the answers and the leading table."""
    from hydroflow.cli.printing import print_tables
    from hydroflow.log import show_warning
    from hydroflow.queries import swept
    from hydroflow.store.stacking import Sweep

    sweep = Sweep.open(folder)
    tables = [swept.answers(sweep), *(table for part in swept.parts(sweep) for table in part.tables)]
    checks = swept.raised_checks(sweep)
    if as_json:
        record = sweep.record.model_dump(include={"study", "vary", "points"})
        raised = [{"where": where} | check.to_json() for check, where in checks]
        print(json.dumps(record | {"checks": raised, "tables": [table.to_json() for table in tables]}, indent=2))
        return
    if briefly:
        print_tables(tables[:2], _MOST_ROWS, "`hydroflow show` prints them all.")
    else:
        print_tables(tables)
    for line in filter(None, [swept.notice(sweep), f"All tables and checks: hydroflow show {folder}" * briefly]):
        print(f"\n{line}")
    for where, failure in sweep.record.failures:
        show_warning(f"there are no results at {where}: {failure}")
    for check, where in checks:
        if check.level == "fail" or not briefly:
            show_warning(f"{where}{', a check FAILED' * (check.level == 'fail')}: {check.message}")
