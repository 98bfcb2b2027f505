"""What leads the report: doubts, missed requirements and the weightiest warnings."""

import re

import numpy as np
import pytest
from helpers import FLOW_STUDY, made_up_flows

import hydroflow
from hydroflow import plots
from hydroflow.checks import Check
from hydroflow.queries.checks import for_a_stranger, ranked_checks
from hydroflow.queries.findings import answer_of, findings, is_doubted
from hydroflow.report import page


@pytest.fixture
def front(monkeypatch):
    monkeypatch.setattr(page, "drawn", lambda *arguments: [])
    return lambda tree: page.render(tree).partition('id="answer"')[2].partition("<nav")[0]


def with_only(store, stage, check):
    tree = hydroflow.open(store)
    for name, group in tree.children.items():
        group.attrs["checks"] = [check.to_json()] * (name == stage)
    return tree


def test_a_missed_requirement_leads_and_casts_no_doubt(chain_store, front):
    tree = with_only(chain_store, "design", Check("small", "fail", "It is too small.").of_scheme("capacity"))
    text = front(tree)
    assert text.index("The answer") < text.index("misses 1 requirement") < text.index("Capacity of the plant appraised")
    assert "not rely" not in text and "failed check" not in text
    assert findings(tree)[0][0] == "design"


def test_a_doubt_marks_only_what_rests_on_it(chain_store, front):
    doubt = Check("costs", "fail", "The costs are wrong.")
    marked = [
        each["stage"] for each in answer_of(with_only(chain_store, "design", doubt))["findings"] if each["is_doubted"]
    ]
    assert {"design", "feasibility"} <= set(marked) and not {"oversupply", "lcoe"} & set(marked)
    for narrow in (doubt.affecting("npv"), doubt.sparing("*capacity", "mean_*", "gain_of_best", "discount_rate")):
        tree = with_only(chain_store, "design", narrow)
        assert is_doubted(tree, "design", "npv") and not is_doubted(tree, "design", "capacity")
        assert "Do not rely" in front(tree) and "failed check: the plant&#39;s net present value<" in front(tree)


def test_a_failed_replay_marks_the_dams_and_not_its_own_score(run_study, tmp_path):
    flows = made_up_flows(years=4)
    flows.to_csv(tmp_path / "flows.csv")
    (3 * flows).to_csv(tmp_path / "outflow.csv")
    tree = run_study("""
        reservoirs.inflow = { path = "flows.csv", unit = "m3/s" }
        reservoirs.dams = { upper = { turbine_flow = "50 m3/s", head = "20 m" }, lower = {} }
        replay.outflow = { path = "outflow.csv", unit = "m3/s" }
    """)
    marked = {each["stage"]: each["is_doubted"] for each in answer_of(tree)["findings"]}
    assert marked == {"reservoirs": True, "replay": False}


def test_a_released_check_of_a_loan_is_about_the_scheme():
    records = [{"name": name, "level": "fail", "message": "", "figures": {}} for name in ("debt_cover", "annual_flow")]
    assert [check.about for _, check in ranked_checks({"stage": {"checks": records}})] == ["scheme", "model"]


def test_dropped_years_come_before_a_note_on_the_file(run_study, tmp_path, front):
    flows = made_up_flows(years=33)
    flows[(flows.index.year % 2 == 1) & (flows.index.month == 6)] = np.nan
    flows.to_csv(tmp_path / "flows.csv", na_rep="NA")
    tree = run_study('caveats = ["The gauge was moved."]\n' + FLOW_STUDY)
    items = re.findall("<li>(.*?)</li>", front(tree))
    assert re.search(r"dropped 1[67] of 33 years", items[0])
    assert "The gauge was moved." in items


def test_the_front_page_leaves_out_what_to_type():
    message = "design: the_dalles is short. That hides floods. Set tariff_factor = 2. It may help."
    assert for_a_stranger("design", Check("any", "warn", message)) == "the_dalles is short. That hides floods."


@pytest.mark.parametrize(
    ("message", "plain"),
    [
        ("s3://lake/my data/flows (1).csv (streamflow.record): dropped 3 years.", "flows (1).csv: dropped 3 years."),
        ("design.economics.life: it is long. Set years = 40 to mend it.", "Design life: it is long."),
        ("design: a low tariff_factor at 'min_flow' in wind.csv.", "A low tariff factor at 'min_flow' in wind.csv."),
    ],
)
def test_the_front_page_names_no_folder_and_no_key(message, plain):
    assert for_a_stranger("design", Check("any", "warn", message)) == plain


def test_a_trifle_stays_off_the_front_page(run_study, tmp_path, front):
    flows = made_up_flows(years=33)
    flows.iloc[400] = np.nan
    flows.to_csv(tmp_path / "flows.csv")
    tree = run_study(FLOW_STUDY)
    assert "filled 2 missing values" in page.render(tree) and "filled" not in front(tree)


def test_a_year_from_february_is_not_called_by_its_last_month(run_study, tmp_path):
    made_up_flows().to_csv(tmp_path / "flows.csv")
    tree = run_study(FLOW_STUDY + "year_start_month = 2\n", overrides={"start_year": 2015, "years": 1})
    assert "February 2014 to January 2015" in findings(tree)[0][1].text
    assert plots.annual_flow(tree).axes[0].get_xlabel() == "year ending in January"
