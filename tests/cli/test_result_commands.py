import json
import subprocess
import sys

import pandas as pd
import pytest
from finished_runs import AWKWARD_NAMES, CHAIN
from helpers import command
from typer.testing import CliRunner

import hydroflow
from hydroflow.checks import announcements
from hydroflow.cli import app, printing
from hydroflow.cli.results import print_headline
from hydroflow.queries.findings import checks_of, findings
from hydroflow.report import write_report
from hydroflow.store.headline import Table, format_cell


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize("width", [60, 80])
def test_show_fits_a_terminal_and_breaks_no_number(chain_store, monkeypatch, width):
    monkeypatch.setattr(printing, "_PIPE_WIDTH", width)
    shown = invoke("show", chain_store)
    assert max(map(len, shown.stdout.splitlines())) <= width
    tables = [table for stage in hydroflow.open(chain_store).children.values() for table in stage.attrs["tables"]]
    numbers = {
        format_cell(cell) for table in tables for row in table["rows"] for cell in row if isinstance(cell, float)
    }
    assert numbers <= set(shown.stdout.split())
    assert "warning: streamflow.record is a stand-in" in shown.stderr
    assert "warning" not in shown.stdout


def test_a_short_run_ends_with_its_tables(flow_store, capsys):
    print_headline(flow_store)
    assert hydroflow.open(flow_store)["streamflow"].attrs["tables"][0]["title"] in capsys.readouterr().out


@pytest.mark.parametrize("width", [80, 160])
def test_a_long_run_fits_one_screen_with_its_warnings(chain_store, capsys, monkeypatch, width):
    monkeypatch.setattr(printing, "_PIPE_WIDTH", width)
    print_headline(chain_store)
    printed, tree = capsys.readouterr().out, hydroflow.open(chain_store)
    warnings = announcements(check for _, check in checks_of(tree))
    assert len(printed.splitlines()) + len(warnings) < 45
    assert printed.count("\n- ") >= len(findings(tree))
    assert sum("stand-in" in text for text in warnings) == 1
    assert "made-up stand-ins" in printed.partition("The answer")[2]


def test_names_are_not_markup_or_terminal_codes(capsys):
    printing.print_tables([Table("[red]", ["[/]"], [[name] for name in (*AWKWARD_NAMES, "\x1b[2J")])])
    printed = capsys.readouterr().out
    assert all(name in printed for name in ("[red]", "[/]", *AWKWARD_NAMES))
    assert "\x1b" not in printed


def test_json(flow_store, awkward_store):
    shown = json.loads(invoke("show", flow_store, "--json").stdout)
    assert shown["answer"][0].startswith("The mean flow is")
    assert list(shown["stages"]) == ["streamflow"]
    compared = json.loads(invoke("compare", flow_store, awkward_store, "--json").stdout)
    assert ["years", "4", "1"] in compared["tables"][0]["rows"]


def test_compare(flow_store, awkward_store):
    assert "are the same" in invoke("compare", flow_store, flow_store).stdout
    assert "Settings that differ" in invoke("compare", flow_store, awkward_store).stdout


def test_report_and_export(flow_store, tmp_path):
    assert invoke("report", flow_store, "-o", tmp_path / "a.html").stdout == f"{tmp_path / 'a.html'}\n"
    options = ["--select", "site=upper", "--resample", "year", "--quantiles", "0.5", "-o", tmp_path / "a.csv"]
    assert "Wrote 4 values of flow in m³/s" in invoke("export", flow_store, "streamflow/flow", *options).stderr
    assert list(pd.read_csv(tmp_path / "a.csv")) == ["year", "quantile", "upper", "units"]


def test_a_mistake_exits_with_2_and_no_traceback(flow_store, tmp_path):
    done = command("export", flow_store, "streamflow/flwo", "-o", tmp_path / "a.csv")
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)


def test_an_output_inside_a_store_is_refused(flow_store):
    with pytest.raises(hydroflow.InputError, match="inside a store"):
        invoke("report", flow_store, "-o", f"{flow_store}/zarr.json")
    assert hydroflow.open(flow_store).children


def test_a_runs_page_is_the_one_that_its_store_gives(tmp_path):
    """As a command, a run has a second process draw each stage's charts before the store is whole."""
    (tmp_path / "study.toml").write_text(CHAIN, "utf-8")
    line = [sys.executable, "-m", "hydroflow", "run", "study.toml", "--no-prefect", "--out", "run.zarr"]
    subprocess.run(line, cwd=tmp_path, check=True, capture_output=True)
    write_report(tmp_path / "run.zarr", tmp_path / "later.html")
    assert (tmp_path / "run.html").read_bytes() == (tmp_path / "later.html").read_bytes()
