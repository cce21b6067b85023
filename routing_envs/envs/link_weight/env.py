"""LinkWeightTE-v0: its options, spaces and rules."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from routing_envs.envs.link_weight import kernel
from routing_envs.envs.options import Options
from routing_envs.envs.scenario import build_scenario
from routing_envs.envs.shell import Shell, SingleEnv, VectorEnv
from routing_envs.envs.simulation import Simulation, empty_ports
from routing_envs.network.checks import checked_array
from routing_envs.network.topology import inverse_capacity_weights
from routing_envs.sim.demand import demand_state
from routing_envs.sim.ecmp import as_matrices
from routing_envs.sim.graph import as_graph, empty_tree
from routing_envs.sim.queues import empty_flow, empty_routes
from routing_envs.viz.view import View

DEFAULT_LOAD = 0.6
LEVELS = {"multiplier": 8, "absolute": 65535}
OSPF_MULTIPLIER = 3  # round(8 ^ 0.5), which an action of 0 picks
MAX_OBSERVED_RATE = 1000.0  # times the largest capacity


@dataclass(frozen=True, eq=False, kw_only=True)
class LinkWeightOptions(Options):
    topology: Any = "geant"
    episode_steps: int = 48
    action: str = "multiplier"

    choices: ClassVar[dict[str, tuple]] = Options.choices | {
        "observation": ("flat", "graph", "paper"),
        "action": tuple(LEVELS),
    }


class LinkWeightSimulation(Simulation):
    options_type = LinkWeightOptions
    kernel_module = kernel
    info_keys = kernel.INFO_KEYS

    def __init__(self, options: LinkWeightOptions, episodes: int) -> None:
        self.options = options
        self.topology, self.demand, _ = build_scenario(options.topology, options, DEFAULT_LOAD)
        nodes, links = self.topology.num_nodes, self.topology.num_links
        ospf = inverse_capacity_weights(self.topology.capacity)
        rules = kernel.Rules(
            weight_step=ospf if options.action == "multiplier" else np.ones(links),
            log_levels=math.log(LEVELS[options.action]),
            initial_weight=OSPF_MULTIPLIER * ospf,
            paper_observation=options.observation == "paper",
        )
        self.action_space = spaces.Box(-1.0, 1.0, (links,), np.float32)
        self.observation_space = _observation_space(options.observation, nodes, links)
        size = links + nodes if rules.paper_observation else 3 * links
        self.attach(
            kernel.Arrays(
                ports=empty_ports(episodes, links, size, len(self.info_keys)),
                rules=rules,
                graph=as_graph(self.topology),
                queue=options.queue_model(),
                demand=self.demand,
                state=kernel.State(*(np.zeros((episodes, links)) for _ in kernel.State._fields)),
                traffic=demand_state(self.demand, episodes),
                tree=empty_tree(nodes, links),
                routes=empty_routes(nodes * links),
                flow=empty_flow(nodes * nodes, links),
            )
        )

    def observe(self, episodes: int | slice) -> Any:
        flat = self.ports.observation[episodes].copy()
        if self.options.observation != "graph":
            return flat
        topology, batch = self.topology, flat.shape[:-1]
        unit = topology.capacity.max()
        capacity = np.broadcast_to(topology.capacity / unit, (*batch, topology.num_links))
        matrix = as_matrices(self.arrays.traffic.rate[episodes], topology.num_nodes) / unit
        node_features = np.stack([matrix.sum(axis=-1), matrix.sum(axis=-2)], axis=-1)
        return {
            "edge_features": np.stack([*np.split(flat, 3, axis=-1), capacity], axis=-1, dtype=np.float32),
            "edge_index": np.tile([topology.src, topology.dst], (*batch, 1, 1)),
            "matrix": np.minimum(matrix, MAX_OBSERVED_RATE).astype(np.float32),
            "node_features": np.minimum(node_features, MAX_OBSERVED_RATE).astype(np.float32),
        }

    def routing(self, episode: int) -> np.ndarray:
        return self.arrays.state.weight[episode]

    def view(self, episode: int) -> View:
        state = self.arrays.state
        changed = np.count_nonzero(state.weight[episode] != self.arrays.rules.initial_weight)
        choice = f"{changed} of {self.topology.num_links} weights differ from OSPF's"
        return View(self.topology, state.utilization[episode], self.info(episode), choice)


def _observation_space(form: str, nodes: int, links: int) -> spaces.Space:
    if form == "paper":
        return spaces.Box(0.0, 1.0, (links + nodes,), np.float32)
    # Utilization, occupancy, weight and capacity.
    low = np.tile(np.array([0, 0, -1, 0], np.float32), (links, 1))
    high = np.tile(np.array([kernel.MAX_OBSERVED_UTILIZATION, 1, 1, 1], np.float32), (links, 1))
    if form == "flat":
        return spaces.Box(low.T[:3].ravel(), high.T[:3].ravel())
    return spaces.Dict(
        edge_features=spaces.Box(low, high),
        edge_index=spaces.Box(0, nodes - 1, (2, links), np.int64),
        matrix=spaces.Box(0.0, MAX_OBSERVED_RATE, (nodes, nodes), np.float32),
        node_features=spaces.Box(0.0, MAX_OBSERVED_RATE, (nodes, 2), np.float32),
    )


class _LinkWeightShell(Shell):
    simulation_type = LinkWeightSimulation

    def action_for(self, weights: Any) -> np.ndarray:
        """The action that sets exactly these weights."""
        step, levels = self.simulation.arrays.rules.weight_step, LEVELS[self.options.action]
        level = checked_array("weights", weights, step.shape, zero=False) / step
        for link in np.flatnonzero((level % 1 != 0) | (level > levels)).tolist():
            reach = f"an integer from 1 to {levels}" + (f" times {step[link]:g}" if levels == 8 else "")
            hint = "; action='absolute' reaches every OSPF weight" if self.options.action == "multiplier" else ""
            name, weight = self.topology.link_name(link), level[link] * step[link]
            raise ValueError(f"the weight of {name} must be {reach}, not {weight:g}{hint}")
        return (2 * np.log(level) / math.log(levels) - 1).astype(np.float32)


class LinkWeightEnv(_LinkWeightShell, SingleEnv):
    """Set every link's weight, so that the next traffic matrix loads the busiest link as little as possible.

    After Qian Li and Jiao Zhang, "Data-driven Routing Optimization based on Programmable Data Plane" (DPRO).

    Each step the agent sets the weights. The next matrix, which it has not seen, then follows the shortest paths
    through the fluid queues, split evenly at each hop as OSPF routers do. An episode starts under inverse-capacity
    weights. Actions hardly affect later states, so the task is close to a contextual bandit.

    ## Action space

    `Box(-1, 1, (links,))`, in the order of `env.topology.src`. An entry a picks the integer round(n ^ ((a + 1) / 2)).

    | `action=` | n | the link's weight |
    |---|---|---|
    | `"multiplier"` | 8 | that integer times its inverse-capacity weight. All zeros is OSPF. |
    | `"absolute"` | 65,535 | that integer |

    The default is coarse on purpose: fine weights never tie, and so never split traffic. `env.action_for(weights)`
    gives the action for exact weights.

    ## Observation space

    All of it is measured over the last interval.

    | `observation=` | content |
    |---|---|
    | `"flat"` | each link's utilization (cut at 4), then each one's queue occupancy, then each weight as its action |
    | `"graph"` | a Dict, below |
    | `"paper"` | each link's load (at most 1), then each node's: the occupancy of its fullest queue |

    | key of the Dict | shape | content |
    |---|---|---|
    | `edge_index` | (2, links) | sources and destinations |
    | `edge_features` | (links, 4) | utilization, occupancy, weight, capacity |
    | `node_features` | (nodes, 2) | traffic sent and received |
    | `matrix` | (nodes, nodes) | the traffic matrix; rows are sources |

    Capacities and traffic are in units of the largest capacity.

    ## Reward

    Minus the maximum link utilization: offered load over capacity, so it can pass 1. That is also the objective, and
    the paper's reward.

    ## Metrics

    | key | meaning |
    |---|---|
    | `max_utilization` | as in the reward |
    | `delay` | the demand-weighted mean over traffic that has a path, in seconds |
    | `loss` | the share of the traffic that is dropped or has no path |
    | `weights_changed` | by this step's action |

    ## Options

    Besides the [options of every environment](../environments.md#options):

    | option | default | meaning |
    |---|---|---|
    | `topology` | `"geant"` | |
    | `load` | 0.6 | |
    | `episode_steps` | 48 | four hours, at the default `interval` of 300 s |
    | `action` | `"multiplier"` | see above |

    ## Departures from the paper

    Traffic follows per-hop ECMP on positive integer weights, and every pair is rerouted at each step.
    """


class LinkWeightVectorEnv(_LinkWeightShell, VectorEnv):
    """The native vector form of `LinkWeightEnv`."""
