"""`inspect`, `check` and `init`."""

import json

import pytest
from helpers import FLOW_STUDY, assert_same_values, made_up_flows
from typer.testing import CliRunner

import hydroflow
import hydroflow.catalog as catalog
from hydroflow.cli import app
from hydroflow.cli.checking import checked
from hydroflow.engine.request import Request


def call(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_inspect_gives_the_mean_in_the_unit_of_the_file(tmp_path):
    file = tmp_path / "in.csv"
    file.write_text("date,Flow (cfs)\n13/01/2001,10\n14/01/2001,Ice\n16/01/2001,30\n")
    result = call("inspect", file, "--json")
    (found,) = json.loads(result.stdout)["series"]
    expected = {"name": "Flow (cfs)", "first": "2001-01-13", "last": "2001-01-16", "valid": 2, "missing": 1, "mean": 20}
    assert (expected | {"unit": "cfs", "absent": 1}).items() <= found.items()
    assert "'Ice' (1)" in result.stderr
    assert "separated by commas" in call("inspect", file).stdout


def test_inspect_describes_a_table_without_dates(tmp_path):
    (tmp_path / "in.csv").write_text("id,head_ft\n007,1500\n008,2500\n")
    found = json.loads(call("inspect", tmp_path / "in.csv", "--json").stdout)
    assert [(c["name"], c["mean"], c["unit"]) for c in found["columns"]] == [
        ("id", None, None),
        ("head_ft", 2000, "ft"),
    ]


def test_check_warns_and_says_the_size(tmp_path):
    made_up_flows().iloc[9:].to_csv(tmp_path / "flows.csv")
    (tmp_path / "study.toml").write_text(FLOW_STUDY)
    result = call("check", tmp_path / "study.toml", "--trajectories", 100_000)
    assert "incomplete years" in result.stderr
    assert "Expected memory" in result.stdout
    assert "1.2 GB" in result.stdout  # 100,000 trajectories of 1,461 days at 2 sites, 4 bytes each
    assert "store size: under 1 MB" in " ".join(call("check", tmp_path / "study.toml").stdout.split())


def test_check_reports_keys_and_inputs_together(tmp_path):
    (tmp_path / "flows.csv").write_text("date,a\n2001-01-01,1x\n2001-01-02,1\n")
    (tmp_path / "study.toml").write_text(FLOW_STUDY + 'neighbors = 3\n[lcoe]\nsites = { path = "none.csv" }')
    with pytest.raises(hydroflow.InputError, match=r"(?s)3 problems.*neighbors.*'1x'.*none\.csv"):
        call("check", tmp_path / "study.toml")


@pytest.mark.parametrize("name", [name for name in catalog.studies() if "published" not in name or "prices-10" in name])
def test_init_writes_a_study_that_is_valid_without_the_catalog(tmp_path, name):
    call("init", name, tmp_path)
    study = checked(Request(str(tmp_path / "study.toml"))).study
    assert study.name == name
    assert not [word for word in ("catalog:", "stand-in:") if word in study.model_dump_json(exclude_unset=True)]
    comments = [line for line in catalog.studies()[name].read_text().splitlines() if line.startswith("#")]
    assert all(line in (tmp_path / "study.toml").read_text() for line in comments)


def test_a_copy_gives_the_numbers_of_the_original_and_says_it_is_made_up(tmp_path):
    call("init", "my-river", tmp_path / "copy")
    options = {"trajectories": 2, "workers": 0, "prefect": False}
    copy = hydroflow.run(tmp_path / "copy/study.toml", tmp_path / "a.zarr", **options)
    assert_same_values(copy, hydroflow.run("my-river", tmp_path / "b.zarr", **options))
    assert "not an observed record" in copy["streamflow"].attrs["warnings"][0]


def test_init_copies_real_inputs(tmp_path, data):
    call("init", "npd", tmp_path, "--data", data)
    assert checked(Request(str(tmp_path / "study.toml"))).hashes == checked(Request("npd", data=str(data))).hashes


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "study.toml").write_text("mine")
    with pytest.raises(hydroflow.InputError, match="there already"):
        call("init", "my-river", tmp_path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
