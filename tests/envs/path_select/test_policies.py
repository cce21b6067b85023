import copy
import itertools

import numpy as np
import pytest

import routing_envs
from routing_envs.envs.path_select import oracle
from routing_envs.envs.rollout import play
from routing_envs.sim.optimum import min_total_cost
from tests.networks import network, random_network


@pytest.mark.parametrize("seed", range(6))
def test_properties_the_oracle_finds_what_exhaustive_search_finds(seed):
    options = {"k": 3, "max_pairs": 5, "episode_steps": 5, "load": 0.9, "reroute_cost": 0.001 * (seed % 2)}
    env = routing_envs.make("path-select", topology=random_network(seed, nodes=5).with_capacity(1e7), **options)
    observation, _ = env.reset(seed=seed)
    outcomes = []
    for actions in itertools.product(range(3), repeat=5):
        trial = copy.deepcopy(env)
        outcomes.append([trial.step(action) for action in actions][-1][4]["objective"])
    policy = oracle.Clairvoyant(env)
    policy.reset()
    assert [env.step(policy(observation)) for _ in range(5)][-1][4]["objective"] == pytest.approx(
        max(outcomes), rel=1e-6
    )


def test_the_splittable_bound_has_the_closed_form_of_two_equal_queues():
    utilization = np.linspace(0, 0.99, 500)
    per_bit = np.tile(1 / (1 - utilization), (4, 1))
    topology = network("sa at sb bt", capacity=1.0, directed=True)
    matrix = np.outer(np.eye(4)[0], np.eye(4)[topology.index("t")]) * 1.2
    assert 0.99 * 6 <= min_total_cost(topology, matrix, utilization, per_bit) <= 6 == pytest.approx(4 * 0.6 / 0.4)


def test_the_oracle_lies_just_under_the_splittable_bound():
    env = routing_envs.make("path-select", load=0.5, episode_steps=462)
    bound, policy = oracle.splittable_bound(env, 0), oracle.Clairvoyant(env)
    play(env, policy, 0)
    assert 1.03 * bound < env.simulation.info(0)["objective"] <= bound


def choices(name, intervals=4):
    """Two heavy pairs share the fastest link, and there is room on a detour."""
    traffic = [np.outer([4.8e7, 4.8e7, 0, 0, 0], [0, 0, 0, 1, 0])] * 100
    options = {"topology": network("ac bc cd ce ed", 1e8, delay=1e-4), "max_pairs": 2, "observation": "links"}
    env = routing_envs.make("path-select", traffic=traffic, **options)
    policy, (observation, _), made = routing_envs.make_policy(name, env), env.reset(seed=0), []
    getattr(policy, "reset", lambda: None)()
    for _ in range(2 * intervals):
        made.append(policy(observation))
        observation = env.step(made[-1])[0]
    return made


@pytest.mark.parametrize("name", ["dijkstra-delay", "dijkstra-bandwidth", "dijkstra-composite", "dijkstra-loss"])
def test_dijkstra_on_a_snapshot_moves_everyone_at_once_and_oscillates(name):
    assert choices(name) == [1, 1, 0, 0, 1, 1, 0, 0]


def test_greedy_counts_its_own_moves_and_settles():
    assert choices("greedy") == [1, 0] * 4


@pytest.mark.parametrize(("name", "path"), [("shortest-path", "st"), ("ospf", "sat"), ("min-delay", "sbct")])
def test_static_baselines_follow_their_metric(name, path):
    edges = [
        ("s", "t", {"capacity": 1e7, "delay": 0.1}),
        ("s", "a", {"delay": 0.01}),
        *map(tuple, ["at", "sb", "bc", "ct"]),
    ]
    matrix = np.outer(np.eye(5)[0], np.eye(5)[1])
    env = routing_envs.make("path-select", topology=network(edges), traffic=[matrix] * 100, observation="links")
    action = routing_envs.make_policy(name, env)(env.reset(seed=0)[0])
    assert "".join(env.candidates[action]) == path


def test_a_score_counts_each_decided_interval_once():
    env = routing_envs.make("path-select", max_pairs=5, episode_steps=12)
    env.reset(seed=0)
    objectives = [env.step(3)[4]["objective"] for _ in range(12)]
    assert play(env, lambda observation: 3, 0).objective == pytest.approx((objectives[4] + objectives[9]) / 2)
    with pytest.raises(ValueError, match="at least one interval's 5"):
        play(env.twin(episode_steps=4), lambda observation: 3, 0)
