"""A search that sees every flow and link, and acts through `step`. At each step the agents in turn take the candidate
that adds the most to the true total. On up to 1,000 flows it also anneals a target for all entries at once, heads for
that during the first third or all of the matrix, and keeps the best of the three episodes. It reacts to failures, and
does not foresee them.

`routing_envs.envs.inter_domain.oracle.throughput_bound` is an LP bound on the total throughput of one matrix.
"""

import math
from typing import Any

import numpy as np

from routing_envs.envs import rollout
from routing_envs.envs.inter_domain.arrays import ARRIVED, ENTRIES, FLOWS, HOPS, Matrix, Rules, Work
from routing_envs.envs.inter_domain.options import InterDomainOptions
from routing_envs.envs.inter_domain.routing import follow, share
from routing_envs.sim.jit import entry, kernel
from routing_envs.sim.random import below, uniform

MAX_ANNEALED_FLOWS, MOVES_PER_FLOW = 1000, 60
_TEMPERATURE = 0.03  # at first, of one link's capacity


def kind(options: InterDomainOptions) -> str:
    return "search"


def play(env: Any, seed: int) -> rollout.Outcome:
    rules = env.simulation.arrays.rules
    # Max-min sharing is too slow to anneal, and a failure would void the target.
    anneals = rules.fewest_flows <= MAX_ANNEALED_FLOWS and not (rules.max_min or env.options.time_between_failures)
    targets: dict[int, np.ndarray] = {}
    outcomes = [rollout.play(env, _Search(env, part, targets), seed) for part in ((0, 1 / 3, 1) if anneals else (0,))]
    return max(outcomes, key=lambda outcome: outcome.objective)


class _Search:
    def __init__(self, env: Any, guided_part: float, targets: dict[int, np.ndarray]) -> None:
        self._simulation, self._guided_part, self._targets = env.simulation, guided_part, targets

    def __call__(self, observation: dict) -> dict[str, int]:
        arrays, matrix = self._simulation.arrays, self._simulation.matrix(0)
        number, step = divmod(max(int(arrays.steps[0]) - 1, 0), arrays.rules.steps_per_matrix)
        guided, held = (
            step < self._guided_part * arrays.rules.steps_per_matrix,
            matrix.choice[: matrix.sizes[ENTRIES]].copy(),
        )
        if guided and number not in self._targets:
            _improve(
                arrays.rules, matrix, arrays.work, matrix.shown[:0], MOVES_PER_FLOW * max(int(matrix.sizes[FLOWS]), 20)
            )
            self._targets[number] = matrix.choice.copy()
        elif not guided:
            _improve(arrays.rules, matrix, arrays.work, matrix.shown, 0)
        chosen = (self._targets[number] if guided else matrix.choice)[matrix.shown] + 1
        _restore(arrays.rules, matrix, held)  # the search worked in place
        return dict(zip(observation, np.where(matrix.shown >= 0, chosen, 0).tolist(), strict=True))


@entry
def _improve(rules: Rules, matrix: Matrix, work: Work, rows: np.ndarray, moves: int) -> None:
    """Try every candidate of these entries in turn. Then anneal over the entries in use, for this many moves."""
    options, key, total = matrix.link.shape[1], np.uint64(0), 0.0
    refused = -1  # the entry whose flows still lie as the last trial had them
    for trial in range(-1, len(rows) * options + moves):
        row, option, slack, move = -1, 0, -1e-6, trial - len(rows) * options
        if move >= 0 and matrix.sizes[HOPS]:
            for attempt in range(8):
                row = _entry_of_hop(matrix, below(key, 16 * move + attempt, matrix.sizes[HOPS]))
                if matrix.available[row] > 1:
                    break
            option = (matrix.choice[row] + 1 + below(key, 16 * move + 8, matrix.available[row] - 1)) % matrix.available[
                row
            ]
            slack = -_TEMPERATURE * rules.capacity * (1 - move / moves) ** 2 * math.log(uniform(key, 16 * move + 9))
        elif trial >= 0 > move:
            row, option = rows[trial // options], trial % options
        if trial >= 0 and (row < 0 or option >= matrix.available[row] or option == matrix.choice[row]):
            continue
        held = matrix.choice[row]
        if trial >= 0:
            matrix.choice[row] = option
        for changed in (refused, row):
            if changed >= 0:
                follow(rules, matrix, changed)
        found = share(rules, matrix, work)
        if trial < 0 or found > total - slack:
            total, refused = found, -1
        else:
            matrix.choice[row], refused = held, row
    if refused >= 0:
        follow(rules, matrix, refused)


@kernel
def _entry_of_hop(matrix: Matrix, hop: int) -> int:
    """Of all flows' hops in a row."""
    flow = 0
    while hop >= matrix.hops[flow]:
        hop, flow = hop - matrix.hops[flow], flow + 1
    return np.int64(matrix.slot_entry[matrix.first_slot[flow] + hop])  # type: ignore[return-value]


@entry
def _restore(rules: Rules, matrix: Matrix, choices: np.ndarray) -> None:
    for row, choice in enumerate(choices):
        if matrix.choice[row] != choice:
            matrix.choice[row] = choice
            follow(rules, matrix, np.int64(row))


def throughput_bound(env: Any) -> float:
    """The most that the current flows could get if they split over all candidates and shared links as they pleased."""
    from scipy import sparse
    from scipy.optimize import linprog

    matrix = env.simulation.matrix(0)
    row, option = np.nonzero(np.arange(matrix.link.shape[1]) < matrix.available[: matrix.sizes[ENTRIES], None])
    starts = matrix.start[: matrix.sizes[FLOWS]]
    starts, following, arcs = starts[starts >= 0], matrix.following[row, option], np.arange(len(row))
    onward = following != ARRIVED
    signs = np.repeat([1.0, -1.0, -1.0], [len(row), onward.sum(), len(starts)])
    places = np.r_[row, following[onward], starts], np.r_[arcs, arcs[onward], len(row) + np.arange(len(starts))]
    balance = sparse.csr_matrix((signs, places))
    use = sparse.csr_matrix(
        (np.ones(len(row)), (matrix.link[row, option], arcs)), (len(matrix.flows_on), balance.shape[1])
    )
    gains = np.r_[np.zeros(len(row)), -np.ones(len(starts))]
    solution = linprog(gains, use, np.ones(use.shape[0]), balance, np.zeros(balance.shape[0]), method="highs")
    return float(-solution.fun * env.options.capacity)
