import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import routing_envs
from tests.networks import mm1k, network, plain_ecmp_loads, random_network


def steady(topology, matrix, **options):
    """An environment whose traffic never changes."""
    env = routing_envs.make("link-weight", topology=topology, traffic=[matrix] * 30, episode_steps=5, **options)
    env.reset(seed=0)
    return env


def triangle(rate, **options):
    """The links are a→b, b→a, a→c, c→a, b→c, c→b, and a sends to b."""
    return steady(network("ab ac bc"), [[0, rate, 0], [0, 0, 0], [0, 0, 0]], **options)


def test_a_tie_splits_the_traffic_worked_by_hand():
    env = triangle(1e9)
    observation, reward, _, _, info = env.step(env.action_for([6, 3, 3, 3, 3, 3]))
    assert reward == info["objective"] == -info["max_utilization"] == -0.5
    assert info["weights_changed"] == 1
    assert info["delay"] == pytest.approx(1.5 * (1e-3 + 12e-6 / (1 - 0.5)), rel=1e-4)
    assert observation[:6].tolist() == [0.5, 0, 0.5, 0, 0, 0.5]
    assert observation[6:12] == pytest.approx([0.01, 0, 0.01, 0, 0, 0.01], rel=1e-3)
    assert observation[12:] == pytest.approx(env.action_for([6, 3, 3, 3, 3, 3]))


def test_utilization_passes_one_and_the_excess_is_lost():
    observation, reward, *_, info = triangle(2e9, observation="paper").step(np.zeros(6))
    assert (reward, info["loss"]) == pytest.approx((-2, 0.5))
    assert observation == pytest.approx([1, 0, 0, 0, 0, 0, mm1k(2, 100)[0] / 100, 0, 0], rel=1e-4)


def test_traffic_without_a_path_is_lost_and_does_not_count_as_fast():
    with pytest.warns(routing_envs.AssumptionWarning, match="25.0% of the traffic has no path"):
        info = steady(network("ab", directed=True), [[0, 3e8], [1e8, 0]]).step([0])[4]
    assert (info["loss"], info["delay"]) == pytest.approx((0.25, 1e-3 + 12e-6 / 0.7), rel=1e-4)


def test_all_zeros_is_ospf():
    geant = routing_envs.load_topology("geant")
    matrix = routing_envs.generate_traffic(geant, 2, seed=1).matrices[1]
    env = routing_envs.make("link-weight")
    env.reset(seed=1)
    assert -env.step(np.zeros(72))[1] == pytest.approx(
        (plain_ecmp_loads(geant, matrix, geant.weight) / geant.capacity).max()
    )


@given(st.integers(0, 10**6))
@settings(max_examples=30)
def test_properties_a_step_routes_as_networkx_does(seed):
    topology, rng = random_network(seed), np.random.default_rng(seed)
    matrix = rng.random((8, 8)) * 1e7 * topology.reachable
    action = rng.uniform(-1, 1, topology.num_links)
    weights = topology.weight * np.round(8 ** ((action + 1) / 2))
    observation = steady(topology, matrix, observation="graph").step(action)[0]
    assert observation["edge_features"][:, 0] == pytest.approx(
        plain_ecmp_loads(topology, matrix, weights) / topology.capacity
    )
    assert observation["matrix"] * topology.capacity.max() == pytest.approx(matrix)
    assert observation["node_features"][:, 0] * topology.capacity.max() == pytest.approx(matrix.sum(axis=1))
    assert observation["edge_index"].tolist() == [topology.src.tolist(), topology.dst.tolist()]


def test_action_for_is_the_exact_inverse_for_every_ospf_weight():
    env = routing_envs.make("link-weight", action="absolute", episode_steps=1000)
    env.reset(seed=0)
    for weights in np.resize(np.arange(1, 65536), (911, 72)):
        action = env.action_for(weights)
        assert action in env.action_space
        env.step(action)
        assert (env.simulation.arrays.state.weight[0] == weights).all()


@pytest.mark.parametrize(("action", "weight"), [("multiplier", 9), ("absolute", 65536), ("absolute", 1.5)])
def test_action_for_refuses_a_weight_out_of_reach(action, weight):
    with pytest.raises(ValueError, match="weight of a→b must be an integer from 1 to"):
        triangle(1, action=action).action_for([weight, 1, 1, 1, 1, 1])
