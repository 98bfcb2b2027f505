"""A small study of two stages, and ways to compare its stores."""

import json
from pathlib import Path

from helpers import made_up_flows

import hydroflow

FLOWS = made_up_flows()


def study_on(record):
    plant = {"operating_levels": ["40 m"], "design_discharges": ["250 m3/s"], "tailwater": "0 m"}
    sizes = {"seed": 1, "trajectories": 6, "years": 2, "chunk_size": 4}
    return sizes | {"streamflow": {"record": record | {"unit": "m3/s"}}, "design": plant | {"sites": ["upper"]}}


STUDY = study_on({"table": FLOWS})


def run(out, study=STUDY, **options):
    return hydroflow.run(study, out, **{"workers": 0, "prefect": False, "report": False} | options)


def contents(store):
    """Every file but the root's description, which holds the run's times."""
    found = {file.relative_to(store).as_posix(): file for file in Path(store).rglob("*") if file.is_file()}
    read = {name: file.read_bytes() for name, file in found.items() if name != "zarr.json"}
    return {name: json.loads(content) if name.endswith(".json") else content for name, content in read.items()}


def state_of(store):
    return {file: (file.stat().st_mtime_ns, file.stat().st_ctime_ns) for file in Path(store).rglob("*")}
