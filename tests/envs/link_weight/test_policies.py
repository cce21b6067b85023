import itertools

import numpy as np
import pytest

import routing_envs
from routing_envs.envs.link_weight.search import Schedule, search_weights
from routing_envs.sim.graph import as_graph
from tests.networks import network, random_network


def busiest(topology, matrix, weights):
    return (routing_envs.ecmp_loads(topology, matrix, weights) / topology.capacity).max()


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_what_exhaustive_search_finds(seed):
    topology = network("ab bc cd da ac bd ca", directed=True)
    matrix = np.random.default_rng(seed).random((4, 4)) ** 4 * 1e9 * topology.reachable
    best = min(busiest(topology, matrix, weights) for weights in itertools.product((1, 2, 3), repeat=7))
    found = search_weights(as_graph(topology), matrix[None], np.ones(7), 3, Schedule(3000, 0.05, 8), seed)
    assert busiest(topology, matrix, found) == pytest.approx(best, rel=0.005)


@pytest.mark.parametrize("seed", range(10))
def test_properties_the_search_returns_integers_in_range_that_do_better(seed):
    topology = random_network(seed)
    matrix = np.random.default_rng(seed).random((8, 8)) * 1e7 * topology.reachable
    start = np.ones(topology.num_links)
    found = search_weights(as_graph(topology), matrix[None], start, 20, Schedule(500, 0.01, 6), seed)
    assert set(found) <= set(range(1, 21))
    assert busiest(topology, matrix, found) < busiest(topology, matrix, start)


@pytest.mark.parametrize(
    ("name", "given", "weights"),
    [("ecmp", 7, [1, 1]), ("ospf", 7, [3, 12]), ("configured", 7, [7, 2]), ("configured", 0.5, [5000, 20000])],
)
def test_static_baselines_set_their_weights(name, given, weights):
    topology = network([("a", "b", {"weight": given}), ("b", "a", {"weight": 2, "capacity": 2.5e8})], directed=True)
    env = routing_envs.make("link-weight", topology=topology, action="absolute")
    env.step(routing_envs.make_policy(name, env)(env.reset(seed=0)[0]))
    assert env.simulation.arrays.state.weight[0].tolist() == weights


def test_a_baseline_says_which_forms_it_needs():
    with pytest.raises(ValueError, match="action='absolute', observation='graph'"):
        routing_envs.make_policy("local-search", routing_envs.make("link-weight"))


def test_local_search_reroutes_less_when_churn_costs_more():
    options = {"topology": random_network(0), "episode_steps": 12}
    free, dear = (
        routing_envs.evaluate("link-weight", "local-search", 2, churn_cost=cost, **options) for cost in (0, 3)
    )
    assert dear.metrics["rerouted"] < free.metrics["rerouted"] / 2
    assert dear.score > 0
