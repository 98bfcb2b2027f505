"""A stage from another package, installed by pip, takes part like a built-in one."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import FLOW_STUDY, command, made_up_flows

import hydroflow
from hydroflow.report.page import render

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("added")
    source = shutil.copytree(ROOT / "tests" / "example_stage", folder / "source")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check", "--quiet"]
    subprocess.run([sys.executable, "-m", "pip", "install", *offline, "--target", folder / "site", source], check=True)
    made_up_flows().to_csv(folder / "flows.csv")
    (folder / "study.toml").write_text(f"chunk_size = 5\n{FLOW_STUDY}[rent]\nrate = -2.0\n")
    return folder


@pytest.fixture(scope="module")
def installed(folder):
    return os.environ | {"PYTHONPATH": str(folder / "site")}


@pytest.fixture(scope="module")
def tree(folder, installed):
    result = command("run", "study.toml", "--no-prefect", "--workers", 1, cwd=folder, env=installed)
    assert result.returncode == 0, result.stderr
    return hydroflow.open(folder / "study.zarr")


def test_it_shows_in_the_store(tree):
    np.testing.assert_array_equal(tree["rent/rent"], -2 * tree["streamflow/total_flow"])
    assert tree["rent/rent"].chunks[0] == (5, 5, 2)
    assert tree["rent"].attrs["warnings"] == ["A rent is negative. Check rate."]


def test_it_shows_in_the_report_and_its_failed_check_comes_first(tree, folder, installed):
    page = (folder / "study.html").read_text("utf-8")
    assert all(text in page for text in ("The water rent averages", "Chart: Rent year by year", "Yearly water rent"))
    worst = json.loads(command("show", "study.zarr", "--json", cwd=folder, env=installed).stdout)["checks"][0]
    assert (worst["stage"], worst["name"], worst["level"]) == ("rent", "rent_sign", "fail")
    assert worst["figures"] == {"least": float(tree["rent/rent"].min())}


def test_it_shows_in_the_reference(installed):
    script = "import runpy, sys; print(runpy.run_path(sys.argv[1])['study_reference']())"
    line = [sys.executable, "-X", "utf8", "-c", script, ROOT / "docs" / "reference" / "generate.py"]
    page = subprocess.run(line, env=installed, capture_output=True, encoding="utf-8", check=True).stdout
    assert "| `rate` | number | required | The yearly rent" in page.partition("## `[rent]`")[2]


def test_its_store_still_gives_a_report_where_it_is_not_installed(tree):
    assert "Yearly water rent" in render(tree)


def test_a_stage_that_cannot_be_loaded_is_named(folder, installed, tmp_path):
    site = shutil.copytree(folder / "site", tmp_path / "site")
    (site / "hydroflow_rent" / "__init__.py").write_text("import not_installed")
    result = command("check", "study.toml", cwd=folder, env=installed | {"PYTHONPATH": str(site)})
    assert result.stderr.startswith("error: the stage 'rent' of the package hydroflow-rent cannot be used")


def test_under_lazy_it_is_told_why_a_summary_is_absent(folder, installed, tmp_path):
    plan = shutil.copytree(folder / "site", tmp_path / "site") / "hydroflow_rent" / "plan.py"
    plan.write_text(plan.read_text().replace("section.rate", 'earlier["streamflow"]["annual_fan"].mean()'))
    line = [sys.executable, "-c", "import hydroflow; hydroflow.lazy('study.toml')"]
    said = subprocess.run(line, cwd=folder, env=installed | {"PYTHONPATH": str(plan.parents[1])}, capture_output=True)
    last = said.stderr.decode().splitlines()[-1]
    assert all(words in last for words in ("InputError", "'rent'", "annual_fan", "whole ensemble", "prepare"))
