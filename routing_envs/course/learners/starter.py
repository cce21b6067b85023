"""Independent learners. Run this file for the experiment."""

from typing import Any

import routing_envs


def epsilon_greedy(values: list[float], mask: list[int], epsilon: float) -> list[float]:
    """The chance of each action: with chance epsilon any that the mask allows, and else the best of those."""
    raise NotImplementedError("Values can all be negative, so a masked action cannot simply count as 0.")


def equilibria(rates: list[float], capacities: list[float]) -> list[tuple[int, ...]]:
    """Every choice of one link for each switch in which none gains by moving alone.

    Switch i sends `rates[i]`. Its cost is the total rate on its link, over that link's capacity.
    """
    raise NotImplementedError("Try every choice, and in each every switch's every move.")


def make(env: Any) -> Any:
    """A policy for in-switch/asymmetric. `env` is a PettingZoo environment to train in, for about 20 seconds."""

    def policy(observations: dict[str, dict[str, Any]]) -> dict[str, int]:
        # In a switch's "observation", [0] is its traffic, and [2:].reshape(-1, 8) has a row for each port: utilization,
        # occupancy, up, distance, capacity, current, far utilization and far capacity. Action p + 1 picks port p.
        return dict.fromkeys(observations, 0)

    return policy


def experiment() -> None:
    for policy in ("random", "round-robin", "least-queue", "conga", make):
        result = routing_envs.evaluate("in-switch/asymmetric", policy, 10, "validation")
        print(result.policy, result, end="\n\n")


if __name__ == "__main__":
    experiment()
