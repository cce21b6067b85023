"""Reset and step for a batch of path-select episodes: the controller's side. Equation numbers are the paper's."""

import math

import numpy as np

from routing_envs.envs.path_select.arrays import FLAT, LINKS, Arrays, link_cost
from routing_envs.envs.path_select.network import best_live, close_interval, is_live, open_interval, true_demand
from routing_envs.sim.bound import row_of
from routing_envs.sim.demand import start_demand
from routing_envs.sim.failures import start_failures
from routing_envs.sim.jit import entry, kernel
from routing_envs.sim.k_paths import path_links
from routing_envs.sim.lanes import LANES, clear, max_of, span, where
from routing_envs.sim.random import SCENARIO_STREAM, draw

# The flat observation: the pair's demand, then K entries for each of these.
BANDWIDTH, DELAY, LOSS, HOPS, CURRENT, VALID, SPARE = range(7)
PATH_FEATURES = 7
# The links observation: these, then L entries for each of the next, then K for the mask.
SEEN_PAIR, SEEN_CHOICE, SEEN_DEMAND, SEEN_DECISION = range(4)
LINK_BOOKED, LINK_THROUGHPUT, LINK_DELAY, LINK_LOSS = range(4)
HEAD, LINK_FEATURES = 4, 4
MAX_SEEN, HOPS_UNIT = 20.0, 10.0


@entry
def reset(arrays: Arrays) -> None:
    """The next `step` takes no action. It runs one interval under the static protocol, for the first observation."""
    state = arrays.state
    for episode in range(len(arrays.ports.active)):
        if arrays.ports.active[episode]:
            key = arrays.ports.key[episode]
            start_demand(arrays.demand, arrays.traffic, episode, key)
            start_failures(arrays.failed, episode, key)
            state.key[episode] = draw(key, SCENARIO_STREAM)
            state.interval[episode] = state.decision[episode] = state.cursor[episode] = state.outages[episode] = 0
            state.in_outage[episode], state.outage_seconds[episode], state.report[episode] = False, 0.0, 0
            for link in range(len(arrays.graph.src)):
                state.backlog[episode, link], state.undetected[episode, link] = 0.0, np.inf
            for pair in range(len(arrays.candidates.source)):
                state.choice[episode, pair], state.urgent[episode, pair] = best_live(arrays, episode, pair), False


@entry
def step(arrays: Arrays) -> None:
    state = arrays.state
    for episode in range(len(arrays.ports.active)):
        if arrays.ports.active[episode]:
            if state.decision[episode] == 0:
                open_interval(arrays, episode)
            if state.interval[episode]:
                _decide(arrays, episode, int(arrays.ports.action[episode, 0]))
            if not state.interval[episode] or state.decision[episode] == arrays.rules.decisions:
                close_interval(arrays, episode)
                _plan_offers(arrays, episode)
            _observe(arrays, episode)


@kernel
def _decide(arrays: Arrays, episode: int, path: int) -> None:
    rules, state = arrays.rules, arrays.state
    pair = state.order[episode, state.decision[episode]]
    state.decision[episode] += 1
    old, reward = state.choice[episode, pair], 0.0
    path = path if arrays.ports.mask[episode, path] else old
    if path != old:
        rate = true_demand(arrays, episode, pair)
        added = _move(arrays, episode, pair, old, path, rate)
        state.choice[episode, pair] = path
        state.moved[episode] += rate
        state.reroutes[episode] += 1
        reward = -(added + rules.reroute_cost * rate) / max(state.total[episode], 1e-300)
    if rules.paper_reward:
        _measure_paths(arrays, episode, pair)
        reward = -paper_cost(arrays.work.path_state, arrays.candidates.paths.available[pair], path, rules.betas)
    arrays.ports.reward[episode] = reward


@kernel
def _move(arrays: Arrays, episode: int, pair: int, old: int, new: int, rate: float) -> float:
    """Move a pair's traffic between paths. Returns what that adds to their links' costs."""
    state, touched, costs, count = row_of(arrays.state, episode), arrays.work.touched, arrays.work.costs, 0
    measured = arrays.measured.demand[episode, arrays.state.report[episode], pair]
    for path, sign in ((old, -1.0), (new, 1.0)):
        for link in path_links(arrays.candidates.paths, pair, path):
            state.booked[link] += sign * measured
            state.load[link] += sign * rate
            touched[count], count = link, count + 1
    for first in range(0, count, LANES):
        at, dt = span(first, count), arrays.demand.interval
        costs[at] = link_cost(
            arrays.queue, arrays.graph, touched[at], state.load[touched[at]], dt, arrays.rules.loss_penalty
        )
    added = 0.0
    for index, link in enumerate(touched[:count]):
        added += costs[index] - state.link_cost[link]
        state.link_cost[link] = costs[index]
    return added


@kernel
def paper_cost(path_state: np.ndarray, paths: int, path: int, betas: tuple[float, float, float]) -> float:
    """Equation 5, with each metric scaled to [1, 2] over the pair's candidates."""
    bandwidth, delay = _min_max(path_state[BANDWIDTH], paths, path), _min_max(path_state[DELAY], paths, path)
    return betas[0] / bandwidth + betas[1] * delay + betas[2] * _min_max(path_state[LOSS], paths, path)


@kernel
def _min_max(values: np.ndarray, count: int, index: int) -> float:
    least = most = values[0]
    for value in values[:count]:
        least, most = min(least, value), max(most, value)
    return 1.0 + ((values[index] - least) / (most - least) if most - least > 1e-9 else 0.0)


@kernel
def _plan_offers(arrays: Arrays, episode: int) -> None:
    """Pairs that a failure moved come first, then the next in the round. And the controller books its new demands."""
    state, offered, pairs = arrays.state, arrays.work.offered, len(arrays.candidates.source)
    state.decision[episode], count, report = 0, 0, arrays.state.report[episode]
    for link in range(len(arrays.graph.src)):
        state.booked[episode, link] = arrays.measured.background[episode, report, link]
    for pair in range(pairs):
        for link in path_links(arrays.candidates.paths, pair, state.choice[episode, pair]):
            state.booked[episode, link] += arrays.measured.demand[episode, report, pair]
        offered[pair] = state.urgent[episode, pair] and count < arrays.rules.decisions
        if offered[pair]:
            state.order[episode, count], state.urgent[episode, pair] = pair, False
            count += 1
    # A round of all pairs starts from the heaviest each time.
    pair = 0 if arrays.rules.decisions == pairs else state.cursor[episode]
    while count < arrays.rules.decisions:
        if not offered[pair]:
            state.order[episode, count] = pair
            count += 1
        pair = (pair + 1) % pairs
    state.cursor[episode] = pair


@kernel
def _measure_paths(arrays: Arrays, episode: int, pair: int) -> None:
    """Into `path_state`: equations 2 to 4 for each candidate, and its room by the books without the pair itself."""
    measured, report, path_state = arrays.measured, arrays.state.report[episode], arrays.work.path_state
    throughputs, delays = measured.throughput[episode, report], measured.delay[episode, report]
    losses, booked = measured.loss[episode, report], arrays.state.booked[episode]
    free, room, kept = arrays.work.per_link[0], arrays.work.per_link[1], arrays.work.per_link[2]
    paths, current = arrays.candidates.paths, arrays.state.choice[episode, pair]
    for first in range(0, len(booked), LANES):
        at = span(first, len(booked))
        free[at], room[at] = arrays.graph.capacity[at] - throughputs[at], arrays.graph.capacity[at] - booked[at]
        kept[at] = 1.0 - losses[at]
    for link in path_links(paths, pair, current):
        room[link] += measured.demand[episode, report, pair]
    for first in range(0, paths.available[pair], LANES):
        at = span(first, paths.available[pair])
        start, end = paths.first[pair][at], paths.first[pair][1:][at]
        zero = start * 0.0
        bandwidth, delay, survival, spare = zero + np.inf, zero, zero + 1.0, zero + np.inf
        for step in range(max_of(end - start)):
            on, link = start + step < end, paths.links[max(min(start + step, end - 1), 0)]
            bandwidth, spare = min(bandwidth, free[link]), min(spare, room[link])
            delay, survival = delay + where(on, delays[link], 0.0), survival * where(on, kept[link], 1.0)
        path_state[BANDWIDTH][at], path_state[DELAY][at], path_state[LOSS][at] = bandwidth, delay, 1.0 - survival
        path_state[SPARE][at] = spare


@kernel
def _observe(arrays: Arrays, episode: int) -> None:
    state, seen, mask = arrays.state, arrays.ports.observation[episode], arrays.ports.mask[episode]
    pair = state.order[episode, state.decision[episode]]
    for path in range(len(mask)):
        mask[path] = is_live(arrays, episode, pair, path)
    mask[state.choice[episode, pair]] = 1  # a pair with no live candidate can still keep its own
    demand = arrays.measured.demand[episode, arrays.state.report[episode], pair]
    if arrays.rules.form == FLAT:
        _observe_paths(arrays, episode, pair, demand)
    elif arrays.rules.form == LINKS:
        _observe_links(arrays, episode, pair, demand)
    else:
        seen[0], seen[1] = arrays.candidates.source[pair], arrays.candidates.destination[pair]


@kernel
def _observe_paths(arrays: Arrays, episode: int, pair: int, demand: float) -> None:
    seen, mask, path_state = arrays.ports.observation[episode], arrays.ports.mask[episode], arrays.work.path_state
    paths, k, per_rate = arrays.candidates.paths, len(mask), 1.0 / arrays.rules.rate_unit
    _measure_paths(arrays, episode, pair)
    clear(seen)
    seen[0] = min(demand * per_rate, MAX_SEEN)
    for first in range(0, paths.available[pair], LANES):
        at = span(first, paths.available[pair])
        hops, delay = paths.first[pair][1:][at] - paths.first[pair][at], path_state[DELAY][at]
        seen[1 + BANDWIDTH * k :][at] = path_state[BANDWIDTH][at] * per_rate
        seen[1 + DELAY * k :][at] = delay / (delay + arrays.rules.delay_unit)
        seen[1 + LOSS * k :][at] = path_state[LOSS][at]
        seen[1 + HOPS * k :][at] = min(hops / HOPS_UNIT, MAX_SEEN)
        seen[1 + VALID * k :][at] = mask[at]
        seen[1 + SPARE * k :][at] = min(max(path_state[SPARE][at] * per_rate, -1.0), 1.0)
    seen[1 + CURRENT * k + arrays.state.choice[episode, pair]] = 1.0


@kernel
def _observe_links(arrays: Arrays, episode: int, pair: int, demand: float) -> None:
    state, measured, seen = arrays.state, arrays.measured, arrays.ports.observation[episode]
    report, capacity, links = arrays.state.report[episode], arrays.graph.capacity, len(arrays.graph.src)
    seen[SEEN_PAIR], seen[SEEN_CHOICE], seen[SEEN_DECISION] = pair, state.choice[episode, pair], state.decision[episode]
    seen[SEEN_DEMAND] = min(demand / arrays.rules.rate_unit, MAX_SEEN)
    for link in range(links):
        seen[HEAD + LINK_BOOKED * links + link] = min(max(state.booked[episode, link] / capacity[link], 0.0), MAX_SEEN)
    for link in range(0 if state.decision[episode] else links):
        delay = measured.delay[episode, report, link] / arrays.rules.delay_unit
        seen[HEAD + LINK_THROUGHPUT * links + link] = measured.throughput[episode, report, link] / capacity[link]
        seen[HEAD + LINK_DELAY * links + link] = min(math.log1p(delay), MAX_SEEN)
        seen[HEAD + LINK_LOSS * links + link] = measured.loss[episode, report, link]
    for path in range(arrays.ports.mask.shape[1]):
        seen[HEAD + LINK_FEATURES * links + path] = arrays.ports.mask[episode, path]
