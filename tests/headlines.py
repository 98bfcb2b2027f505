"""Holding a stage's headline figures against an independent working of each."""

import pytest

from hydroflow.queries.findings import headlines


def assert_worked_again(tree, stage, expected, rel=1e-5):
    """`expected` has each figure by its key, or by (key, case). A figure that it lacks fails the test.

    Work each out from the stored trajectories, or by the rerun that its words describe, and never from the statistic
    that the stage stored. A value may be a `pytest.approx` with its own tolerance.
    """
    found = [((each.key, each.case) if each.case else each.key, each.value) for each in headlines(tree, stage)]
    assert sorted((key for key, _ in found), key=str) == sorted(expected, key=str)
    for key, value in found:
        wanted = expected[key]
        if not isinstance(wanted, type(pytest.approx(0)) | type(pytest.approx((0, 1)))):
            ends = tuple(map(float, wanted)) if isinstance(wanted, tuple) else (float(wanted),) * 2
            wanted = pytest.approx(
                ends if isinstance(value, tuple) or ends[0] < ends[1] else ends[0], rel=rel, nan_ok=True
            )
        assert value == wanted, f"{stage}: the headline {key} is {value}, and worked again it is {wanted}"
