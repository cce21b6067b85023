"""Playing one episode."""

from typing import Any, NamedTuple

import numpy as np

from routing_envs.envs.registry import Policy


class Outcome(NamedTuple):
    """An episode's mean objective, and its metrics."""

    objective: float
    metrics: dict[str, float]


def play(env: Any, policy: Policy, seed: int) -> Outcome:
    observation, _ = env.reset(seed=seed)
    if hasattr(policy, "reset"):
        policy.reset()
    simulation = env.simulation
    rows = np.empty((env.options.episode_steps, len(simulation.info_keys)))
    for row in rows:
        observation, *_ = env.step(policy(observation))
        row[:] = simulation.ports.info[0]
    # Where several decisions make one interval, only the step that ends it has new figures.
    rows = rows[simulation.steps_per_interval - 1 :: simulation.steps_per_interval]
    if not len(rows):
        raise ValueError(f"episode_steps must be at least one interval's {simulation.steps_per_interval} to be scored")
    values = {
        key: float(column[-1] if key in simulation.running_metrics else column.mean())
        for key, column in zip(simulation.info_keys, rows.T, strict=True)
    }
    return Outcome(values.pop("objective"), values)


def random_policy(env: Any) -> Policy:
    """A sample of the action space at each step. Each of many agents draws from its allowed actions."""
    return env.random_action
