"""Arguments that several commands share."""

from typing import Annotated, Any

import typer

StudyArgument = Annotated[str, typer.Argument(help="A study file, or the name of a catalog study.")]
StoreArgument = Annotated[str, typer.Argument(help="The store of a finished run.")]
Data = Annotated[str | None, typer.Option(help="Folder of relative input paths; by default the study's own.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted key with a TOML value."),
]
Trajectories = Annotated[int | None, typer.Option(help="Override the number of trajectories.")]
Seed = Annotated[int | None, typer.Option(help="Override the seed.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def overrides_of(settings: list[str] | None, **named: Any) -> dict[str, Any]:
    given = {key: value for key, value in named.items() if value is not None}
    if not settings:  # a run's server can then start before the slow import
        return given
    from hydroflow.study.loading import parse_setting

    return dict(map(parse_setting, settings)) | given
