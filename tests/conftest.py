import itertools
import os
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings
from real_records import RECORDS

import hydroflow
from hydroflow import process

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
process.tune()  # as the command does


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests share a process and its runs. All of `operations` share one, with its servers."""
    for item in items:
        group = "operations" if item.path.parent.name == "operations" else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture(scope="session")
def data():
    """The folder of real records."""
    folder = RECORDS / "data"
    if not folder.is_dir():
        message = f"{folder} is absent. HYDROFLOW_RECORDS names the folder of real records."
        if os.environ.get("HYDROFLOW_REQUIRE_DATA"):
            pytest.fail(message)
        pytest.skip(message)
    return folder


@pytest.fixture(scope="session")
def reference():
    """The folder of published tables."""
    return Path(__file__).with_name("published")


@pytest.fixture(scope="session")
def cases():
    """The folder of made-up inputs that were once misread."""
    return Path(__file__).with_name("cases")


@pytest.fixture
def run_study(tmp_path):
    """Run the text of a study in this process; its inputs are in `tmp_path`."""
    numbers = itertools.count()

    def run(text, **options):
        file = tmp_path / "study.toml"
        file.write_text(text, encoding="utf-8")
        defaults = {"out": tmp_path / f"run{next(numbers)}.zarr", "workers": 0, "prefect": False, "report": False}
        return hydroflow.run(file, **(defaults | options))

    return run


class InAnyOrder(list):
    def __eq__(self, other):
        return Counter(self) == Counter(other)


@pytest.fixture
def computed(monkeypatch):
    """The indices of every block that is computed. Dask chooses their order."""
    from hydroflow.stagekit.blocks import Blocks

    spans, build = InAnyOrder(), Blocks.__init__

    def counting(self, *arguments, **keywords):
        build(self, *arguments, **keywords)
        compute = self.compute
        object.__setattr__(self, "compute", lambda indices, arrays: spans.append(indices) or compute(indices, arrays))

    monkeypatch.setattr(Blocks, "__init__", counting)
    return spans


@pytest.fixture
def planned(monkeypatch):
    """The stages that are planned."""
    from hydroflow.engine import planning

    names, plan = [], planning.PlannedStudy._plan
    monkeypatch.setattr(planning.PlannedStudy, "_plan", lambda self, s: names.append(s.name) or plan(self, s))
    return names
