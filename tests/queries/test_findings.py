import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import hydroflow
from hydroflow.cli import app
from hydroflow.queries.checks import stand_in_notice
from hydroflow.queries.findings import findings, limits, report_of, stage_attributes
from hydroflow.wording import amount, percent, readable


def texts(tree, stage):
    return " ".join(finding.text for name, finding in findings(tree) if name == stage)


@pytest.mark.parametrize(
    ("value", "units", "text"),
    [
        (99.96e6, "USD_2012", "USD 99.96 million"),
        (1.254e9, "USD_2012", "USD 1.25 billion"),
        (-18_464, "1e6 RUR_2010", "−RUR 18.5 billion"),
        (0.5, "1e6 RUR_2010", "RUR 500 thousand"),
        (1657.2, "RUR_2010 MWh-1", "RUR 1,657/MWh"),
        (0, "USD_2012", "USD 0"),
        (434_000, "MWh", "434 GWh"),
        (5230.2, "m3 s-1", "5,230 m³/s"),
        (np.inf, "USD_2014 MWh-1", "infinite"),
    ],
)
def test_amounts(value, units, text):
    assert amount(value, units) == text


def test_units():
    assert [readable(units) for units in ("1e6 RUR_2010", "MWh yr-1", "1")] == ["million 2010 RUR", "MWh/yr", ""]


def test_a_small_chance_is_never_called_none():
    shares = (0, 1e-4, 0.05, 0.0874, 0.997, 1, 2.5)
    assert list(map(percent, shares)) == ["0%", "under 0.1%", "5%", "8.7%", "over 99%", "100%", "250%"]


def test_the_sentences_quote_the_stored_results(chain_store):
    tree = hydroflow.open(chain_store)
    loss, cost = tree["oversupply/pv_loss"].values, tree["oversupply/pv_cost"].values
    net = (np.repeat(loss[::3], 3, axis=0) - loss).mean(axis=1) - cost
    text = texts(tree, "oversupply")
    assert f"USD {loss[0].mean() / 1e6:.3g} to {loss[6].mean() / 1e6:.3g} million, as a present value" in text
    assert f"5% chance of more than USD {np.quantile(loss[6], 0.95) / 1e6:.3g} million" in text
    assert f"{(net > 0).sum()} of the 6 cases" in text
    assert f"for “{tree['oversupply/scenario'].values[net.argmax()]}”" in text
    assert f"USD {np.median(tree['lcoe/lcoe'].sel(interest_rate=0.07).values):.3g}/MWh" in texts(tree, "lcoe")
    assert "could not" not in " ".join(finding.text for _, finding in findings(tree))


def test_stand_ins_and_small_ensembles_are_owned_up_to(chain_store, flow_store):
    chain, flows = hydroflow.open(chain_store), hydroflow.open(flow_store)
    assert "stand-ins for its streamflow, demand and wind inputs" in stand_in_notice(stage_attributes(chain))
    assert stand_in_notice(stage_attributes(flows)) == ""
    assert "only 12 simulated futures" in next(limits(flows))
    assert any("does not check its curtailment" in text for text in limits(chain))


def test_a_stand_in_that_init_saved_as_a_file_is_still_owned_up_to(tmp_path):
    CliRunner().invoke(app, ["init", "my-river", str(tmp_path)], catch_exceptions=False)
    (study,) = tmp_path.glob("*.toml")
    tree = hydroflow.run(study, tmp_path / "run.zarr", trajectories=2, workers=0, prefect=False, report=False)
    assert "stand-in:" not in tree.attrs["study"]["streamflow"]["record"]["path"]
    assert "stand-ins for its streamflow" in stand_in_notice(stage_attributes(tree))


def test_curtailment_that_was_only_fitted_is_called_untested():
    axes = {"series": ["yearly curtailment"], "period": ["fitted", "held out"]}
    scores = {"bias": [[-0.1, np.nan]], "count": [[2, 0]], "nse": [[np.nan, np.nan]]}
    (finding,) = report_of("replay").findings(
        xr.Dataset({name: (tuple(axes), rows) for name, rows in scores.items()}, axes), {}
    )
    assert finding.figure == "Curtailment is untested"
    assert "10% too low over the 2 years that it was fitted to. Its timing is not validated" in finding.text


def test_a_year_that_was_replayed_in_part_is_owned_up_to():
    scores = {name: (("series", "period"), [[v]]) for name, v in {"bias": -0.5, "count": 2, "nse": np.nan}.items()}
    yearly = {"observed_curtailment": ("year", [np.nan, 9, 5]), "scheduled_days": ("year", [10, 120, 366])}
    axes = {"series": ["yearly curtailment"], "period": ["all"], "year": [2010, 2011, 2012]}
    (finding,) = report_of("replay").findings(xr.Dataset(scores | yearly, axes), {})
    assert finding.text.endswith("The records let it replay only 120 days of 2011.")


def test_a_calibration_section_alone_is_not_called_a_fit(chain_store):
    tree = hydroflow.open(chain_store)
    tree.attrs["study"] = tree.attrs["study"] | {"calibration": {"fit_years": [2001, 2012]}}
    text = " ".join(limits(tree))
    assert "fitted to 2001–2012" not in text and "does not check its curtailment" in text


def test_a_mitigation_with_a_build_year_is_not_said_to_be_built_at_once():
    figures = {"npv_waiting": 5.0, "npv_now": 2.0, "asset_life": 3, "value_of_waiting": 3.0, "standard_error": 0.1}
    data = xr.Dataset(
        {name: ("investment", [value], {"units": "USD_2012"}) for name, value in figures.items()},
        {"investment": ["line"], "year": [2030, 2031, 2032]},
    )
    data["exercise_probability"] = ("investment", "year"), [[0, 0.25, 0.75]]
    for first, words in ((1.0, "if built at once"), (np.nan, "if built in 2031")):
        data["npv_by_year"] = ("investment", "year"), [[first, 2, 4]]
        assert words in next(report_of("options").findings(data, {})).text
