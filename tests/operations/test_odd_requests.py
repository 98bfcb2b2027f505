"""Absurd values, oversized studies, and what can be staged here of Windows and macOS."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from hydroflow import InputError
from hydroflow.queries.files import replacing
from hydroflow.study.loading import load_study

CAPPED = "import resource as r; r.setrlimit(r.RLIMIT_AS, (4 << 30,) * 2); from hydroflow.cli import main; main()"
DAM = {"sites": ["upper"], "turbine_flow": "9 m3/s", "head": "9 m"}


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("reservoirs.dams.dam.head", "1e300 m"),
        ("reservoirs.dams.dam.head", "1e9 ft"),
        ("reservoirs.dams.dam.turbine_flow", "1e300 m3/s"),
        ("streamflow.what_if.volume_change", 1e200),
    ],
)
def test_an_absurd_value_is_refused_by_its_key(study, key, value):
    with pytest.raises(InputError, match=f"{key}: "):
        load_study(str(study), overrides={"reservoirs.dams.dam": DAM, key: value})


def test_a_number_that_stands_for_no_limit_is_not_absurd(study):
    assert load_study(str(study), overrides={"reservoirs.dams.dam": DAM | {"turbine_flow": "1e12 m3/s"}}).stages


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_a_file_larger_than_memory_gets_one_refusal_as_a_study(study, web):
    with Path("huge.toml").open("wb") as file:
        file.truncate(5 << 30)  # sparse
    result = subprocess.run([sys.executable, "-c", CAPPED, "run", "huge.toml"], capture_output=True, text=True)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1), result.stderr
    assert "too large for a study" in result.stderr
    with pytest.raises(InputError, match="too large for a study"):
        load_study(f"{web.url}/huge.toml")


@pytest.mark.parametrize("line", ["KEY = 1", "[KEY]", "a = { KEY = 1 }"])
def test_an_endless_key_is_refused_before_it_is_parsed(study, line, monkeypatch):
    study.write_text(line.replace("KEY", 'a."b".' * 100_000 + "c"))
    monkeypatch.setattr("tomllib.loads", pytest.fail)
    with pytest.raises(InputError, match="more than 30 deep"):
        load_study(str(study))


def test_a_pipe_in_a_windows_code_page_keeps_signs_and_letters():
    line = [sys.executable, "-m", "hydroflow", "run", "\u22120.2% ≥ Vrátna Čierny.toml"]
    result = subprocess.run(line, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True)
    assert "-0.2% >= Vrátna Cierny" in result.stderr.decode("cp1252")


def test_a_report_is_drafted_in_a_folder_with_the_rights_of_its_own(tmp_path):
    """On Windows a file keeps the rights of the folder in which it was made."""
    (ordinary := tmp_path / "ordinary").mkdir()
    with replacing(str(ordinary / "report.html")) as draft:
        draft.write_text("report")
        assert draft.parent.parent == ordinary and draft.parent.stat().st_mode == ordinary.stat().st_mode
    assert [file.name for file in ordinary.iterdir()] == ["report.html"]


def test_apples_blas_is_limited_before_it_can_be_loaded():
    told = "print(os.environ['VECLIB_MAXIMUM_THREADS'], 'numpy' in sys.modules)"
    script = f"import atexit, os, sys; atexit.register(lambda: {told}); from hydroflow.cli import main; main()"
    env = {name: value for name, value in os.environ.items() if name != "VECLIB_MAXIMUM_THREADS"}
    result = subprocess.run([sys.executable, "-c", script, "--version"], env=env, capture_output=True, text=True)
    assert result.stdout.splitlines()[-1] == "1 False"
