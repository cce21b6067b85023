"""Who sends to whom from one second to the next: a factor on each pair's rate, with a mean of 1."""

import math
from typing import NamedTuple

import numpy as np

from routing_envs.sim.jit import kernel
from routing_envs.sim.random import below, draw, uniform

STEADY, ALL_TO_ALL, ON_OFF = range(3)
DUTY = 0.5  # the share of the time that an on-off pair sends
PARETO_SHAPE = 1.5  # of flow sizes: a finite mean and an infinite variance


class Pattern(NamedTuple):
    kind: int
    fewest: int  # receivers
    most: int
    change: float  # the chance in one step that the receivers are drawn anew
    flow_bits: float  # the mean


class PatternState(NamedTuple):
    """For each of B episodes and each place."""

    factor: np.ndarray
    on: np.ndarray  # bool
    remaining: np.ndarray  # seconds of this flow or pause
    spells: np.ndarray  # flows and pauses so far


@kernel
def draw_receivers(
    pattern: Pattern, ends: np.ndarray, nodes: int, key: np.uint64, factor: np.ndarray, order: np.ndarray
) -> None:
    """Put the ends in a random circle. Each sends evenly to the next r, so that each also receives from r."""
    count = len(ends)
    for position in range(count):
        other = below(key, position + 1, position + 1)
        order[position], order[other] = order[other], position
        if other == position:
            order[position] = position
    receivers = min(pattern.fewest + below(key, 0, pattern.most - pattern.fewest + 1), count - 1)
    for position in range(count):
        for ahead in range(1, count):
            source, destination = ends[order[position]], ends[order[(position + ahead) % count]]
            factor[destination * nodes + source] = (count - 1) / receivers if ahead <= receivers else 0.0


@kernel
def advance_flows(
    pattern: Pattern, state: PatternState, episode: int, mean: np.ndarray, dt: float, key: np.uint64, first: bool
) -> None:
    """Each pair sends one Pareto-sized flow after another, with exponential pauses between."""
    for place in range(len(mean)):
        if mean[place] == 0.0:
            continue
        own_key, left, sending = draw(key, place), dt, 0.0
        # Flows much shorter than a step average out within it, so they are taken in batches.
        flow_seconds = max(pattern.flow_bits * DUTY / mean[place], dt / 50)
        if first:
            state.on[episode, place], state.remaining[episode, place] = uniform(own_key, 0) >= DUTY, 0.0
            state.spells[episode, place] = 0
        while left > 0.0:
            if state.remaining[episode, place] <= 0.0:
                state.spells[episode, place] += 1
                state.on[episode, place] = on = not state.on[episode, place]
                chance = uniform(own_key, state.spells[episode, place])
                pareto = (1 - 1 / PARETO_SHAPE) * chance ** (-1 / PARETO_SHAPE)
                state.remaining[episode, place] = flow_seconds * (pareto if on else -math.log(chance) * (1 / DUTY - 1))
            spell = min(left, state.remaining[episode, place])
            sending += spell * state.on[episode, place]
            left, state.remaining[episode, place] = left - spell, state.remaining[episode, place] - spell
        state.factor[episode, place] = sending / (dt * DUTY)
