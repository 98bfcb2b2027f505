"""Whatever a release read rightly is read so still. The releases' own code comes from the history."""

import io
import json
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hydroflow import InputError

COUNT = 300
MONTHS = pd.date_range("2001-01-01", periods=48, freq="MS", name="date")
PLACES = (
    "river,tributary,inflow,canal,flow,local,upper,lower,detroit,detroit_local,main,side,spring,glacier,intake,creek,"
    "storage_dam,Spill Creek,Stage Road,Price River,Power Canal,Indian Head,Rain Creek,Level Brook,Diversion Dam,"
    "Head Lake,Bypass Creek,Stock Creek,natural,unregulated,incremental,lateral,discharge,runoff,q,q1,q2,Q10,Q90,"
    "site_a,site_c,boise_id,cod_creek,base,water,reservoir,lake,total_creek,gauge_1,14181500,2011,caudal,Zufluss,"
    "Río Grande,Бия,m1,north_area,Temp Fork,Release Point,upper_inflow,lower_flow,Horse Stage,Big Spill Run"
)
OTHERS = "storage,Storage (af),Elevation (ft),level_m,stage,Outflow,Total Release,Evap,rain_mm,Pool level,quality"
READ = """
import json, sys, hydroflow
from pathlib import Path
from hydroflow.readers import Inputs
from hydroflow.study.source import Source
assert Path(hydroflow.__file__).is_relative_to(Path.cwd())
found = {}
for file in Path(sys.argv[1]).glob("*.csv"):
    try:
        frame = Inputs(".", lambda _: None).series("record", Source(path=str(file), unit="m3/s"), "flow")
        found[file.name] = frame.sum().to_dict()
    except hydroflow.InputError:
        pass
print(json.dumps(found))
"""


def write_records(folder):
    """The sum of each column that is a site, by file."""
    random, right = np.random.default_rng(28), {}
    season = 1.5 + np.sin(2 * np.pi * MONTHS.month.to_numpy() / 12)
    for number in range(COUNT):
        names = random.choice(PLACES.split(","), random.integers(1, 4), replace=False)
        suffix = random.choice(["", "", "_m3s", " (m3/s)"])
        sites = {f"{name}{suffix}": (random.uniform(2, 90) * season * random.lognormal(0, 0.3, 48)) for name in names}
        others = {name: random.uniform(300, 900, 48) for name in random.choice(OTHERS.split(","), number % 3 // 2)}
        frame = pd.DataFrame(sites | others, MONTHS).round(2)
        frame.to_csv(folder / f"{number}.csv")
        right[f"{number}.csv"] = frame[list(sites)].sum().to_dict()
    return right


def read_by(release, folder):
    if not shutil.which("git"):
        pytest.skip("needs git")
    command = ["git", "archive", release, "hydroflow", "catalog"]
    archive = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, check=False)
    if archive.returncode:
        pytest.skip("needs the project's history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(code := folder / release, filter="data")
    (code / "catalog").rename(code / "hydroflow" / "catalog")
    return json.loads(subprocess.check_output([sys.executable, "-c", READ, folder], cwd=code))


def test_generated_headings_are_read_as_either_release_read_them_rightly(desk):
    right = write_records(desk.folder)
    releases = [read_by(release, desk.folder) for release in ("e35f098", "a28f9ba")]
    promised = [name for name in right if any(read.get(name) == pytest.approx(right[name]) for read in releases)]
    assert len(promised) > 0.8 * COUNT
    broken = []
    for name in promised:
        try:
            found = desk.series(None, "flow", path=name, unit="m3/s").sum().to_dict()
        except InputError:
            found = None
        if found != pytest.approx(right[name]):
            broken.append((desk.folder / name).read_text("utf-8").splitlines()[0])
    assert not broken, "\n".join(broken)
