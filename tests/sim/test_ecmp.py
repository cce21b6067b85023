import warnings
from importlib.resources import files

import networkx as nx
import numpy as np
import pytest
import topohub
from hypothesis import given
from hypothesis import strategies as st

from routing_envs import ecmp_loads, load_topology
from tests.networks import network, plain_ecmp_loads, random_network


def one_demand(topology, source, destination, rate=1.0):
    matrix = np.zeros((topology.num_nodes,) * 2)
    matrix[topology.index(source), topology.index(destination)] = rate
    return matrix


def test_routers_split_by_next_hop_and_not_by_path():
    topology = network("sa sb ac ad be ct dt et", directed=True)  # two paths through a, one through b
    loads = dict(
        zip(map(topology.link_name, range(8)), ecmp_loads(topology, one_demand(topology, "s", "t", 12)), strict=True)
    )
    assert (loads["s→a"], loads["s→b"], loads["a→c"], loads["e→t"]) == (6, 6, 3, 6)


def test_fractional_weights_tie_despite_rounding():
    topology = network([("s", "a", {"weight": 0.1}), ("a", "t", {"weight": 0.2}), ("s", "t", {"weight": 0.3})])
    assert sorted(ecmp_loads(topology, one_demand(topology, "s", "t"))) == [0, 0, 0, 0.5, 0.5, 0.5]


@given(st.integers(0, 10**6), st.sampled_from([1, 3, 65535]))
def test_properties_loads_equal_those_of_networkx(seed, max_weight):
    rng = np.random.default_rng(seed)
    topology = random_network(seed, nodes=int(rng.integers(5, 20)))
    weights = rng.integers(1, max_weight + 1, topology.num_links)
    matrix = rng.random((topology.num_nodes,) * 2) * topology.reachable
    loads = ecmp_loads(topology, matrix, weights)
    assert loads == pytest.approx(plain_ecmp_loads(topology, matrix, weights))

    graph = nx.DiGraph(
        (src, dst, {"weight": w}) for src, dst, w in zip(topology.src, topology.dst, weights, strict=True)
    )
    distance = nx.floyd_warshall_numpy(graph, range(topology.num_nodes))
    assert loads @ weights == pytest.approx((matrix * distance).sum())


@pytest.mark.parametrize("group", ["sndlib", "topozoo", "gabriel/50"])
def test_hop_count_loads_equal_those_of_topohub(group):
    keys = [f"{group}/{path.name.removesuffix('.json')}" for path in (files(topohub) / "data" / group).iterdir()]
    assert len(keys) >= 10
    for key in keys:
        with warnings.catch_warnings(action="ignore"):
            topology = load_topology(key)
        loads = ecmp_loads(topology, topology.reachable, np.ones(topology.num_links))
        published = [edge[way]["uni"] for edge in topohub.get(key)["edges"] for way in ("ecmp_fwd", "ecmp_bwd")]
        assert 100 * loads / loads.max() == pytest.approx(published, abs=0.0051), key


@pytest.mark.parametrize("weights", [[1, 0], [1, -1], [1, np.nan], [1], [1, 1e15]])
def test_weights_that_dijkstra_cannot_take_are_refused(weights):
    with pytest.raises(ValueError, match="weights"):
        ecmp_loads(network("ab"), np.ones((2, 2)), weights)


def test_traffic_without_a_path_is_named():
    with pytest.raises(ValueError, match="from 'b' to 'a'"):
        ecmp_loads(network("ab", directed=True), np.ones((2, 2)))
