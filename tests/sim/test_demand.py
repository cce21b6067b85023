import numpy as np
import pytest

from routing_envs import ecmp_loads, generate_traffic, load_topology


def weeks(interval=300):
    """(week, time, pair), every five minutes."""
    steps = 2016 * 300 // interval
    matrices = [generate_traffic("abilene", steps, interval=interval, seed=seed).matrices for seed in range(3)]
    return np.array(matrices)[:, :: 300 // interval, ~np.eye(12, dtype=bool)]


@pytest.mark.parametrize("interval", [300, 60])
def test_generated_traffic_has_the_statistics_of_a_measured_week_of_abilene(interval):
    rates = weeks(interval)
    log = np.log(rates) - np.log(rates).mean(axis=1, keepdims=True)
    peak, trough = np.percentile(rates.sum(axis=2), [95, 5], axis=1)
    assert np.mean(peak / trough) == pytest.approx(1.6, abs=0.1)
    assert log.std(axis=1).mean() == pytest.approx(0.33, abs=0.02)
    for lag, measured in {1: 0.87, 12: 0.58, 72: 0.20}.items():
        assert (log[:, lag:] * log[:, :-lag]).mean() / log.var() == pytest.approx(measured, abs=0.03)
    assert np.median(rates.max(axis=1) / np.median(rates, axis=1)) == pytest.approx(2.8, rel=0.15)
    assert (np.abs(np.diff(log, axis=1)) > np.log(2)).mean() == pytest.approx(0.013, abs=0.002)


def test_load_is_the_busiest_link_under_ospf_and_the_mean_matrix():
    geant = load_topology("geant")
    mean = np.mean([generate_traffic(geant, 288, load=0.7, seed=seed).matrices for seed in range(100)], axis=(0, 1))
    assert (ecmp_loads(geant, mean) / geant.capacity).max() == pytest.approx(0.7, rel=0.02)


def test_an_episode_starts_with_its_noise_already_spread():
    starts = np.array([generate_traffic("abilene", 1, seed=seed).matrices[0] for seed in range(200)])
    assert np.log(starts[:, ~np.eye(12, dtype=bool)]).std(axis=0).mean() == pytest.approx(0.34, abs=0.02)


def test_traffic_depends_on_the_seed_and_the_split():
    def total(**options):
        return generate_traffic("abilene", 3, **options).matrices.sum()

    assert total(seed=1) == total(seed=1)
    assert len({total(seed=1), total(seed=2), total(seed=1, split="test")}) == 3
