import pickle
from collections import Counter

import networkx as nx
import numpy as np
import pytest

from routing_envs import AssumptionWarning, load_topology
from routing_envs.network.traffic import base_matrix
from tests.networks import network


def test_geant_has_its_real_capacities():
    geant = load_topology("geant")
    assert (geant.num_nodes, geant.num_links) == (22, 72)
    assert Counter(geant.capacity) == {155e6: 8, 2.4e9: 32, 10e9: 32}
    assert set(geant.weight) == {1, 4, 65}


def test_abilene_has_one_slow_link():
    abilene = load_topology("abilene")
    slow = np.flatnonzero(abilene.capacity != 9920e6)
    assert [abilene.link_name(link) for link in slow] == ["ATLAng→IPLSng", "IPLSng→ATLAng"]
    assert set(abilene.capacity[slow]) == {2480e6}


def test_light_takes_five_microseconds_a_kilometre():
    assert load_topology("abilene").delay[0] == pytest.approx(132.4 * 5e-6)


@pytest.mark.parametrize("key", ["topozoo/Abilene", "gabriel/25/0", "backbone/africa", "sndlib/polska"])
def test_topohub_keys_take_the_given_capacity(key):
    assert set(load_topology(key, capacity=5e8).capacity) == {5e8}


def test_missing_values_get_defaults_and_one_warning():
    graph = nx.Graph([("a", "b", {"capacity": 1e6}), ("b", "c", {})])
    with pytest.warns(AssumptionWarning, match=r"none of the 4 links has a delay.*2 of 4 links \(b→c, c→b\)") as caught:
        topology = load_topology(graph)
    assert len(caught) == 1
    assert topology.capacity.tolist() == [1e6, 1e6, 10e9, 10e9]


def test_parallel_links_add_up_and_self_loops_go():
    graph = nx.MultiDiGraph()
    graph.add_edges_from([(0, 1, {"capacity": 1, "delay": 3}), (0, 1, {"capacity": 2, "delay": 2}), (1, 1, {})])
    topology = load_topology(graph, unit="Gbit/s")
    assert (topology.capacity.tolist(), topology.delay.tolist()) == ([3e9], [2])


def test_a_topology_survives_the_trip_through_networkx():
    geant = load_topology("geant")
    again = load_topology(geant.to_networkx())
    assert again.nodes == geant.nodes
    assert nx.utils.graphs_equal(again.to_networkx(), geant.to_networkx())


def test_a_topology_cannot_be_changed_even_after_pickling():
    for topology in (load_topology("geant"), pickle.loads(pickle.dumps(load_topology("geant")))):
        with pytest.raises(ValueError, match="read-only"):
            topology.capacity[0] = 1


@pytest.mark.parametrize("field", ["capacity", "delay", "weight"])
@pytest.mark.parametrize("value", [-1, np.nan, np.inf, "fast"])
def test_a_bad_value_on_an_edge_is_named(field, value):
    with pytest.raises(ValueError, match=f"{field} of a→b"):
        network([("a", "b", {field: value})])


@pytest.mark.parametrize(
    ("source", "message"), [("gaent", "did you mean 'geant'"), ("sndlib/none", "topohub key"), (3, "not int")]
)
def test_an_unknown_topology_says_what_would_work(source, message):
    with pytest.raises(ValueError, match=message):
        load_topology(source)


def test_gravity_traffic_stays_between_connected_nodes():
    assert (base_matrix(network("ab cd")) > 0).tolist() == [[0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]]


def test_undirected_demands_run_both_ways():
    matrix = base_matrix(load_topology("sndlib/germany50", capacity=1e9))
    assert np.count_nonzero(matrix) == 1324
    assert (matrix == matrix.T).all()
