"""BGP policy and selfish routing. Run this file for the experiment.

A row (a, b, -1) says that AS a is a provider of AS b, and (a, b, 0) that they are peers.
"""

from typing import Any

import routing_envs

OPTIONS: dict[str, Any] = {"as_graph": routing_envs.generate_as_graph((3, 5, 10, 14)), "flows": 60}


def is_valley_free(rows: list[tuple[int, int, int]], path: list[int]) -> bool:
    """Whether a path of ASes climbs to providers, crosses at most one peering, and then only descends."""
    raise NotImplementedError("Label each step as up, across or down.")


def bgp_paths(rows: list[tuple[int, int, int]], destination: int) -> dict[int, list[int]]:
    """The path of each AS that has a route, with both its ends. The destination's own is [destination]."""
    raise NotImplementedError("Let each AS take the best of its neighbours' offers, until nothing changes.")


def price_of_anarchy(degree: int) -> float:
    """One unit of traffic has two links. One takes a time of 1, and the other x ** degree when it carries x.

    The mean time under selfish choices, over the least possible.
    """
    raise NotImplementedError("Minimize (1 - x) + x * x ** degree.")


def selfish(env: Any) -> Any:
    """Every AS takes the candidate with the largest share for its own flow."""

    def choose(seen: dict[str, Any]) -> int:
        # Each candidate has a row: length, current, own share, least share and crowding. Action c + 1 picks it.
        least_share = seen["observation"][1:].reshape(-1, 5)[:, 3]
        return int(least_share.argmax()) + 1

    return lambda observations: {agent: choose(seen) for agent, seen in observations.items()}


def make(env: Any) -> Any:
    """A policy for the most throughput of all flows together."""
    return lambda observations: dict.fromkeys(observations, 0)


def experiment() -> None:
    for policy in ("bgp", selfish, "least-loaded", make, "oracle"):
        result = routing_envs.evaluate("inter-domain", policy, 16, "validation", **OPTIONS)
        print(result.policy, result, end="\n\n")


if __name__ == "__main__":
    experiment()
