import base64
import re
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from finished_runs import AWKWARD_NAMES, CHAIN

import hydroflow
from hydroflow import InputError
from hydroflow.queries.findings import report_of
from hydroflow.report import default_file, write_report
from hydroflow.report.charts import charts_of
from hydroflow.report.page import render
from hydroflow.stages import BUILT_IN


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.text += text

    def values(self, name):
        return [attributes[name] for _, attributes in self.tags if name in attributes]

    def chart_texts(self):
        images = [ElementTree.fromstring(base64.b64decode(url.partition(",")[2])) for url in self.values("src")]
        return [text.strip() for image in images for text in image.itertext()]


def sound_page(tree):
    page = Page(render(tree))
    assert "could not be" not in page.text
    assert " nan" not in page.text
    return page


def test_every_stage_has_a_section():
    assert all(report_of(stage).introduction and charts_of(stage) for stage in BUILT_IN)


def test_the_page_stands_alone_and_holds_every_stage(chain_store):
    tree = hydroflow.open(chain_store)
    page = sound_page(tree)
    assert set(page.values("id")) == {*tree.children, "answer", "credit", "warnings", "assumptions", "provenance"}
    assert {link.removeprefix("#") for link in page.values("href")} <= set(page.values("id"))
    assert len(page.values("src")) == 30
    assert all(source.startswith("data:image/svg+xml") for source in page.values("src"))
    assert page.text.index("made-up stand-ins") < page.text.index("The answer")
    for stage in tree.children.values():
        assert all(
            text in page.text for text in [*stage.attrs["warnings"], *(t["title"] for t in stage.attrs["tables"])]
        )
    assert all(digest in page.text for digest in tree.attrs["inputs"].values())


def test_us_units_reach_the_sentences_the_tables_and_the_charts(flow_store):
    tree = hydroflow.open(flow_store)
    page = Page(render(tree, in_us_units=True))
    results = page.text.partition("Every setting")[0]
    assert not re.search("m[3³]/s", results + "".join(page.chart_texts()))
    assert "flow (cfs)" in page.chart_texts()
    mean = next(row for row in tree["streamflow"].attrs["tables"][0]["rows"] if row[0].startswith("mean annual"))
    assert f"{mean[1] / 0.3048**3:,.0f}" in results


def test_users_text_stays_text(awkward_store):
    page = sound_page(hydroflow.open(awkward_store))
    assert "script" not in [tag for tag, _ in page.tags]
    assert not page.values("onerror")
    assert "<script>alert(2)</script>" in page.text
    assert set(AWKWARD_NAMES) <= set(page.chart_texts())


def test_one_store_gives_one_page(flow_store):
    assert render(hydroflow.open(flow_store)) == render(hydroflow.open(flow_store))


def test_a_failing_chart_is_noted_and_the_rest_is_written(flow_store, tmp_path, monkeypatch):
    monkeypatch.setitem(charts_of("streamflow"), "Flow year by year", lambda tree: 1 / 0)
    write_report(flow_store, tmp_path / "new" / "page.html")
    page = Page((tmp_path / "new" / "page.html").read_text("utf-8"))
    assert "could not be drawn: ZeroDivisionError" in page.text
    assert len(page.values("src")) == 2


def test_a_file_that_cannot_be_written_is_a_users_error(flow_store, tmp_path):
    with pytest.raises(InputError, match="Name a file with -o"):
        write_report(flow_store, tmp_path)


def test_the_default_file_lies_beside_the_store(flow_store):
    assert Path(default_file(f"{flow_store}/")) == Path(flow_store).with_name("run.html")


def test_many_scenarios_without_any_loss(run_study):
    study = CHAIN.replace('"catalog:systems/demo-appraisal.toml",', "").replace('"catalog:systems/demo-lcoe.toml",', "")
    roomy = {"oversupply.export_capacity": "90000 MW", "oversupply.wind_growth": [f"{n} MW" for n in range(66)]}
    page = sound_page(run_study(study, trajectories=1, overrides=roomy | {"years": 1}))
    assert "No wind is curtailed" in page.text
    assert "Do not build" in page.text
    assert "12 of 198 scenarios" in page.chart_texts()


@pytest.mark.parametrize(("count", "dry"), [(1200, 30), (1, 1)])
def test_many_sites_and_sites_without_energy(run_study, tmp_path, count, dry):
    rng = np.random.default_rng(0)
    sites = {
        "id": range(count),
        "capacity_mw": 5,
        "head_ft": 30,
        "mean_generation_mwh_per_yr": rng.uniform(1e4, 3e4, count),
    }
    table = pd.DataFrame(sites).assign(latitude=rng.uniform(30, 48, count), longitude=rng.uniform(-120, -80, count))
    table.loc[: dry - 1, "mean_generation_mwh_per_yr"] = 0
    table.to_csv(tmp_path / "sites.csv", index=False)
    page = sound_page(run_study('lcoe = { trials = 10, sites.path = "sites.csv" }'))
    assert any(f"{dry} site{'s' * (dry > 1)} above the chart" in text for text in page.chart_texts())
    assert sum(map(len, page.values("src"))) < 1e6


@pytest.mark.parametrize(
    ("study", "overrides", "charts"),
    [
        ("coal-retrofit", {"trajectories": 60, "options.sweeps": {}}, 3),
        ("federal-runoff", {}, 3),
        ("colorado", {"trajectories": 3}, 6),
    ],
)
def test_catalog_studies(request, tmp_path, study, overrides, charts):
    data = None if study == "coal-retrofit" else request.getfixturevalue("data")
    tree = hydroflow.run(
        study, tmp_path / "run.zarr", data=data, overrides=overrides, workers=0, prefect=False, report=False
    )
    page = sound_page(tree)
    assert len(page.values("src")) == charts
    assert "The answer" in page.text
