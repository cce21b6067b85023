"""The least maximum utilization that any splittable routing reaches."""

from typing import Any

import numpy as np

from routing_envs.network.topology import Topology
from routing_envs.network.traffic import routable_matrix


def min_max_utilization(topology: Topology, matrix: Any) -> float:
    """The optimum of the multicommodity flow LP, for a matrix in bit/s whose rows are sources.

    Traffic to one destination is one commodity, so the LP has nodes × links variables and not nodes² × links.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    demand = routable_matrix(topology, matrix)
    destinations = np.flatnonzero(demand.any(axis=0))
    if not len(destinations):
        return 0.0
    # The solver's tolerances are absolute, so measure flow in units of the largest demand, and utilization in units
    # of a lower bound on it: what the busiest node sends, over its links out.
    nodes, links = topology.num_nodes, topology.num_links
    outward = np.bincount(topology.src, topology.capacity, nodes)
    flow_unit = demand.max()
    utilization_unit = (demand.sum(axis=1)[outward > 0] / outward[outward > 0]).max()

    commodity, link = np.divmod(np.arange(len(destinations) * links), links)
    variables = len(link) + 1  # the last is the utilization
    rows = np.r_[commodity * nodes + topology.src[link], commodity * nodes + topology.dst[link]]
    signs = np.repeat([1.0, -1.0], len(link))
    shape = (len(destinations) * nodes, variables)
    net_outflow = sparse.csr_matrix((signs, (rows, np.tile(np.arange(len(link)), 2))), shape=shape)
    away_from_destination = (np.arange(nodes) != destinations[:, None]).ravel()

    per_flow = flow_unit / (topology.capacity * utilization_unit)
    entries = np.r_[per_flow[link], -np.ones(links)]
    places = np.r_[link, np.arange(links)], np.r_[np.arange(len(link)), np.full(links, variables - 1)]
    solution = linprog(
        np.r_[np.zeros(len(link)), 1.0],
        A_ub=sparse.csr_matrix((entries, places), shape=(links, variables)),
        b_ub=np.zeros(links),
        A_eq=net_outflow[away_from_destination],
        b_eq=demand.T[destinations].ravel()[away_from_destination] / flow_unit,
        method="highs",
    )
    if not solution.success:
        raise RuntimeError(f"HiGHS did not solve the LP for {topology.name}: {solution.message}")
    return float(solution.fun * utilization_unit)
