"""What every family gives the renderers."""

from typing import NamedTuple

import numpy as np

from routing_envs.network.topology import Topology


class View(NamedTuple):
    topology: Topology
    utilization: np.ndarray  # (links,) offered load over capacity
    info: dict[str, float]  # the objective and the metrics
    choice: str  # the agent's current choice, in words
    up: np.ndarray | None = None  # (links,) where links can fail
