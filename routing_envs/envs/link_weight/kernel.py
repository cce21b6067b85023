"""Reset and step for a batch of link-weight episodes."""

import math
from typing import NamedTuple

import numpy as np

from routing_envs.envs.simulation import Ports
from routing_envs.sim.demand import Demand, DemandState, advance_demand, start_demand
from routing_envs.sim.ecmp import route_all
from routing_envs.sim.graph import Graph, Tree
from routing_envs.sim.jit import Bound, entry, kernel
from routing_envs.sim.queues import Flow, QueueModel, Routes, carry, routed_rate

INFO_KEYS = ("objective", "max_utilization", "delay", "loss", "weights_changed")
OBJECTIVE, MAX_UTILIZATION, DELAY, LOSS, WEIGHTS_CHANGED = range(len(INFO_KEYS))
MAX_OBSERVED_UTILIZATION = 4.0


class Rules(NamedTuple):
    """An action a in [-1, 1] gives a link the weight `weight_step` × round(levels ^ ((a + 1) / 2))."""

    weight_step: np.ndarray  # (L,)
    log_levels: float
    initial_weight: np.ndarray  # (L,)
    paper_observation: bool


class State(NamedTuple):
    """For each of B episodes, on L links."""

    weight: np.ndarray  # (B, L)
    utilization: np.ndarray  # (B, L) offered load over capacity
    backlog: np.ndarray  # (B, L) packets


class Arrays(NamedTuple):
    ports: Ports
    rules: Rules
    graph: Graph
    queue: QueueModel
    demand: Demand
    state: State
    traffic: DemandState
    # Space to work in, which the episodes take in turn.
    tree: Tree
    routes: Routes
    flow: Flow


@entry
def bind(arrays: Arrays) -> Bound:
    return Bound(arrays)


@entry
def reset(bound: Bound) -> None:
    """An episode starts with one interval under OSPF, which is the agent's first observation."""
    arrays = bound.arrays
    ports, state = arrays.ports, arrays.state
    for episode in range(len(ports.active)):
        if ports.active[episode]:
            start_demand(arrays.demand, arrays.traffic, episode, ports.key[episode])
            for link in range(len(arrays.graph.src)):
                state.weight[episode, link], state.backlog[episode, link] = arrays.rules.initial_weight[link], 0.0
            ports.info[episode, WEIGHTS_CHANGED] = 0
            _run_interval(arrays, episode)


@entry
def step(bound: Bound) -> None:
    arrays = bound.arrays
    ports = arrays.ports
    for episode in range(len(ports.active)):
        if ports.active[episode]:
            changed = _set_weights(arrays.rules, ports.action[episode], arrays.state.weight[episode])
            ports.info[episode, WEIGHTS_CHANGED] = changed
            _run_interval(arrays, episode)


@kernel
def _set_weights(rules: Rules, action: np.ndarray, weight: np.ndarray) -> int:
    changed = 0
    for link in range(len(weight)):
        position = (min(max(action[link], -1.0), 1.0) + 1.0) / 2.0
        chosen = rules.weight_step[link] * np.floor(math.exp(position * rules.log_levels) + 0.5)
        changed += chosen != weight[link]
        weight[link] = chosen
    return changed


@kernel
def _run_interval(arrays: Arrays, episode: int) -> None:
    """Route the next matrix, which the agent has not seen, and measure what it met."""
    graph, state, flow = arrays.graph, arrays.state, arrays.flow
    advance_demand(arrays.demand, arrays.traffic, episode, 0)
    demand = arrays.traffic.rate[episode]
    route_all(graph, state.weight[episode], arrays.tree, arrays.routes)
    carry(arrays.queue, arrays.routes, demand, graph.capacity, state.backlog[episode], arrays.demand.interval, flow)

    busiest, bit_seconds = 0.0, 0.0
    for link in range(len(graph.src)):
        state.utilization[episode, link] = flow.offered[link] / graph.capacity[link]
        state.backlog[episode, link] = flow.backlog[link]
        busiest = max(busiest, state.utilization[episode, link])
        bit_seconds += flow.offered[link] * (graph.delay[link] + flow.sojourn[link])
    nodes, total, delivered = len(graph.first_out) - 1, 0.0, 0.0
    for place in range(len(demand)):
        total += demand[place]
    for node in range(nodes):
        delivered += flow.rate[node * nodes + node]
    routed = routed_rate(arrays.routes, demand)

    info = arrays.ports.info[episode]
    info[OBJECTIVE] = arrays.ports.reward[episode] = -busiest
    info[MAX_UTILIZATION] = busiest
    info[DELAY] = bit_seconds / routed if routed > 0.0 else 0.0
    info[LOSS] = max(1.0 - delivered / total, 0.0) if total > 0.0 else 0.0
    _observe(arrays, episode, arrays.ports.observation[episode])


@kernel
def _observe(arrays: Arrays, episode: int, observation: np.ndarray) -> None:
    rules, state, links = arrays.rules, arrays.state, len(arrays.graph.src)
    for index in range(links, len(observation)):
        observation[index] = 0.0
    for link in range(links):
        utilization = state.utilization[episode, link]
        occupancy = state.backlog[episode, link] / arrays.queue.buffer_packets
        if rules.paper_observation:
            node = links + arrays.graph.src[link]
            observation[link] = arrays.flow.served[link] / arrays.graph.capacity[link]
            observation[node] = max(observation[node], occupancy)
        else:
            level = state.weight[episode, link] / rules.weight_step[link]
            observation[link] = min(utilization, MAX_OBSERVED_UTILIZATION)
            observation[links + link] = occupancy
            observation[2 * links + link] = 2.0 * math.log(level) / rules.log_levels - 1.0
