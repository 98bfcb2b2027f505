"""The manual's examples run, its links lead somewhere, and its generated pages are current."""

import re
import shlex
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import psutil
import pytest
from helpers import assert_same_values, command
from manual_inputs import write_inputs

import hydroflow

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


STUDIES = [
    pytest.param(text, id=f"{page.stem}-{number}")
    for page in PAGES
    if page != TUTORIAL
    for number, text in enumerate(text for language, text in blocks(page) if language == "toml")
]


@pytest.mark.parametrize("text", STUDIES)
def test_every_study_in_the_manual_runs(run_study, tmp_path, request, text):
    write_inputs(tmp_path, text)
    data = request.getfixturevalue("data") if 'extends = "columbia' in text else None
    results = run_study(text, trajectories=4, data=data)
    assert results.children
    assert all(stage.attrs["tables"] for stage in results.children.values())


def test_the_tutorial_as_written(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    with ExitStack() as background:
        for language, text in blocks(TUTORIAL):
            if language == "toml":
                (tmp_path / "river" / "study.toml").write_text(text)
            elif language == "python":
                printed = subprocess.run([sys.executable, "-c", text], cwd=tmp_path, capture_output=True, check=True)
                assert re.fullmatch(rb"Nine years in ten give over \d{3} GWh.\s+", printed.stdout)
            else:
                for line in text.replace("8786", port).splitlines():
                    _follow(shlex.split(line), tmp_path, background)
    assert_same_values(hydroflow.open(tmp_path / "river.zarr"), hydroflow.open(tmp_path / "cluster.zarr"))
    assert "lake" in (tmp_path / "river.html").read_text("utf-8")
    assert not pd.read_csv(tmp_path / "lake.csv").empty


def _follow(words, folder, background):
    if words[-1] == "&":
        process = psutil.Popen([sys.executable, "-m", *words[:-1]], cwd=folder, stderr=subprocess.DEVNULL)
        background.callback(lambda: [one.kill() for one in (*process.children(recursive=True), process)])
    else:
        # Prefect has its own tests, which share one server.
        result = command(*words[1:], *["--no-prefect"] * (words[1] == "run"), cwd=folder)
        assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings], anchor
