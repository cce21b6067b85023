"""The classical baselines of the link-weight family."""

from typing import Any

import numpy as np

from routing_envs.envs.link_weight.env import LEVELS, OSPF_MULTIPLIER, LinkWeightEnv, LinkWeightOptions
from routing_envs.envs.link_weight.search import Schedule, search_weights
from routing_envs.envs.registry import Factory, Policy, needs
from routing_envs.envs.rollout import random_policy
from routing_envs.network.topology import inverse_capacity_weights
from routing_envs.sim.graph import as_graph

STATIC = ("ospf", "ecmp", "configured")

# Chosen on the validation split.
TRAINING_MATRICES = 64
STATIC_SCHEDULE = Schedule(moves=15_000, temperature=0.008, squarings=5, attempts=6)
STEP_SCHEDULE = Schedule(moves=600, temperature=0.0, squarings=4)


def _constant(action: np.ndarray) -> Policy:
    return lambda observation: action.copy()


def _ospf_weights(env: LinkWeightEnv) -> np.ndarray:
    return OSPF_MULTIPLIER * inverse_capacity_weights(env.topology.capacity)


def ospf(env: LinkWeightEnv) -> Policy:
    """Weights inverse to capacity."""
    return _constant(env.action_for(_ospf_weights(env)))


@needs(action="absolute")
def ecmp(env: LinkWeightEnv) -> Policy:
    """Hop count."""
    return _constant(env.action_for(np.ones(env.topology.num_links)))


@needs(action="absolute")
def configured(env: LinkWeightEnv) -> Policy:
    """The weights in the topology's source. Those that OSPF cannot hold are scaled into its range and rounded."""
    weights, most = env.topology.weight, LEVELS["absolute"]
    if (weights % 1).any() or weights.max() > most:
        # A power of ten keeps the ties among decimal weights.
        weights = np.maximum(np.round(weights * 10 ** np.floor(np.log10(most / weights.max()))), 1)
    return _constant(env.action_for(weights))


def _max_weight(env: LinkWeightEnv) -> float:
    return min(8 * _ospf_weights(env).max(), LEVELS["absolute"])


def _fit_weights(env: LinkWeightEnv) -> np.ndarray:
    observer = env.twin(observation="graph")
    matrices = np.array([observer.reset(seed=seed)[0]["matrix"] for seed in range(TRAINING_MATRICES)])
    matrices = matrices * env.topology.capacity.max()
    return search_weights(as_graph(env.topology), matrices, _ospf_weights(env), _max_weight(env), STATIC_SCHEDULE, 0)


@needs(action="absolute")
def static_search(env: LinkWeightEnv) -> Policy:
    """Fortz and Thorup's local search, once, for a sample of the training traffic."""
    return _constant(env.action_for(_fit_weights(env)))


@needs(action="absolute", observation="graph")
class LocalSearch:
    """The same search at each step, on the last measured matrix. An episode starts from `static-search`'s weights."""

    def __init__(self, env: LinkWeightEnv) -> None:
        self._env, self._graph, self._fitted = env, as_graph(env.topology), _fit_weights(env)
        self.reset()

    def reset(self) -> None:
        self._weights, self._step = self._fitted, 0

    def __call__(self, observation: dict[str, Any]) -> np.ndarray:
        matrices = observation["matrix"][None] * self._graph.capacity.max()
        self._step += 1
        most = _max_weight(self._env)
        self._weights = search_weights(self._graph, matrices, self._weights, most, STEP_SCHEDULE, self._step)
        return self._env.action_for(self._weights)


def baselines(options: LinkWeightOptions) -> dict[str, Factory]:
    return {
        "random": random_policy,
        "ecmp": ecmp,
        "ospf": ospf,
        "configured": configured,
        "static-search": static_search,
        "local-search": LocalSearch,
    }
