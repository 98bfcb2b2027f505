"""Commands that start or list runs."""

from typing import Annotated

import typer

from hydroflow.cli.options import Data, Seed, Settings, StudyArgument, Trajectories, overrides_of
from hydroflow.cli.results import print_headline
from hydroflow.running.request import Request

app = typer.Typer()


@app.command()
def run(
    study: StudyArgument,
    out: Annotated[str | None, typer.Option(help="The store to write; by default NAME.zarr.")] = None,
    data: Data = None,
    settings: Settings = None,
    trajectories: Trajectories = None,
    seed: Seed = None,
    workers: Annotated[int | None, typer.Option(min=0, help="Local Dask workers; 0 uses this process.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")] = None,
    prefect: Annotated[bool, typer.Option(help="Run through the Prefect flow.")] = True,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a finished store.")] = False,
) -> None:
    """Run a study into a Zarr store, or resume an unfinished one."""
    from hydroflow.launch import launch

    overrides = overrides_of(settings, trajectories=trajectories, seed=seed)
    print_headline(launch(Request(study, out, data, overrides, workers, scheduler, overwrite), prefect))


@app.command("list")
def list_studies() -> None:
    """List the catalog's studies."""
    import tomllib

    import hydroflow.catalog as catalog
    from hydroflow.cli.printing import print_tables
    from hydroflow.store.headline import Table

    rows = [
        [name, tomllib.loads(file.read_text("utf-8")).get("description", "")]
        for name, file in catalog.studies().items()
    ]
    print_tables([Table("Catalog studies", ["name", "question"], rows)])
