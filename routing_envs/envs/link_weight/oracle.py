"""A bound: the multicommodity flow LP on each true matrix, which no weights can beat.

The LP has no queues. Its `loss` is the traffic with no path, plus the even cut that would make the rest fit.
"""

import numpy as np

from routing_envs.envs.link_weight.env import LinkWeightEnv, LinkWeightOptions
from routing_envs.envs.rollout import Outcome
from routing_envs.sim.ecmp import as_matrices
from routing_envs.sim.optimum import min_max_utilization


def kind(options: LinkWeightOptions) -> str:
    return "bound"


def play(env: LinkWeightEnv, seed: int) -> Outcome:
    env.reset(seed=seed)
    topology, optima, losses = env.topology, [], []
    for _ in range(env.options.episode_steps):
        env.step(np.zeros(topology.num_links))
        matrix = as_matrices(env.simulation.arrays.traffic.rate[0], topology.num_nodes)
        routable = matrix * topology.reachable
        optima.append(min_max_utilization(topology, routable))
        losses.append(1 - routable.sum() / max(optima[-1], 1) / matrix.sum() if matrix.any() else 0.0)
    return Outcome(-float(np.mean(optima)), {"max_utilization": float(np.mean(optima)), "loss": float(np.mean(losses))})
