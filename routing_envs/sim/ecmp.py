"""Equal-cost multipath as OSPF routers do it: each splits evenly over its next hops, whatever lies beyond them.

Traffic for destination d at node n is at place d × N + n, so a matrix is injected as its transpose, flattened.
"""

from typing import Any

import numpy as np

from routing_envs.network.checks import checked_array
from routing_envs.network.topology import Topology
from routing_envs.network.traffic import routable_matrix
from routing_envs.sim.graph import Graph, Tree, as_graph, empty_tree, node_count, shortest_paths
from routing_envs.sim.jit import entry, kernel
from routing_envs.sim.queues import Routes, empty_routes, offer

_TIE = 1.0 + 1e-12  # 0.1 + 0.2 ties with 0.3; integer weights tie only when equal
_MAX_WEIGHT_RATIO = 1e9  # beyond it, a light link would vanish in that tolerance


def ecmp_loads(topology: Topology, matrix: Any, weights: Any = None) -> np.ndarray:
    """Each link's load in bit/s under per-hop ECMP. `weights` default to the topology's."""
    injected = as_places(routable_matrix(topology, matrix))
    load = np.zeros(topology.num_links)
    _offer(ecmp_routes(topology, weights), injected, np.zeros_like(injected), load)
    return load


def ecmp_routes(topology: Topology, weights: Any = None) -> Routes:
    nodes, links = topology.num_nodes, topology.num_links
    weight = checked_array("weights", topology.weight if weights is None else weights, (links,), zero=False)
    if weight.max() > _MAX_WEIGHT_RATIO * weight.min():
        raise ValueError(f"weights span {weight.min():g} to {weight.max():g}, over a factor of {_MAX_WEIGHT_RATIO:g}")
    routes = empty_routes(nodes * links)
    _route_all(as_graph(topology), weight, empty_tree(nodes, links), routes)
    return routes


def as_places(matrices: np.ndarray) -> np.ndarray:
    """(..., source, destination) as (..., place)."""
    return np.swapaxes(matrices, -1, -2).reshape(*matrices.shape[:-2], -1).copy()


def as_matrices(places: np.ndarray, nodes: int) -> np.ndarray:
    """The inverse of `as_places`, less any padding at the end."""
    return np.swapaxes(places[..., : nodes * nodes].reshape(*places.shape[:-1], nodes, nodes), -1, -2).copy()


@kernel
def route_all(graph: Graph, weight: np.ndarray, tree: Tree, routes: Routes) -> None:
    routes.size[0] = 0
    for destination in range(node_count(graph)):
        route_to(graph, weight, destination, destination * node_count(graph), tree, routes)


@kernel
def route_to(graph: Graph, weight: np.ndarray, destination: int, first_place: int, tree: Tree, routes: Routes) -> None:
    """Append the hops toward one destination, farthest node first. Node n is at place `first_place` + n."""
    hop = np.uint64(routes.size[0])
    for rank in range(shortest_paths(graph, weight, destination, tree) - 1, 0, -1):
        node, first = tree.order[rank], hop
        limit = tree.distance[node] * _TIE
        for position in range(graph.first_out[node], graph.first_out[node + np.uint32(1)]):
            link = graph.outgoing[position]
            head = graph.dst[link]
            # Every link is written, and only a next hop is kept: that is faster than a branch that cannot be predicted.
            routes.link[hop], routes.tail[hop], routes.head[hop] = link, first_place + node, first_place + head
            hop += np.uint64(tree.distance[head] + weight[link] <= limit)
        share = 1.0 / (hop - first)
        for next_hop in range(first, hop):
            routes.share[next_hop] = share
    routes.size[0] = hop


@kernel
def remember_shares(graph: Graph, routes: Routes, shares: np.ndarray) -> None:
    """Write ECMP routes as a table of each link's share, by destination: (N, L)."""
    nodes = np.uint32(node_count(graph))
    for destination in range(nodes):
        for link in range(len(graph.src)):
            shares[destination, link] = 0.0
    for hop in range(routes.size[0]):
        shares[routes.tail[hop] // nodes, routes.link[hop]] = routes.share[hop]


@kernel
def rerouted_rate(graph: Graph, routes: Routes, old: np.ndarray, injected: np.ndarray, kept: np.ndarray) -> float:
    """The least bit/s that must change path, to get from the `old` shares to these routes. `kept` is work space."""
    nodes, moved = np.uint32(node_count(graph)), 0.0
    for place in range(len(injected)):
        kept[place] = injected[place]
    for hop in range(routes.size[0]):
        tail, share = routes.tail[hop], routes.share[hop]
        staying = min(share, old[tail // nodes, routes.link[hop]])
        moved += kept[tail] * (share - staying)
        kept[routes.head[hop]] += kept[tail] * staying
    return moved


def rerouted_share(topology: Topology, matrix: np.ndarray, old_weights: np.ndarray, weights: np.ndarray) -> float:
    """The share of a matrix that a change of weights moves to another path."""
    old, new = ecmp_routes(topology, old_weights), ecmp_routes(topology, weights)
    return _rerouted(as_graph(topology), old, new, as_places(matrix).astype(np.float64)) / max(matrix.sum(), 1e-300)


@entry
def _rerouted(graph: Graph, old: Routes, new: Routes, injected: np.ndarray) -> float:
    shares = np.zeros((node_count(graph), len(graph.src)))
    remember_shares(graph, old, shares)
    return rerouted_rate(graph, new, shares, injected, np.zeros(len(injected)))


@entry
def _route_all(graph: Graph, weight: np.ndarray, tree: Tree, routes: Routes) -> None:
    route_all(graph, weight, tree, routes)


@entry
def _offer(routes: Routes, injected: np.ndarray, rate: np.ndarray, load: np.ndarray) -> None:
    offer(routes, injected, rate, load)
