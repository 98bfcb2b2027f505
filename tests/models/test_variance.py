import numpy as np
import pytest

from hydroflow.models.variance import split_variance


def test_a_case_solved_by_hand():
    # Within: 4 / 2 = 2. Between: (16 - 2) / 4 = 3.5.
    assert split_variance(np.array([1, 3, 5, 7]), np.array([0, 0, 1, 1])) == pytest.approx((3.5 / 5.5, 2 / 5.5))


@pytest.mark.parametrize("share", [0, 0.3])
def test_few_trajectories_a_member_do_not_inflate_the_members_share(share):
    rng, member = np.random.default_rng(0), np.arange(1000) % 400
    effects = np.where(member % 2, 1, -1) * np.sqrt(share)
    climate, natural = split_variance(effects[:, None] + rng.normal(0, np.sqrt(1 - share), (1000, 200)), member)
    assert climate.mean() == pytest.approx(share, abs=0.02)
    np.testing.assert_allclose(climate + natural, 1)


def test_undefined_shares_are_nan():
    assert np.isnan(split_variance(np.full(6, 0.1), np.arange(6) % 2)).all()
    assert np.isnan(split_variance(np.arange(3.0), np.arange(3))).all()
