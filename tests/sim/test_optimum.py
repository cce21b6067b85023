import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from routing_envs import ecmp_loads, min_max_utilization
from tests.networks import network, random_network


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_a_demand_spreads_over_both_ways_round_a_triangle(scale):
    topology = network([("a", "b", {"capacity": 3e9}), ("b", "c"), ("c", "a")])
    matrix = np.array([[0, 2e9 * scale, 0], [0, 0, 0], [0, 0, 0]])
    assert min_max_utilization(topology, matrix) == pytest.approx(0.5 * scale)


def test_no_traffic_is_no_utilization():
    assert min_max_utilization(network("ab"), np.eye(2)) == 0


@given(st.integers(0, 10**6))
@settings(max_examples=25)
def test_properties_one_demand_meets_the_minimum_cut(seed):
    topology, matrix = random_network(seed), np.zeros((8, 8))
    matrix[0, 5] = 1e9
    cut = nx.maximum_flow_value(topology.to_networkx(), topology.nodes[0], topology.nodes[5])
    assert min_max_utilization(topology, matrix) == pytest.approx(1e9 / cut)


@given(st.integers(0, 10**6))
@settings(max_examples=25)
def test_properties_no_weights_beat_the_optimum(seed):
    topology, rng = random_network(seed), np.random.default_rng(seed)
    matrix = rng.random((8, 8)) * 1e8
    loads = ecmp_loads(topology, matrix, rng.integers(1, 4, topology.num_links))
    assert min_max_utilization(topology, matrix) <= (loads / topology.capacity).max() * (1 + 1e-7)


@pytest.mark.parametrize("function", [min_max_utilization, ecmp_loads])
def test_a_topology_that_was_not_loaded_is_refused(function):
    with pytest.raises(ValueError, match="load_topology"):
        function("geant", np.ones((22, 22)))
