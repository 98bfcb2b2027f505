"""A failed check leads the console and the page, and ends a strict run with 3."""

import pytest
from helpers import command

import hydroflow
from hydroflow.engine.request import Request
from hydroflow.engine.run import run_directly
from hydroflow.flows.scheduled import refresh

STUDY = """
seed = 1
[lcoe]
trials = 20
inflation = 0.25
interest_rates = [0.32]
plants.a = { capacity = "10 MW", mean_generation = "48 GWh", capital_cost = 3e7, om_cost = 6e5 }
"""
MENDED = {"lcoe.return_on_equity": 0.4}


def test_the_command_seals_and_reports_and_then_exits_with_3(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    done = command("run", "study.toml", "--workers", 0, "--no-prefect", "--strict", cwd=tmp_path)
    assert done.returncode == 3
    assert done.stderr.endswith("failed its checks: lcoe/real_return_on_equity.\n")
    assert done.stdout.lstrip().startswith("1 check FAILED")
    assert "- (!) The median cost of power" in done.stdout
    assert hydroflow.open(tmp_path / "study.zarr").attrs["state"] == "complete"
    page = (tmp_path / "study.html").read_text("utf-8")
    assert page.index("1 check failed") < page.index("return on equity of 15%") < page.index("The answer")
    assert "Rests on a failed check" in page


def test_the_function_raises_only_if_strict_and_a_check_fails(run_study):
    assert run_study(STUDY).children
    assert run_study(STUDY, overrides=MENDED, strict=True).children
    with pytest.raises(hydroflow.FailedChecksError) as caught:
        run_study(STUDY, strict=True)
    assert caught.value.checks == ["lcoe/real_return_on_equity"]
    assert hydroflow.open(caught.value.store).children


def test_a_strict_schedule_keeps_pointing_to_the_last_run_that_passed(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)

    def fire(overrides):
        places = (str(tmp_path / "study.toml"), str(tmp_path / "runs"))
        return refresh(Request(*places, overrides=overrides, workers=0, report=False, strict=True), run_directly)

    _, sound = fire(MENDED)
    for _ in range(2):
        with pytest.raises(hydroflow.FailedChecksError):
            fire({})
    assert sound.endswith((tmp_path / "runs" / "latest").read_text().strip())
    assert len(list((tmp_path / "runs").glob("*.zarr"))) == 2
