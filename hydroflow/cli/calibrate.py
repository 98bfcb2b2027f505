"""The command that fits a study to the record."""

from pathlib import Path
from typing import Annotated

import typer

from hydroflow.cli.options import Data, Seed, Settings, StudyArgument, overrides_of
from hydroflow.engine.request import Request

app = typer.Typer()


@app.command()
def calibrate(
    study: StudyArgument,
    out: Annotated[Path | None, typer.Option(help="The study to write; by default NAME-calibrated.toml.")] = None,
    data: Data = None,
    settings: Settings = None,
    seed: Seed = None,
    extends: Annotated[bool, typer.Option(help="Make it extend STUDY; otherwise it holds the values alone.")] = True,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file.")] = False,
) -> None:
    """Fit the release rules and parameters that a study lists to its observations, and write them as a study."""
    from rich.console import Console
    from rich.progress import Progress

    from hydroflow.checks import messages
    from hydroflow.cli.printing import print_tables
    from hydroflow.log import show_warning
    from hydroflow.search.calibration.fitting import OF_AN_EARLIER_FIT, STAGES_USED, fit_study
    from hydroflow.search.calibration.writing import check_destination, write_study
    from hydroflow.store.headline import Table

    overrides = overrides_of(settings, seed=seed)
    planned = Request(study, data=data, overrides=overrides).plan()
    out = out or Path(f"{Path(study).stem}-calibrated.toml")
    check_destination(out, study, overwrite)
    for stage in STAGES_USED:
        for message in messages(
            check for check in planned.checks.get(stage, ()) if check.name not in OF_AN_EARLIER_FIT
        ):
            show_warning(message)
    with Progress(console=Console(stderr=True), redirect_stdout=False, refresh_per_second=2, transient=True) as bar:
        task = bar.add_task("calibration", total=1)
        fit = fit_study(planned, lambda share: bar.advance(task, share))
    write_study(out, overrides | fit.settings, fit.description, study if extends else None)
    for message in fit.warnings:
        show_warning(message)
    print_tables(Table(**table.to_json()) for table in fit.tables)
    print(f"\nWrote {out}.")
