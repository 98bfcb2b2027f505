"""Commands that read a finished store."""

import json
from typing import Any

import typer

import hydroflow.api
from hydroflow.cli.options import AsJson, StoreArgument

app = typer.Typer()


@app.command()
def show(store: StoreArgument, as_json: AsJson = False) -> None:
    """Print the headline results of a run."""
    if as_json:
        print(json.dumps(_headline(store), indent=2))
    else:
        print_headline(store)


def print_headline(store: str) -> None:
    from hydroflow.cli.printing import print_tables
    from hydroflow.store.headline import Table

    stages = _headline(store)["stages"].values()
    print_tables(Table(**table) for stage in stages for table in stage["tables"])


def _headline(store: str) -> dict[str, Any]:
    tree = hydroflow.api.open(store)
    stages = {name: {key: tree[name].attrs[key] for key in ("tables", "warnings")} for name in tree.attrs["stages"]}
    return {"study": tree.attrs["study"]["name"], "seed": tree.attrs["seed"], "stages": stages}
