"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from finished_runs import chain_store  # noqa: F401
from helpers import made_up_flows
from manual_inputs import write_guide_inputs, write_inputs
from typer.testing import CliRunner

import hydroflow
from hydroflow.cli import app
from hydroflow.engine.run import run_directly
from hydroflow.flows.scheduled import refresh
from hydroflow.readers import gauges

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


STUDIES = [
    pytest.param(text, id=f"{page.stem}-{number}")
    for page in PAGES
    if page != TUTORIAL and page.parent.name != "guides"
    for number, text in enumerate(text for language, text in blocks(page) if language == "toml")
]


@pytest.mark.parametrize("text", STUDIES)
def test_every_study_in_the_manual_runs(run_study, tmp_path, request, text):
    write_inputs(tmp_path, text)
    data = request.getfixturevalue("data") if 'extends = "columbia' in text else None
    results = run_study(text, trajectories=4, data=data)
    assert results.children
    assert all(stage.attrs["tables"] for stage in results.children.values())


def invoke(words):
    result = CliRunner().invoke(app, words[1:], catch_exceptions=False)
    assert (words[0], result.exit_code) == ("hydroflow", 0), result.output


def follow(page, study, *options):
    """Do as a page says, in the working folder. Gives the names that its Python sets."""
    names = {}
    for language, text in blocks(page):
        if language == "toml":
            Path(study).write_text(text, "utf-8")
        elif language == "python":
            exec(text, names)
        else:
            for line in text.splitlines():
                words = shlex.split(line, comments=True)
                # Prefect and clusters have their own tests.
                invoke(words + ["--no-prefect", "--workers", "0", *options] * (words[1] == "run"))
    return names


@pytest.fixture
def guide(tmp_path, monkeypatch):
    def followed(name, study):
        page = ROOT / "docs" / "guides" / f"{name}.md"
        write_guide_inputs(tmp_path, page.read_text("utf-8"))
        monkeypatch.chdir(tmp_path)
        return follow(page, study, "--trajectories", "16", "--no-report")

    return followed


@pytest.mark.parametrize("gauge", [None, "danube_donauwoerth", "cotter"])
def test_the_tutorial_as_written(tmp_path, monkeypatch, request, gauge):
    write_guide_inputs(tmp_path, TUTORIAL.read_text("utf-8"))
    if gauge:
        pd.read_csv(request.getfixturevalue("data") / f"gauges/{gauge}.csv.gz").to_csv(
            tmp_path / "gauge.csv", index=False
        )
    monkeypatch.chdir(tmp_path)
    follow(TUTORIAL, "study.toml", "--trajectories", "16")
    usual, dry = (hydroflow.open(f"{name}.zarr")["streamflow/total_flow"].values for name in ("river", "dry"))
    assert dry == pytest.approx(0.9 * usual, rel=1e-4)
    assert "lake" in Path("river.html").read_text("utf-8")
    assert not pd.read_csv("lake.csv").empty


def test_the_readmes_study_gives_its_answer(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = ROOT / "README.md"
    Path("lake.toml").write_text(dict(blocks(page))["toml"], "utf-8")
    answer = hydroflow.run("lake.toml", workers=0, prefect=False, report=False).attrs["answer"]["findings"][0]
    assert answer["text"] == " ".join(re.findall(r"^> (.*)", page.read_text("utf-8"), re.MULTILINE))


def test_the_lenders_guide(guide):
    loan = guide("lender", "scheme.toml")["loan"]
    assert (np.diff(loan["exceedance_energy"].values) < 0).all()
    assert loan["exceedance_dscr"].sel(span=1, p_level="P90").values >= 1.4 - 1e-9
    assert loan["threshold"].values.tolist() == [1, 1.1]
    assert "Waterfall" in pd.ExcelFile("model.xlsx", engine="openpyxl").sheet_names


def test_the_storage_dams_guide(guide):
    firm = guide("storage-dam", "dam.toml")["firm"]
    assert 0 < firm["future"] < firm["today"]  # every made-up member grows drier


def test_the_warmer_rivers_guide(guide):
    guide("warmer-river", "river.toml")
    today, warm = (hydroflow.open(f"{name}.zarr")["streamflow/monthly_mean"].values[1] for name in ("river", "warm"))
    assert warm[2] > 1.2 * today[2]
    assert warm[5] < 0.8 * today[5]


@pytest.mark.parametrize(
    ("name", "folders"), [("firm-yield", ["found", "curve", "stress"]), ("size-and-rule", ["tuned"])]
)
def test_the_guides_on_searching(name, folders, data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.read_csv(data / "reservoirs/folsom.csv.gz")[["date", "inflow_m3s"]].to_csv("inflow.csv", index=False)
    small = ["--trajectories", "8", "--no-prefect", "--workers", "0"]
    short = ["--set", "search.trajectories=8", "--set", "search.candidates=12"]
    page = ROOT / "docs" / "guides" / f"{name}.md"
    files = iter(re.findall(r"Save this as `(.*?)`", page.read_text("utf-8")))
    for language, text in blocks(page):
        if language == "toml":
            Path(next(files)).write_text(text, "utf-8")
        else:
            invoke((words := shlex.split(text)) + small + short * (words[1] == "optimize"))
    for folder in folders:
        assert "data:image/svg" in Path(folder, "report.html").read_text("utf-8")


def test_the_hybrid_guide(guide):
    worth = guide("hybrid", "plant.toml")["worth"]
    assert 0 < worth["50 MWh"] < worth["100 MWh"]
    assert pd.read_csv("dispatch.csv")["battery (MW)"].max() > 0


def test_the_oversupply_guide(guide):
    table = guide("oversupply", "grid.toml")["table"]
    assert len(table) == 6  # two rates of growth, each plain, with a line and with a battery
    assert table["pv_loss"].max() > table["pv_loss"].min() >= 0


def test_the_outlooks_guide(tmp_path, monkeypatch):
    """The gauge's service and Prefect's server are stood in for. Both have tests of their own."""
    flow = made_up_flows(16, ("flow",), "2009-03-01")["flow"] / 8
    rows = pd.DataFrame(
        {"monitoring_location_id": "USGS-11266500", "time": flow.index, "value": flow.to_numpy() / 0.0283}
    )
    answer = rows.assign(parameter_code="00060", unit_of_measure="ft^3/s").to_csv(index=False)
    monkeypatch.setitem(gauges.SERVICES, "usgs", replace(gauges.SERVICES["usgs"], fetch=lambda gauge: answer))
    monkeypatch.setenv("HYDROFLOW_GAUGES", str(tmp_path / "gauges"))

    def serve_once(request, cron, timezone, tell, keep):
        refresh(replace(request, workers=0, report=False, overrides={"trajectories": 16}), run_directly, keep=keep)

    monkeypatch.setattr("hydroflow.flows.deploying.serve", serve_once)
    monkeypatch.chdir(tmp_path)
    (150 + flow.rolling(90).mean()["2020":] * 3).rename("storage_hm3").to_csv("pool.csv")
    follow(ROOT / "docs" / "guides" / "outlook.md", "lake.toml", "--trajectories", "16")
    page = Path("lake.html").read_text("utf-8")
    order = ["Chance that lake reaches 97% of full by 1 July 2025", "Chart: The pool", "Likely inflow of this year"]
    assert sorted(order, key=page.index) == order
    assert "could not be" not in page
    assert (
        hydroflow.open("runs/latest")["outlook/chance"].values == hydroflow.open("lake.zarr")["outlook/chance"].values
    )


def test_the_commands_on_results(chain_store, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.chdir(tmp_path)
    for language, text in blocks(ROOT / "docs" / "results.md"):
        for line in text.splitlines() * (language == "sh"):
            invoke([chain_store if word.endswith(".zarr") else word for word in shlex.split(line)])
    assert len(pd.read_parquet("hydro.parquet")) == 24 * 20 - 3 * 20  # the run ends in September 2036
    assert {"trajectory.csv", "loss.xlsx"} <= {file.name for file in tmp_path.iterdir()}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings], anchor
