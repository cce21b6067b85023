"""ECMP and weight search. Run this file for the experiment.

Nodes are numbers. `links` lists directed (source, destination) pairs, and `matrix[s][d]` is the traffic from s to d.
"""

from typing import Any

import numpy as np

import routing_envs

OPTIONS: dict[str, Any] = {"topology": "abilene-slow", "episode_steps": 12}


def ecmp_loads(links: list[tuple[int, int]], weights: list[int], matrix: list[list[float]]) -> list[float]:
    """Each link's load, when every router splits evenly over its next hops on shortest paths."""
    raise NotImplementedError("For each destination, find the distances, and pass traffic on from the farthest node.")


def search_weights(links: list[tuple[int, int]], matrix: list[list[float]]) -> list[int]:
    """Weights from 1 to 20 that make the busiest link's load small. You have about two seconds."""
    raise NotImplementedError("Change one weight at a time, and keep the changes that do no harm.")


def make(env: Any) -> Any:
    """A policy for Abilene. `env.reset(seed=n)[0]["matrix"]` is a training matrix, in units of a link's capacity."""
    action = env.action_for(np.ones(env.topology.num_links))
    return lambda observation: action


make.options = {"observation": "graph", "action": "absolute"}  # type: ignore[attr-defined]


def experiment() -> None:
    for policy in ("ospf", "linear", "static-search", "local-search", make):
        result = routing_envs.evaluate("link-weight", policy, 8, "validation", **OPTIONS)
        print(result.policy, result, end="\n\n")


if __name__ == "__main__":
    experiment()
