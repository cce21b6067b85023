"""From flows and choices to paths and throughput, for one episode."""

import numpy as np

from routing_envs.envs.inter_domain.arrays import ARRIVED, ENTRIES, FLOWS, HOPS, UNROUTED, Matrix, Rules, Work
from routing_envs.sim.bgp import NO_ROUTE, Links, announce, best_class, learn
from routing_envs.sim.jit import entry, kernel, view
from routing_envs.sim.random import below, uniform


@view
def matrix_of(m: Matrix, e: int) -> Matrix:
    return Matrix(
        m.sizes[e], m.source[e], m.destination[e], m.start[e], m.owner[e], m.subject[e], m.available[e],
        m.choice[e], m.crossing[e], m.link[e], m.following[e], m.length[e], m.first_hop[e], m.hops[e],
        m.hop_link[e], m.hop_flow[e], m.flows_on[e], m.throughput[e], m.first_offer[e], m.offers[e], m.cursor[e],
        m.shown[e],
    )  # fmt: skip


@kernel
def _first_above(cumulative: np.ndarray, value: float) -> int:
    low, high = 0, len(cumulative) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if cumulative[middle] > value else (middle + 1, high)
    return low


@kernel
def draw_flows(rules: Rules, matrix: Matrix, key: np.uint64) -> None:
    """By the gravity model, in rising order of destination. The user's own flows are sorted so already."""
    flows = matrix.sizes[FLOWS] = rules.fewest_flows + below(key, 0, len(matrix.source) - rules.fewest_flows + 1)
    matrix.sizes[ENTRIES], remaining = 0, 1.0
    for flow in range(flows):
        if len(rules.given_flows):
            matrix.source[flow], matrix.destination[flow] = rules.given_flows[flow, 0], rules.given_flows[flow, 1]
            continue
        remaining *= uniform(key, 2 * flow + 1) ** (1.0 / (flows - flow))  # the next of sorted uniform draws
        destination = matrix.destination[flow] = _first_above(rules.receives, 1.0 - remaining)
        source = _first_above(rules.sends, uniform(key, 2 * flow + 2))
        matrix.source[flow] = (source + 1) % len(rules.sends) if source == destination else source


@entry
def converge(rules: Rules, links: Links, up: np.ndarray, matrix: Matrix, work: Work) -> None:
    """Build the entries for the links that are up. An agent keeps a next hop that it chose, if it is still on offer."""
    chosen = {(np.int64(-1), np.int64(-1))}
    for old in range(matrix.sizes[ENTRIES]):
        if matrix.choice[old]:
            chosen.add((np.int64(matrix.subject[old]), np.int64(matrix.link[old, matrix.choice[old]])))
    entries = subject = first = 0
    for flow in range(matrix.sizes[FLOWS]):
        source, destination, done = matrix.source[flow], matrix.destination[flow], entries
        new_destination = flow == 0 or destination != matrix.destination[flow - 1]
        if new_destination:
            announce(links, up, destination, work.table)
        if new_destination or not rules.by_destination:
            subject, first = flow, entries
        learn(links, up, source, work.table)
        matrix.start[flow] = UNROUTED
        if work.table.kind[source] != NO_ROUTE:
            matrix.start[flow], entries = _entry(matrix, work, source, subject, first, entries)
        while done < entries:
            if entries + matrix.link.shape[1] >= len(matrix.owner):
                raise ValueError("the flows can take too many paths: lower candidates, flows or deployment")
            node = matrix.owner[done]
            count = best_class(links, up, work.table, node, work.found)
            matrix.available[done], matrix.choice[done] = count if rules.agent_of[node] >= 0 else 1, 0
            for option in range(matrix.available[done]):
                link, following = work.found[option], ARRIVED
                if links.dst[link] != destination:
                    following, entries = _entry(matrix, work, links.dst[link], subject, first, entries)
                matrix.link[done, option], matrix.following[done, option] = link, following
                matrix.length[done, option] = min(work.table.length[links.dst[link]] + 1, 255)
                if len(chosen) > 1 and (subject, link) in chosen:
                    matrix.choice[done] = option
            done += 1
    matrix.sizes[ENTRIES] = entries
    follow(matrix)
    used, unused = np.flatnonzero(matrix.crossing[:entries]), np.flatnonzero(matrix.crossing[:entries] == 0)
    if rules.by_destination:
        used = used[np.argsort(-matrix.crossing[used], kind="mergesort")]
    _list_offers(rules, matrix, np.concatenate((used, unused)))


@kernel
def _entry(matrix: Matrix, work: Work, node: int, subject: int, first: int, entries: int) -> tuple[int, int]:
    """An AS's entry for this subject, which is added if it has none; and the new number of entries."""
    known = work.entry_of[node]
    if first <= known < entries and matrix.owner[known] == node:
        return known, entries
    work.entry_of[node], matrix.owner[entries], matrix.subject[entries] = entries, node, subject
    return entries, entries + 1


@kernel
def _list_offers(rules: Rules, matrix: Matrix, most_used_first: np.ndarray) -> None:
    for agent in range(len(matrix.first_offer)):
        matrix.first_offer[agent] = 0
    for row in most_used_first:
        if matrix.available[row] > 1:
            matrix.first_offer[rules.agent_of[matrix.owner[row]] + 1] += 1
    for agent in range(len(matrix.cursor)):
        matrix.first_offer[agent + 1] += matrix.first_offer[agent]
        matrix.cursor[agent] = 0
    for row in most_used_first:
        if matrix.available[row] > 1:
            agent = rules.agent_of[matrix.owner[row]]
            matrix.offers[matrix.first_offer[agent] + matrix.cursor[agent]] = row
            matrix.cursor[agent] += 1
    for agent in range(len(matrix.cursor)):
        matrix.cursor[agent] = 0


@kernel
def follow(matrix: Matrix) -> None:
    """Lay every flow along the choices, and count the flows on each link and entry."""
    for hop in range(matrix.sizes[HOPS]):
        matrix.flows_on[np.uint32(matrix.hop_link[hop])] = 0
    crossing = matrix.crossing
    for row in range(matrix.sizes[ENTRIES]):
        crossing[np.uint64(row)] = 0
    hop = 0
    for flow in range(matrix.sizes[FLOWS]):
        row = matrix.start[flow]
        while row >= 0 and hop < len(matrix.hops):
            at, choice = np.uint32(row), np.uint32(matrix.choice[np.uint32(row)])
            matrix.hops[hop], matrix.hop_link[hop], matrix.hop_flow[hop] = row, matrix.link[at, choice], flow
            matrix.crossing[at] += 1
            matrix.flows_on[np.uint32(matrix.link[at, choice])] += 1
            row, hop = matrix.following[at, choice], hop + 1
        matrix.first_hop[flow + 1] = hop
    matrix.sizes[HOPS] = hop


@kernel
def share(rules: Rules, matrix: Matrix, work: Work) -> float:
    """Give each flow its throughput. Returns the total."""
    if rules.max_min:
        return _fill(rules, matrix, work)
    total, rates = 0.0, matrix.throughput
    for flow in range(matrix.sizes[FLOWS]):
        rates[flow] = 0.0  # first, the most flows on any of its links
    for hop in range(matrix.sizes[HOPS]):
        owner = np.uint32(matrix.hop_flow[hop])
        rates[owner] = max(rates[owner], matrix.flows_on[np.uint32(matrix.hop_link[hop])])
    for flow in range(matrix.sizes[FLOWS]):
        rates[flow] = rules.capacity / rates[flow] if rates[flow] else 0.0
        total += rates[flow]
    return total


@kernel
def _fill(rules: Rules, matrix: Matrix, work: Work) -> float:
    """Max-min fairness. In each round, a link settles its flows if none of them has a tighter link elsewhere."""
    flows, links, total, waiting = matrix.sizes[FLOWS], matrix.hop_link, 0.0, 0
    for link in links[: matrix.sizes[HOPS]]:
        work.left[link], work.unsettled[link] = rules.capacity, matrix.flows_on[link]
    for flow in range(flows):
        matrix.throughput[flow] = -1.0 if matrix.first_hop[flow + 1] > matrix.first_hop[flow] else 0.0
        waiting += matrix.throughput[flow] < 0.0
    while waiting:
        for flow in range(flows):  # an unsettled flow holds its least share, negated
            if matrix.throughput[flow] < 0.0:
                least = np.inf
                for link in links[matrix.first_hop[flow] : matrix.first_hop[flow + 1]]:
                    least = min(least, work.left[link] / work.unsettled[link])
                for link in links[matrix.first_hop[flow] : matrix.first_hop[flow + 1]]:
                    work.marked[link] |= work.left[link] / work.unsettled[link] > least * (1 + 1e-9)
                matrix.throughput[flow] = -least
        for flow in range(flows):
            settles = False
            for link in links[matrix.first_hop[flow] : matrix.first_hop[flow + 1] * (matrix.throughput[flow] < 0.0)]:
                settles |= not work.marked[link]
            if settles:
                rate = matrix.throughput[flow] = -matrix.throughput[flow]
                total, waiting = total + rate, waiting - 1
                for link in links[matrix.first_hop[flow] : matrix.first_hop[flow + 1]]:
                    work.left[link] -= rate
                    work.unsettled[link] -= 1
        for link in links[: matrix.sizes[HOPS]]:
            work.marked[link] = False
    return total
