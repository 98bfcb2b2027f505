"""What a release promises: its public names keep working, and its stores and studies keep opening."""

import importlib
import inspect
import pkgutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import typer.main
import xarray as xr
from every_key.schema import TRIED_AT
from helpers import command
from pydantic import BaseModel

import hydroflow
import hydroflow.models
from hydroflow import catalog
from hydroflow.cli import app
from hydroflow.study.problems import models_in
from hydroflow.study.schema import Study

HERE = Path(__file__).parent


def public_names():
    """One line a name. Write them all with `python tests/test_promises.py > tests/public_names.txt`."""
    models = [
        f"hydroflow.models.{found.name}" for found in pkgutil.iter_modules(hydroflow.models.__path__) if found.ispkg
    ]
    for module in map(importlib.import_module, ["hydroflow", "hydroflow.plots", *models]):
        for name in module.__all__:
            yield f"{module.__name__}.{name}"
            yield from _arguments(f"{module.__name__}.{name}", getattr(module, name))
    for name, details in typer.main.get_command(app).commands.items():
        yield from (f"hydroflow {name} {flag}" for p in details.params for flag in (*p.opts, *p.secondary_opts))
    yield from (f"catalog {name}" for name in catalog.studies())
    yield from (f"catalog:systems/{file.name}" for file in sorted((catalog.FOLDER / "systems").glob("*.toml")))
    yield from _keys(Study, set())


def _arguments(name, value):
    if callable(value) and not (isinstance(value, type) and issubclass(value, Exception)):
        for place, argument in enumerate(inspect.signature(value).parameters.values()):
            position = "" if argument.kind is argument.KEYWORD_ONLY else f"{place}: "
            yield f"{name}({position}{argument.name})"


def _keys(model: type[BaseModel], seen, prefix="study "):
    for name, field in model.model_fields.items():
        yield prefix + name
        for child in models_in(field.annotation):
            if child not in seen or not issubclass(child, tuple(TRIED_AT)):  # the commonest tables are listed once
                seen.add(child)
                yield from _keys(child, seen, f"{prefix}{name}.")


def test_no_released_name_is_gone():
    assert set((HERE / "public_names.txt").read_text().splitlines()) - set(public_names()) == set()


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """A store of format 1 and the study file that made it, both from stand-in records."""
    folder = tmp_path_factory.mktemp("released")
    with zipfile.ZipFile(HERE / "fixtures" / "format-1.zip") as archive:
        archive.extractall(folder)
    return folder


def test_a_released_store_opens_whole(released):
    tree = hydroflow.open(released / "tiny.zarr").compute()
    assert tree.attrs["format_version"] == 1
    assert list(tree.attrs["stages"]) == [
        *("climate", "streamflow", "demand", "wind", "reservoirs", "oversupply"),
        *("lcoe", "design", "feasibility", "options"),
    ]
    plain = xr.open_zarr(released / "tiny.zarr", group="oversupply")
    np.testing.assert_array_equal(tree["oversupply/loss"], plain.loss)
    assert plain.loss.sum() > 0


@pytest.mark.parametrize(
    "words", [("verify",), ("show",), ("report",), ("export", "oversupply/loss", "-o", "loss.csv")]
)
def test_commands_read_a_released_store(released, words):
    result = command(words[0], "tiny.zarr", *words[1:], cwd=released)
    assert result.returncode == 0, result.stderr


def test_a_released_store_still_gives_its_own_hours(released):
    stored = hydroflow.open(released / "tiny.zarr")["oversupply/curtailment"][0, 1].sum()
    assert hydroflow.dispatch(released / "tiny.zarr", 1).curtailment.sum() == pytest.approx(float(stored), rel=1e-4)


def test_a_released_study_file_still_runs(released):
    again = hydroflow.run(released / "tiny.toml", released / "again.zarr", workers=0, prefect=False, report=False)
    for name, group in hydroflow.open(released / "tiny.zarr").children.items():
        assert {key: values.dims for key, values in group.data_vars.items()}.items() <= {
            key: values.dims for key, values in again[name].data_vars.items()
        }.items()


if __name__ == "__main__":
    print("\n".join(dict.fromkeys(public_names())))
