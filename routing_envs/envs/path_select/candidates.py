"""The pairs under control and their candidate paths, computed once for a topology."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from routing_envs.network.topology import Topology, inverse_capacity_weights
from routing_envs.sim.k_paths import Paths, k_shortest_paths, path_totals


class Candidates(NamedTuple):
    """Up to K paths for each of P pairs, heaviest pair first."""

    source: np.ndarray  # (P,)
    destination: np.ndarray  # (P,)
    paths: Paths


def heaviest_candidates(topology: Topology, mean_matrix: np.ndarray, pairs: int, k: int) -> Candidates:
    connected = np.argwhere(topology.reachable)
    heaviest = connected[np.argsort(-mean_matrix[topology.reachable], kind="stable")[:pairs]]
    return _candidates(topology, heaviest.astype(np.int64).tobytes(), k)


@lru_cache(maxsize=4)
def _candidates(topology: Topology, pairs: bytes, k: int) -> Candidates:
    """By hops. Among paths of equal hops, OSPF's weights decide which make the list."""
    ends, ospf = np.frombuffer(pairs, np.int64).reshape(-1, 2), inverse_capacity_weights(topology.capacity)
    weights = topology.num_nodes * ospf.max() + ospf
    return Candidates(ends[:, 0].copy(), ends[:, 1].copy(), k_shortest_paths(topology, weights, ends, k))


def static_lengths(topology: Topology, paths: Paths, protocol: str) -> np.ndarray:
    """(P, K): each candidate's length by a static protocol's metric, or infinity where there is none."""
    metric = {
        "ospf": inverse_capacity_weights(topology.capacity),
        "shortest-path": np.ones(topology.num_links),
        "min-delay": topology.delay,
    }[protocol]
    return np.where(np.diff(paths.first) > 0, path_totals(paths, metric), np.inf)
