import hashlib
import json

import numpy as np
import pandas as pd
import pytest

from hydroflow.catalog import stand_in_statistics, stand_ins
from hydroflow.errors import InputError

# A change here changes every result of the demo.
DIGESTS = {
    "columbia-flow": "3decdc541802",
    "bpa-temperature": "466062b4d97c",
    "bpa-load": "3414036e9053",
    "bpa-wind": "3c70a4aa8cf3",
    "bpa-wind-capacity": "186864ac05a5",
}


def series(name):
    table = stand_ins.table(name)
    return table.set_index(table.columns[0])


@pytest.mark.parametrize("name", DIGESTS)
def test_a_stand_in_is_the_same_on_every_machine(name):
    hundredths = (series(name).to_numpy() * 100).round().astype("<i8")
    assert hashlib.sha256(hundredths.tobytes()).hexdigest()[:12] == DIGESTS[name]


def test_a_wrong_name_gets_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'bpa-load'"):
        stand_ins.table("bpa-lod")


def test_the_packaged_statistics_are_those_of_the_records(data):
    remade = stand_in_statistics.as_text(stand_in_statistics.summarise(str(data)))
    assert json.loads(remade) == json.loads(stand_ins.STATISTICS.read_text(encoding="utf-8"))


def test_the_flows_resemble_the_real_ones_without_copying_them(data):
    real = pd.read_csv(data / "columbia/DERIVED_inflow_47_dams_daily_1929_2018.csv.gz", index_col=0, parse_dates=True)
    ours = series("columbia-flow")
    assert ours.mean().to_dict() == pytest.approx(real.mean().to_dict(), rel=0.02, abs=1)
    totals = [flows.sum(axis=1) for flows in (ours, real)]
    monthly = [total.groupby(total.index.month).mean().to_numpy() for total in totals]
    assert monthly[0] == pytest.approx(monthly[1], rel=0.05)
    yearly = [total.resample("YS-OCT").mean() for total in totals]
    assert yearly[0].std() == pytest.approx(yearly[1].std(), rel=0.1)
    assert abs(yearly[0].corr(yearly[1])) < 0.4


def test_load_and_wind_have_the_real_level(data):
    assert series("bpa-load")["load_mw"].mean() == pytest.approx(
        pd.read_csv(data / "columbia/bpa_hourly_2011_2016.csv.gz")["load_mw"].mean(), rel=0.02
    )
    output = series("bpa-wind")["wind_mw"]
    factor = output / series("bpa-wind-capacity")["wind_capacity_mw"].reindex(output.index, method="ffill")
    assert 0.27 < factor.mean() < 0.29
    assert np.all(factor.between(0, 1))


def test_a_study_of_stand_ins_says_so_and_is_in_line(run_study):
    tree = run_study(
        'extends = "catalog:systems/bpa-stand-ins.toml"\nseed = 1\ntrajectories = 2\nstreamflow.store_sites = ["mica"]'
    )
    for stage in ("demand", "wind"):
        assert tree[stage].attrs["warnings"]
        assert all("stand-in" in text and "out of line" not in text for text in tree[stage].attrs["warnings"])
