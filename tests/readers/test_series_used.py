"""`check` and the report list each series used."""

import re

import numpy as np
import pandas as pd

from hydroflow.cli.inputs import check
from hydroflow.report import page

STUDY = 'climate.observed.path = "observed.csv"\n'


def test_each_series_is_listed_with_its_unit_dates_and_mean(run_study, tmp_path, capsys):
    runoff = np.tile([300.0, 520, 380, 400], 5)
    record = pd.DataFrame({"year": range(1991, 2011), "runoff_mm": runoff, "generation_gwh": 2 * runoff})
    record.to_csv(tmp_path / "observed.csv", index=False)
    text = " ".join(re.sub("<[^>]*>", " ", page.render(run_study(STUDY))).split())
    assert "runoff_mm (mm) climate.observed 1991 2010 20 400" in text
    assert "generation_gwh (MWh) climate.observed 1991 2010 20 800,000" in text
    check(str(tmp_path / "study.toml"))
    assert re.search(r"runoff_mm +mm +1991 +2010 +20 +400", capsys.readouterr().out)
