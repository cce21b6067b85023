import itertools

import networkx as nx
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from routing_envs.sim.k_paths import k_shortest_paths, path_totals
from tests.networks import network


@given(st.integers(0, 10**6), st.sampled_from([1, 3, 20]), st.sampled_from([1, 3, 1000]))
@settings(max_examples=40)
def test_properties_paths_are_as_short_as_those_of_networkx(seed, k, max_weight):
    topology = network(list(nx.gnm_random_graph(8, 20, seed, directed=True).edges), directed=True)
    weights = np.random.default_rng(seed).integers(1, max_weight + 1, topology.num_links).astype(float)
    graph = nx.DiGraph((a, b, {"weight": w}) for a, b, w in zip(topology.src, topology.dst, weights, strict=True))
    pairs = np.argwhere(~np.eye(topology.num_nodes, dtype=bool))
    paths = k_shortest_paths(topology, weights, pairs, k)
    for pair, (source, destination) in enumerate(pairs):
        expected = nx.shortest_simple_paths(graph, source, destination, "weight")
        expected = itertools.islice(expected, k) if topology.reachable[source, destination] else []
        lengths = [nx.path_weight(graph, path, "weight") for path in expected]
        assert path_totals(paths, weights)[pair].tolist() == lengths + [0] * (k - len(lengths))
        found = {(source, *topology.dst[links]) for links in paths.of(pair)}
        assert len(found) == len(lengths)
        assert all(nx.is_simple_path(graph, path) and path[-1] == destination for path in found)
