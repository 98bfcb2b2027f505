"""1000 trajectories of 25 years against real records."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from hydroflow.calendar import Timeline, month_of
from hydroflow.checks import messages
from hydroflow.models import streamflow
from hydroflow.models.streamflow import diagnostics
from hydroflow.models.streamflow.ensemble import FlowEnsemble
from hydroflow.stages.streamflow.checks import fit_checks
from hydroflow.units import CUBIC_FOOT

RECORDS = {
    "columbia": "DERIVED_inflow_47_dams_daily_1929_2018.csv.gz",
    "willamette": "flow_willamette_daily_1928_2008.csv",
}


@pytest.fixture(scope="module", params=RECORDS)
def river(request, data):
    record = pd.read_csv(data / "columbia" / RECORDS[request.param], index_col=0, parse_dates=True)
    record = record["1928-10-01":] * CUBIC_FOOT
    model = streamflow.fit(record.index.to_numpy(), record.to_numpy(), 10)
    ensemble = FlowEnsemble(model, tuple(record.columns), Timeline(2026, 25, 10), seed=1)
    return SimpleNamespace(
        record=record,
        ensemble=ensemble,
        observed=record.resample("YE-SEP").mean().to_numpy(),
        synthetic=ensemble.annual_flow(range(1000)),
        larger=np.flatnonzero(record.mean() > 0.02 * record.mean().sum()),
    )


def lag_one(totals):
    return np.corrcoef(totals[..., 1:].ravel(), totals[..., :-1].ravel())[0, 1]


def test_annual_totals(river):
    observed, synthetic = river.observed.sum(axis=-1), river.synthetic.sum(axis=-1)
    assert synthetic.mean() == pytest.approx(observed.mean(), rel=0.02)
    assert synthetic.std() == pytest.approx(observed.std(ddof=1), rel=0.1)
    assert lag_one(synthetic) == pytest.approx(lag_one(observed), abs=0.1)
    assert 0 < synthetic.min() < observed.min()
    assert synthetic.max() > observed.max()


def test_monthly_means(river):
    flows, days = river.ensemble.inflows(range(1000)), river.ensemble.timeline.days
    observed = river.record.groupby(river.record.index.month).mean().to_numpy()
    synthetic = np.empty_like(observed)
    for month in range(12):
        row, scale = (values[:, month_of(days) == month + 1].ravel() for values in (flows.row, flows.scale))
        synthetic[month] = np.bincount(row, scale, len(flows.table)) @ flows.table / len(row)
    np.testing.assert_allclose(synthetic.sum(axis=1), observed.sum(axis=1), rtol=0.05)
    np.testing.assert_allclose(synthetic[:, river.larger], observed[:, river.larger], rtol=0.1)


def test_days_add_up_to_their_year(river):
    timeline, flow = river.ensemble.timeline, river.ensemble.inflows(range(5)).at_sites()
    years = np.add.reduceat(flow, timeline.year_starts[:-1], axis=1, dtype=float) / timeline.year_lengths[:, None]
    np.testing.assert_allclose(years, river.synthetic[:5], rtol=1e-5, atol=1e-4)


def test_correlations_between_sites_are_kept(river):
    sites = river.larger
    daily = river.ensemble.inflows(range(60)).at_sites(sites)
    plain = replace(river.ensemble, model=replace(river.ensemble.model, joins=None)).annual_flow(range(1000))

    def correlations(flow):
        return np.corrcoef(flow.reshape(-1, len(sites)).T)

    np.testing.assert_allclose(correlations(daily), correlations(river.record.to_numpy()[:, sites]), atol=0.06)
    np.testing.assert_allclose(correlations(plain[..., sites]), correlations(river.observed[:, sites]), atol=0.06)
    # On the same draws, so that this is the effect of blending alone.
    np.testing.assert_allclose(correlations(river.synthetic[..., sites]), correlations(plain[..., sites]), atol=0.01)


def test_nothing_is_out_of_line(river):
    record, normal = river.record, river.observed.sum(axis=1).mean()
    observed = diagnostics.observed_sample(record.index.to_numpy(), record.to_numpy(), 10, "day")
    both = [
        diagnostics.describe(s, normal) for s in (observed, diagnostics.synthetic_sample(river.ensemble, range(100)))
    ]
    assert messages(fit_checks(*both, len(river.observed), river.ensemble.sites)) == []
