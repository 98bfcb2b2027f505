import numpy as np
import pytest
from helpers import FLOW_STUDY, assert_same_values, command, made_up_flows

import hydroflow


@pytest.fixture(autouse=True)
def record(tmp_path):
    made_up_flows().to_csv(tmp_path / "flows.csv")


def test_results_do_not_depend_on_chunks_or_workers(run_study):
    assert_same_values(run_study(FLOW_STUDY), run_study(FLOW_STUDY, workers=2, overrides={"chunk_size": 5}))


def test_a_trajectory_is_unchanged_when_the_ensemble_grows(run_study):
    small, large = run_study(FLOW_STUDY, trajectories=3), run_study(FLOW_STUDY, trajectories=70)
    np.testing.assert_array_equal(small["streamflow/flow"], large["streamflow/flow"][:3])


def test_seeds(run_study):
    first, again, other = (run_study(FLOW_STUDY, seed=seed) for seed in (0, 0, 1))
    assert_same_values(first, again)
    assert not np.array_equal(first["streamflow/flow"], other["streamflow/flow"])
    unseeded = run_study(FLOW_STUDY.replace("seed = 1", ""))
    assert_same_values(unseeded, run_study(FLOW_STUDY, seed=unseeded.attrs["seed"]))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("record", "recrod", "streamflow.recrod: unknown key. Did you mean 'record'"),
        ("flows.csv", "nothing.csv", "nothing.csv"),
        ("m3/s", "buckets", "'buckets' is not a known unit"),
        ('unit = "m3/s"', 'unit = "m3/s", columns = ["uper"]', "Did you mean 'upper'"),
    ],
)
def test_a_wrong_study_gets_a_message_and_leaves_no_store(run_study, tmp_path, old, new, words):
    with pytest.raises(hydroflow.InputError, match=words):
        run_study(FLOW_STUDY.replace(old, new))
    assert not list(tmp_path.glob("*.zarr*"))


def test_a_mistake_exits_with_2_and_no_traceback(tmp_path):
    result = command("run", "no-such-study", cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith("error: no-such-study: ")
