"""A search gives one answer in this process, on a cluster, as a flow and on a work pool."""

from pathlib import Path

import pytest
from helpers import command
from ops_support import background, wait_until

import hydroflow

SEARCH = """
[search]
minimize = { result = "streamflow/total_flow", worst = 0.25 }
require = { result = "streamflow/total_flow", at_least = 100 }
candidates = 14
trajectories = 4
vary."streamflow.what_if.volume_change" = [-0.5, 0.5]
vary."streamflow.what_if.variability_change" = [-0.5, 0.5]
"""


@pytest.fixture
def expected(study):
    study.write_text(study.read_text() + SEARCH)
    hydroflow.optimize(study, "direct", workers=0, prefect=False, report=False)
    return Path("direct/candidates.csv").read_text()


def test_a_submitted_search_on_two_workers_tries_the_same_candidates(study, expected, prefect_server, tmp_path_factory):
    log, env = tmp_path_factory.mktemp("worker") / "log", prefect_server | {"PREFECT_WORKER_QUERY_SECONDS": "1"}
    line = ("-m", "prefect", "worker", "start", "--pool", "searches", "--type", "process")
    with background(log, *line, env=env) as worker:
        wait_until(lambda: "started" in log.read_text(), "the worker has started", worker)
        result = command("submit", study, "--optimize", "--pool", "searches", "--wait", "--workers", 2, env=env)
    assert result.returncode == 0, result.stderr + log.read_text()
    assert "14 of 14 candidates tried" in result.stderr
    assert "Against the starting study" in result.stdout
    assert Path("study-search/candidates.csv").read_text() == expected
    Path("flows.csv").unlink()  # the best reads the copy that was submitted
    assert hydroflow.lazy("study-search/best.toml")["streamflow/total_flow"].mean() > 0
