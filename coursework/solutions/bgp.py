"""The reference solution of `bgp`."""

from itertools import pairwise
from typing import Any

import numpy as np

CUSTOMER, PEER, PROVIDER = range(3)
Rows = list[tuple[int, int, int]]


def _roles(rows: Rows) -> dict[tuple[int, int], int]:
    """What the second AS is to the first."""
    roles = {(a, b): CUSTOMER if kind else PEER for a, b, kind in rows}
    return roles | {(b, a): PROVIDER if kind else PEER for a, b, kind in rows}


def is_valley_free(rows: Rows, path: list[int]) -> bool:
    steps = [_roles(rows)[link] for link in pairwise(path)]
    return all(before == PROVIDER or after == CUSTOMER for before, after in pairwise(steps))


def bgp_paths(rows: Rows, destination: int) -> dict[int, list[int]]:
    roles, paths = _roles(rows), {destination: [destination]}
    while True:
        offers = [
            (role, len(paths[neighbour]), neighbour, asn)
            for (asn, neighbour), role in roles.items()
            if neighbour in paths and asn not in paths[neighbour] and is_valley_free(rows, [asn, *paths[neighbour]])
        ]
        # The best offer comes last, and so stands.
        chosen = {asn: [asn, *paths[neighbour]] for *_, neighbour, asn in sorted(offers, reverse=True)}
        if (chosen := chosen | {destination: [destination]}) == paths:
            return paths
        paths = chosen


def price_of_anarchy(degree: int) -> float:
    best = (degree + 1) ** (-1 / degree)
    return 1 / (1 - best + best ** (degree + 1))


def make(env: Any) -> Any:
    """Its own share, less tolls for the flows that it crowds and the links that it takes. The weights come from a
    random search on training episodes. By chance it waits, so that not all move at once."""
    random = np.random.default_rng(0)

    def choose(seen: dict[str, np.ndarray]) -> int:
        length, current, _, least_share, crowding = seen["observation"][1:].reshape(-1, 5).T
        value = least_share * (1 - 0.5 * length + 0.85 * crowding) - 1.3 * crowding - 0.4 * length - 0.05 * current
        return int(np.where(seen["action_mask"][1:], value, -np.inf).argmax()) + 1 if random.random() < 0.95 else 0

    return lambda observations: {agent: choose(seen) for agent, seen in observations.items()}
