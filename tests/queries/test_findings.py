import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import hydroflow
from hydroflow.cli import app
from hydroflow.queries.findings import findings, limits, stand_in_notice, warnings_of, water
from hydroflow.queries.wording import amount, percent, readable


def texts(tree, stage):
    return " ".join(finding.text for name, finding in findings(tree) if name == stage)


@pytest.mark.parametrize(
    ("value", "units", "text"),
    [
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
    assert f"USD {loss[0].mean() / 1e6:.3g} to {loss[6].mean() / 1e6:.3g} million on average" in text
    assert f"5% chance of more than USD {np.quantile(loss[6], 0.95) / 1e6:.3g} million" in text
    assert f"{(net > 0).sum()} of the 6 cases" in text
    assert f"The best, “{tree['oversupply/scenario'].values[net.argmax()]}”" in text
    assert f"USD {np.median(tree['lcoe/lcoe'].sel(interest_rate=0.07).values):.3g}/MWh" in texts(tree, "lcoe")
    assert "could not" not in " ".join(finding.text for _, finding in findings(tree))


def test_stand_ins_and_small_ensembles_are_owned_up_to(chain_store, flow_store):
    chain, flows = hydroflow.open(chain_store), hydroflow.open(flow_store)
    assert "stand-ins for its streamflow, demand and wind inputs" in stand_in_notice(warnings_of(chain))
    assert stand_in_notice(warnings_of(flows)) == ""
    assert "only 12 simulated futures" in next(limits(flows))
    assert any("does not check its curtailment" in text for text in limits(chain))


def test_a_stand_in_that_init_saved_as_a_file_is_still_owned_up_to(tmp_path):
    CliRunner().invoke(app, ["init", "my-river", str(tmp_path)], catch_exceptions=False)
    (study,) = tmp_path.glob("*.toml")
    tree = hydroflow.run(study, tmp_path / "run.zarr", trajectories=2, workers=0, prefect=False, report=False)
    assert "stand-in:" not in tree.attrs["study"]["streamflow"]["record"]["path"]
    assert "stand-ins for its streamflow" in stand_in_notice(warnings_of(tree))


def test_curtailment_that_was_only_fitted_is_called_untested():
    axes = {"series": ["daily hydro", "yearly curtailment"], "period": ["fitted", "held out"]}
    scores = {"bias": [[0.01, -0.04], [-0.1, np.nan]], "count": [[900, 300], [2, 0]]}
    (finding,) = water.replay(xr.Dataset({name: (tuple(axes), rows) for name, rows in scores.items()}, axes), {})
    assert finding.figure == "Curtailment is untested"
    assert "daily hydro: 4% too low" in finding.text
    assert "10% too low over the 2 years reported, and it was fitted" in finding.text
