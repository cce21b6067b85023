"""An inter-domain interval, for a packet simulator. Each flow is one long TCP connection."""

from typing import Any

import numpy as np

from routing_envs.envs.inter_domain.arrays import FLOWS, path_lists
from routing_envs.envs.inter_domain.kernel import LINK_DELAY
from routing_envs.sim.carried import Carried, Counted, Measurement
from routing_envs.sim.fluid_network import path_routes


def carried(simulation: Any) -> Carried:
    """Only the links in use: a real AS graph has a million."""
    matrix, rules = simulation.matrix(0), simulation.arrays.rules
    rate, hops = (each[: matrix.sizes[FLOWS]].copy() for each in (matrix.throughput, matrix.hops))
    used, link = np.unique(np.concatenate(path_lists(matrix)), return_inverse=True)
    routes = path_routes(np.split(link, hops.cumsum()[:-1]))  # type: ignore[arg-type]
    served = np.bincount(link, np.repeat(rate, hops), len(used))
    capacity, propagation = np.full(len(used), rules.capacity), np.full(len(used), LINK_DELAY)
    return Carried(rules.interval, capacity, propagation, routes, rate, served, elastic=True)


def measurement(simulation: Any) -> Measurement:
    def measure(carried: Carried, info: dict[str, float], counted: Counted) -> dict[str, float]:
        rates = np.sort(counted.throughput)
        return {
            "objective": float(rates.sum()),
            "jain_index": float(rates.sum() ** 2 / (len(rates) * (rates @ rates))) if rates.any() else 1.0,
            "p5_throughput": float(rates[(len(rates) - 1) // 20]),
        }

    return measure
