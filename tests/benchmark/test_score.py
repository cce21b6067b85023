import numpy as np
import pytest
from scipy import stats

from routing_envs.benchmark.score import score


def test_the_score_is_a_ratio_of_means_and_is_not_clipped():
    reference, oracle = np.array([-4.0, -2.0]), np.array([-1.0, -1.0])
    assert score(np.array([-3.0, -2.0]), reference, oracle).value == 25
    assert score(np.array([-8.0, -6.0]), reference, oracle).value == -200


def test_the_interval_is_scipys_paired_bootstrap():
    rng = np.random.default_rng(0)
    headroom = rng.uniform(1, 3, 40)
    gain = headroom * rng.uniform(0, 1, 40)
    expected = stats.bootstrap(
        (gain, headroom), lambda g, h: 100 * g.mean() / h.mean(), paired=True, method="percentile", random_state=rng
    )
    assert score(gain - 5, np.full(40, -5.0), headroom - 5).ci == pytest.approx(expected.confidence_interval, abs=0.6)


def test_repeating_episodes_within_a_group_does_not_narrow_the_interval():
    objectives = np.random.default_rng(0).random(8), np.zeros(8), np.ones(8)
    repeated = [np.repeat(values, 10) for values in objectives]
    assert score(*repeated, groups=np.repeat(range(8), 10)).ci == pytest.approx(score(*objectives).ci)


def test_what_is_not_defined_is_none_with_a_reason():
    assert score(np.ones(1), np.zeros(1), np.ones(1)) == (100, None, "an interval needs two or more episodes")
    value, ci, reason = score(np.zeros(3), np.ones(3), np.ones(3) + 1e-9)
    assert (value, ci) == (None, None) and "no better" in reason
