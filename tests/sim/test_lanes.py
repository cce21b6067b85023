"""The vector operations, against NumPy."""

import numpy as np
import pytest
from numba import njit

from routing_envs.sim import queues
from routing_envs.sim.lanes import LANES, any_of, as_index, four_at, inside, max_of, span, sum_of, where

LENGTHS = [1, 7, 8, 9, 30]


@njit
def arithmetic(a, b, picks, flags, table, out, narrow):
    total, largest, found = 0.0, 0.0, False
    for first in range(0, len(a), LANES):
        at = span(first, len(a))
        out[0][at] = min(a[at] / b[at], 0.5) - max(2 * abs(a[at]), b[at])
        out[1][at] = where(flags[at] & (a[at] <= 0) | (picks[at] == 3), b[picks[at] - picks[at]], table[0][2])
        out[2][at], out[3][at], out[4][at], out[5][at] = four_at(table, picks[at])
        narrow[at] = as_index(10 * b[at])
        total, largest = total + sum_of(a[at]), max(largest, max_of(b[at]))
        found |= any_of((b[at] < 0.1) & inside(at))
    return total, largest, found


@pytest.mark.parametrize("length", LENGTHS)
def test_properties_lanes_compute_what_numpy_does_and_write_nothing_past_their_end(length):
    random = np.random.default_rng(length)
    a, b, table = random.normal(size=length), random.uniform(0.01, 1, length), random.normal(size=(5, 4))
    picks, flags = random.integers(5, size=length, dtype=np.uint32), random.random(length) < 0.5
    out, narrow = np.full((6, length + LANES), 7.0), np.full(length + LANES, -1, np.int8)
    assert arithmetic(a, b, picks, flags, table, out, narrow) == (pytest.approx(a.sum()), b.max(), b.min() < 0.1)
    chosen = np.where(flags & (a <= 0) | (picks == 3), b[0], table[0, 2])
    assert np.array_equal(
        out[:, :length], [np.minimum(a / b, 0.5) - np.maximum(2 * abs(a), b), chosen, *table[picks].T]
    )
    assert narrow.tolist() == [*(10 * b).astype(int), *[-1] * LANES] and (out[:, length:] == 7).all()


def test_a_span_past_the_array_is_caught_when_bounds_are_checked():
    total = njit(boundscheck=True)(lambda values, end: sum_of(values[span(0, end)]))
    assert total(np.ones(5), 5) == 5
    with pytest.raises(IndexError):
        total(np.ones(5), 6)


@njit(error_model="numpy")
def stepped(model, backlog, arrival, capacity, dt):
    one_by_one, in_lanes = np.zeros((4, len(backlog))), np.zeros((4, len(backlog)))
    for link in range(len(backlog)):
        for row, value in enumerate(queues.step_queue(model, backlog[link], arrival[link], capacity[link], dt)):
            one_by_one[row, link] = value
    for first in range(0, len(backlog), LANES):
        at = span(first, len(backlog))
        in_lanes[0][at], in_lanes[1][at], in_lanes[2][at], in_lanes[3][at] = queues.step_queue(
            model, backlog[at], arrival[at], capacity[at], dt
        )
    return one_by_one, in_lanes


@pytest.mark.parametrize("dt", [1e-7, 1e-3, 1.0, 1e6])
@pytest.mark.parametrize("buffer", [1, 100, 10**6])
def test_properties_a_queue_step_finds_the_root_that_a_search_of_the_whole_table_does(dt, buffer):
    random, model = np.random.default_rng(0), queues.queue_model(1500, buffer, 1.0)
    load = np.r_[0, 0, 10 ** random.uniform(-10, 4, 200), random.uniform(0.9, 1.1, 99)]
    backlog = buffer * np.r_[0, 1, random.random(299) ** 8]
    one_by_one, in_lanes = stepped(model, backlog, load * 1e8, np.full(len(load), 1e8), dt)
    assert np.array_equal(one_by_one, in_lanes)
    held, busy, _, admitted = model.points.T
    servable = 1e8 * dt / 12000
    roots = [
        np.interp(b, held + servable * (busy - rho * admitted), held) for b, rho in zip(backlog, load, strict=True)
    ]
    assert one_by_one[0] == pytest.approx(roots, rel=1e-5, abs=1e-12)
