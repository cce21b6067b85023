import networkx as nx
import numpy as np
import pytest

import routing_envs
from routing_envs.envs.path_select.snapshot import paper_costs
from tests.networks import mm1k, network, random_network

PACKET = 12000 / 1e8
BANDWIDTH, DELAY, LOSS, HOPS, CURRENT, VALID, SPARE = range(7)


def triangle(rate=6e7, other=1e7, **options):
    """a sends `rate` to b and c sends `other` to b. Those two pairs are offered first."""
    matrix = [[0, rate, 0], [0, 0, 0], [0, other, 0]]
    options = {"k": 3, "max_pairs": 2, "episode_steps": 8} | options
    env = routing_envs.make("path-select", topology=network("ab ac cb", 1e8), traffic=[matrix] * 500, **options)
    return env, *env.reset(seed=0)


def hop(rate):
    return 1e-3 + PACKET / (1 - rate / 1e8)


def parts(observation):
    return observation[1:].reshape(7, -1)


def test_the_first_observation_worked_by_hand():
    env, observation, info = triangle()
    assert env.candidates == [("a", "b"), ("a", "c", "b")]
    assert (
        info["action_mask"].tolist() == env.action_masks().tolist() == parts(observation)[VALID].tolist() == [1, 1, 0]
    )
    delays = [delay / (delay + hop(0)) for delay in (hop(6e7), hop(0) + hop(1e7), 0)]
    expected = [[0.4, 0.9, 0], delays, [0, 0, 0], [0.1, 0.2, 0], [1, 0, 0], [1, 1, 0], [1, 0.9, 0]]
    assert (observation[0], parts(observation)) == (pytest.approx(0.6), pytest.approx(np.array(expected), abs=1e-4))


def test_an_interval_worked_by_hand():
    env, _, before = triangle(reroute_cost=0.01)
    observation, reward, *_, during = env.step(1)
    assert during["objective"] == before["objective"], "traffic moves only when the interval ends"
    assert parts(observation)[[BANDWIDTH, SPARE], 0] == pytest.approx([0.9, 0.4], abs=1e-4)
    _, kept, *_, info = env.step(0)
    delay = (6e7 * (hop(6e7) + hop(7e7)) + 1e7 * hop(7e7)) / 7e7
    assert info["objective"] == pytest.approx(-delay - 0.01 * 6 / 7, rel=1e-4)
    assert (reward, kept) == (pytest.approx(info["objective"] - before["objective"], rel=1e-4), 0)
    expected = {"stretch": 1.5, "reroutes": 1, "rerouted": 6 / 7, "max_utilization": 0.7, "link_throughput": 13e7 / 6}
    expected["link_delay"] = (hop(6e7) + hop(7e7) + 4 * hop(0)) / 6
    assert {key: info[key] for key in expected} == pytest.approx(expected, rel=1e-4)


def test_loss_costs_its_penalty():
    _, observation, info = triangle(2e8, 0, loss_penalty=3)
    assert info["objective"] == pytest.approx(-1e-3 - mm1k(2, 100)[0] * PACKET - 3 * 0.5, rel=1e-4)
    assert (parts(observation)[LOSS, 0], info["link_loss"]) == pytest.approx((0.5, 0.5 / 6), rel=1e-4)


def test_a_masked_action_keeps_the_path():
    env, *_ = triangle()
    assert env.step(2)[1] == 0 and env.step(2)[4]["reroutes"] == 0


@pytest.mark.parametrize("seed", range(5))
def test_properties_an_intervals_rewards_add_up_to_the_change_in_the_objective(seed):
    env, still = (routing_envs.make("path-select", topology=random_network(seed), load=0.05) for _ in range(2))
    env.reset(seed=seed), still.reset(seed=seed), env.action_space.seed(seed)
    steps = [env.step(env.action_space.sample()) for _ in range(56)]
    kept = [still.step(still.simulation.routing(0)[pair]) for pair in range(56)]
    assert steps[-1][4]["loss"] < 1e-9
    assert sum(step[1] for step in steps) == pytest.approx(
        steps[-1][4]["objective"] - kept[-1][4]["objective"], rel=1e-4
    )


def test_properties_the_network_is_fluid_networks():
    topology = random_network(1)
    matrix = np.random.default_rng(0).random((8, 8)) * 4e7 * topology.reachable
    env = routing_envs.make("path-select", topology=topology, traffic=[matrix] * 100)
    env.reset(seed=0)
    paths = []
    for step in range(56):
        paths.append(env.candidates[step % 5])
        info = env.step(step % 5)[4]
    rates = np.array([matrix[topology.index(path[0]), topology.index(path[-1])] for path in paths])
    state = routing_envs.FluidNetwork(topology, paths).step(rates, 1e6)
    assert info["loss"] == pytest.approx(state.loss @ rates / rates.sum(), rel=1e-3) and info["loss"] > 0.01
    assert info["delay"] == pytest.approx(state.delay @ rates / rates.sum(), rel=1e-3)


def test_the_papers_forms():
    env, observation, _ = triangle(observation="paper", reward="paper", betas=(1, 10, 100))
    assert observation.tolist() == [0, 1]
    assert env.step(1)[1] == pytest.approx(-(1 / 2 + 10 * 2 + 100 * 1))
    env, observation, _ = triangle(observation="links", reward="paper")
    assert -env.step(0)[1] == pytest.approx(paper_costs(env, observation)[0, 0]) == 1 / 1 + 1 + 1


def test_measurements_can_be_late_and_noisy():
    def demands(**options):
        env = routing_envs.make("path-select", max_pairs=1, episode_steps=2000, **options)
        return np.array([env.reset(seed=0)[0][0], *(env.step(0)[0][0] for _ in range(2000))])

    true, error = demands(), np.log(demands(measurement_noise=0.2) / demands())
    assert demands(measurement_age=3).tolist() == [true[0]] * 3 + true[:-3].tolist()
    assert (np.exp(error).mean(), error.std()) == pytest.approx((1, 0.2), abs=0.015)


def test_pairs_outside_control_follow_ecmp():
    _, observation, info = triangle(max_pairs=1)
    assert parts(observation)[[BANDWIDTH, SPARE], 1] == pytest.approx([0.9, 0.9], abs=1e-4)
    assert info["delay"] == pytest.approx((6e7 * hop(6e7) + 1e7 * hop(1e7)) / 7e7, rel=1e-4)


def fail_link(env, name):
    """From the next interval on, and for good."""
    link = [env.topology.link_name(link) for link in range(6)].index(name)
    env.simulation.arrays.failed.link_alive[0, link] = False


@pytest.mark.parametrize(("detection_time", "lost"), [(30, [0.1, 0]), (450, [1, 0.5, 0])])
def test_traffic_is_lost_until_a_failure_is_detected_and_then_falls_back(detection_time, lost):
    env, *_ = triangle(time_between_failures=1e15, time_to_repair=1e9, detection_time=detection_time)
    fail_link(env, "c→b")
    for share in lost:
        info = [env.step(0) for _ in range(2)][-1][4]
        assert info["loss"] == pytest.approx(share / 7, abs=1e-6)
        if 0 < share < 1:
            assert env.candidates == [("c", "b"), ("c", "a", "b")], "the lighter pair is offered first"
            assert info["action_mask"].tolist() == [0, 1, 0]
    assert info["recovery_time"] == detection_time


def test_an_outage_lasts_until_the_congestion_that_it_caused_is_gone():
    env = routing_envs.make(
        "path-select",
        topology=network("ab ac cb ad de eb", 1e8),
        traffic=[np.outer([7e7, 0, 7e7, 0, 0], [0, 1, 0, 0, 0])] * 100,
        **{"max_pairs": 2, "episode_steps": 8, "interval": 10, "time_between_failures": 1e15, "time_to_repair": 1e9},
    )
    env.reset(seed=0)
    fail_link(env, "a→b")
    times = [[env.step(action) for action in (path, 0)][-1][4]["recovery_time"] for path in (0, 1, 2, 2)]
    assert times == [10, 20, 20, 20]


@pytest.mark.parametrize(("name", "nodes", "links"), [("geant-scaled", 22, 36), ("ba48", 48, 60)])
def test_the_networks_have_their_stated_size_and_ospfs_paths_are_candidates(name, nodes, links):
    env = routing_envs.make("path-select", topology=name, start="ospf")
    topology, arrays = env.topology, env.simulation.arrays
    assert (topology.num_nodes, topology.num_links, topology.capacity.max()) == (nodes, 2 * links, 1e8)
    distance = nx.floyd_warshall_numpy(topology.to_networkx())[arrays.candidates.source, arrays.candidates.destination]
    assert (arrays.rules.static_length.min(axis=1) == distance).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"k": 0}, "k must"), ({"decisions_per_interval": 463}, "462"), ({"betas": (1, 1)}, "betas")],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        routing_envs.make("path-select", **options)
