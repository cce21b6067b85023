import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from routing_envs import FluidNetwork
from tests.networks import mm1k, network, random_network

CAPACITY, PACKET = 1e9, 12000
PACKET_TIME = PACKET / CAPACITY


def one_queue(**options):
    return FluidNetwork(network("ab", CAPACITY, delay=0, directed=True), [("a", "b")], **options)


def settled(load, **options):
    queue = one_queue(**options)
    return [queue.step([load * CAPACITY], 1e6) for _ in range(3)][-1]


@pytest.mark.parametrize("buffer", [1, 2, 5, 20, 100, 257, 1000, 100_000])
def test_a_queue_settles_at_mm1k(buffer):
    for load in [*np.arange(0.1, 1.51, 0.05), 0.99, 0.999, 1.001, 100]:
        backlog, loss = mm1k(load, buffer)
        state = settled(load, buffer_packets=buffer)
        assert state.delay[0] == pytest.approx(backlog / (load * (1 - loss)) * PACKET_TIME, rel=0.002), load
        assert state.loss[0] == pytest.approx(loss, abs=1e-4), load
        assert state.utilization[0] == pytest.approx(load * (1 - loss), abs=1e-4), load


@pytest.mark.parametrize("size_scv", [0, 0.5, 4])
@pytest.mark.parametrize("load", [0.1, 0.3, 0.5, 0.7, 0.8, 0.9])
def test_a_long_queue_follows_pollaczek_khinchine(load, size_scv):
    """With fixed sizes that is M/D/1."""
    sojourn = PACKET_TIME * (1 + load * (1 + size_scv) / (2 * (1 - load)))
    assert settled(load, size_scv=size_scv, buffer_packets=1000).delay[0] == pytest.approx(sojourn, rel=0.002)


def test_a_two_packet_buffer_with_fixed_sizes_has_its_closed_form_loss():
    assert settled(0.8, size_scv=0, buffer_packets=2).loss[0] == pytest.approx(1 - 1 / (np.exp(-0.8) + 0.8), abs=1e-4)


def test_a_queue_follows_the_exact_markov_chain_through_steps_in_load():
    queue, chance, errors = one_queue(buffer_packets=50), np.eye(51)[0], []
    for load in (0.5, 1.3, 0.8, 1.0, 0.2):
        rates = np.diag([load] * 50, 1) + np.diag([1.0] * 50, -1)
        transition = expm(2 * (rates - np.diag(rates.sum(axis=1))))
        for _ in range(400):
            chance = chance @ transition
            errors.append(queue.step([load * CAPACITY], 2 * PACKET_TIME).backlog[0] - chance @ np.arange(51))
    assert np.abs(errors).mean() < 0.02 * 50


def test_an_idle_path_takes_propagation_and_transmission():
    state = FluidNetwork(network("ab bc", CAPACITY, delay=0.002), [("a", "b", "c")]).step([0], 1)
    assert state.delay[0] == pytest.approx(2 * (0.002 + PACKET_TIME))
    assert (state.loss[0], state.throughput[0]) == (0, 0)


def test_what_a_link_drops_does_not_load_the_next_in_the_same_step():
    topology = network([("a", "b", {"capacity": 1e8}), ("b", "c")], directed=True)
    state = FluidNetwork(topology, [("a", "b", "c"), ("b", "c")]).step([5e9, 5e8], 1e3)
    assert state.utilization == pytest.approx([1, 0.6], rel=1e-4)
    assert state.loss == pytest.approx([0.98, 0], abs=1e-4)


@pytest.mark.parametrize("load", [0.11, 0.15, 0.3, 1, 100])
def test_drops_that_depend_on_each_other_in_a_circle_are_solved(load):
    ring = network([(node, (node + 1) % 12) for node in range(12)], CAPACITY, directed=True)
    paths = [[(start + hop) % 12 for hop in range(11)] for start in range(12)]
    state = FluidNetwork(ring, paths).step(load * CAPACITY * np.linspace(0.9, 1.1, 12), 1e6)
    assert state.throughput == pytest.approx(load * CAPACITY * np.linspace(0.9, 1.1, 12) * (1 - state.loss), abs=1e3)
    assert state.served.sum() - state.throughput.sum() == pytest.approx(state.arrived.sum() - 12 * load * CAPACITY)


loads = st.sampled_from([0, 1e-12, 100]) | st.floats(0, 2)
intervals = st.floats(-9, 6).map(lambda exponent: 10**exponent)
buffers, spreads = st.sampled_from([1, 10, 100, 5000]), st.sampled_from([0, 1, 3])


@given(st.integers(0, 1000), st.lists(st.tuples(loads, intervals), min_size=1, max_size=6), buffers, spreads)
def test_properties_bits_are_conserved_and_nothing_is_negative(seed, steps, buffer, size_scv):
    topology, rng = random_network(seed), np.random.default_rng(seed)
    graph = topology.to_networkx()
    ends = (rng.choice(topology.nodes, 2, replace=False).tolist() for _ in range(10))
    paths = [nx.shortest_path(graph, *pair, weight=lambda *edge: rng.random()) for pair in ends]
    queues = FluidNetwork(topology, paths, buffer_packets=buffer, size_scv=size_scv)
    backlog = np.zeros(topology.num_links)
    for load, dt in steps:
        rates = load * 1e9 * rng.random(10)
        state = queues.step(rates, dt)
        for values in vars(state).values():
            assert np.isfinite(values).all() and (values >= 0).all()
        assert state.loss.max() <= 1 and state.utilization.max() <= 1 and state.backlog.max() <= buffer
        growth, backlog = (state.backlog - backlog) * PACKET, state.backlog
        rounding = 1e-13 * (buffer * PACKET + 1e9 * dt)
        assert state.arrived * dt == pytest.approx(
            (state.served + state.dropped) * dt + growth, rel=1e-12, abs=rounding
        )
        accounted = (state.throughput.sum() + state.dropped.sum()) * dt + growth.sum()
        assert rates.sum() * dt == pytest.approx(accounted, rel=1e-7, abs=1e-7 * buffer * PACKET + rounding)


@given(loads, loads, loads, intervals, buffers, spreads)
def test_properties_more_load_never_lowers_a_queues_delay(before, load, more, dt, buffer, size_scv):
    delays = []
    for rate in (load, load + more):
        queue = one_queue(buffer_packets=buffer, size_scv=size_scv)
        queue.step([before * CAPACITY], dt)
        delays.append(queue.step([rate * CAPACITY], dt).delay[0])
    assert delays[1] >= delays[0] * (1 - 1e-9)


@pytest.mark.parametrize(("rates", "dt"), [([-1], 1), ([np.nan], 1), ([1, 1], 1), ([1], 0), ([1], np.inf)])
def test_a_bad_step_is_refused_and_changes_nothing(rates, dt):
    queue, twin = one_queue(), one_queue()
    queue.step([2e9], 1e-4), twin.step([2e9], 1e-4)
    with pytest.raises(ValueError, match=r"rates|dt"):
        queue.step(rates, dt)
    assert queue.step([0], 1e-5).backlog == twin.step([0], 1e-5).backlog > 0


@pytest.mark.parametrize(
    ("path", "message"), [(["a", "c"], "no link from 'a' to 'c'"), (["a", "x"], "no node 'x'"), (["a"], "two or more")]
)
def test_a_bad_path_is_refused(path, message):
    with pytest.raises(ValueError, match=message):
        FluidNetwork(network("ab bc"), [path])
