from helpers import assert_same_values, command
from ops_support import DIRECT

import hydroflow


def test_the_whole_chain_gives_the_same_numbers_however_it_is_run(tmp_path):
    alone = hydroflow.run("demo", tmp_path / "alone.zarr", trajectories=7, overrides={"years": 3}, **DIRECT)
    options = ("--trajectories", 7, "--set", "years=3", "--set", "chunk_size=2", "--workers", 2, "--no-report")
    result = command("run", "demo", "--out", tmp_path / "flow.zarr", *options)
    assert result.returncode == 0, result.stderr
    assert_same_values(hydroflow.open(tmp_path / "flow.zarr"), alone)
