"""The report of a sweep: every headline figure against its settings."""

from hydroflow.queries import sweep_checks, sweep_tables
from hydroflow.queries.checks import for_a_stranger, for_the_front_page
from hydroflow.queries.findings import limits
from hydroflow.queries.swept import SweepResults
from hydroflow.report.sweep_charts import charts
from hydroflow.report.templates import template
from hydroflow.store.stacking import Sweep


def render(sweep: Sweep, *, in_us_units: bool = False) -> str:
    results = SweepResults(sweep)
    trees, raised = list(results.trees.values()), sweep_checks.raised_checks(results)
    tables = {stage: list(sweep_tables.of_stage(results, stage)) for stage in results.reports}
    return template("sweep.html", set() if in_us_units else None).render(
        record=sweep.record,
        keys=results.keys,
        notice=sweep_checks.notice(results),
        spans=sweep_tables.spans(results).to_json(),
        answers=sweep_tables.answers(results).to_json(),
        unchanged=sweep_tables.unchanged(results),
        **for_the_front_page(raised),
        raised=raised,
        for_a_stranger=for_a_stranger,
        caveats=list(dict.fromkeys(text for tree in trees for text in tree.attrs["study"].get("caveats", ()))),
        limits=list(dict.fromkeys(text for tree in trees for text in limits(tree))),
        titles=results.reports,
        tables={stage: own for stage, own in tables.items() if own},
        charts={stage: list(charts(results, stage, in_us_units)) for stage, own in tables.items() if own},
        with_errors={stage for stage, means in results.means.items() if any(mean.has_draws for mean in means)},
        seeds=list(dict.fromkeys(tree.attrs["seed"] for tree in trees)),
        versions=trees[0].attrs["versions"] if trees else {},
    )
