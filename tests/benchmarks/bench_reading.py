"""How long a record takes to read, beside pandas, and how that grows with its rows."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from hydroflow.readers import Inputs
from hydroflow.study.source import Source

FORMS = {
    "clean, 47 sites": (47, {}),
    "semicolons, decimal commas, day first": (5, {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y"}),
    "every cell quoted": (5, {"quoting": 1}),
}


def cpu_seconds(work, *arguments, **options):
    start = time.process_time()
    work(*arguments, **options)
    return time.process_time() - start


def read(file):
    Inputs(str(file.parent), print).series("record", Source(path=file.name, unit="cfs"), "flow")


def main():
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "flows.csv"
        for form, (sites, options) in FORMS.items():
            seconds = []
            for rows in (100, 10_000, 100_000):  # the first only warms up
                days = pd.date_range("1700-01-01", periods=rows, name="date")
                flows = pd.DataFrame(rng.uniform(1, 9000, (rows, sites)).round(1), days).add_prefix("site_")
                flows.to_csv(file, **options)
                seconds.append(cpu_seconds(read, file))
            peer = cpu_seconds(pd.read_csv, file, sep=options.get("sep", ","), decimal=options.get("decimal", "."))
            print(
                f"{form}: 100,000 rows in {seconds[2]:.2f} CPU s (pandas.read_csv {peer:.2f}), "
                f"{seconds[2] / seconds[1]:.1f} times the time of 10,000 (target: about 10 or less)"
            )


if __name__ == "__main__":
    main()
