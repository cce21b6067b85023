import copy
import itertools

import networkx as nx
import numpy as np
import pytest

import routing_envs
from routing_envs.envs.link_weight import oracle
from routing_envs.envs.link_weight.dpro import FLOW_BYTES, FLOW_SHARES
from routing_envs.envs.link_weight.planner import Planner
from tests.networks import network

THREE_WAYS = network("st sa at sb bc ct", capacity=1e8, directed=True)


def make(demands, topology=THREE_WAYS, **options):
    matrix = np.zeros((topology.num_nodes,) * 2)
    for (source, destination), rate in demands.items():
        matrix[topology.index(source), topology.index(destination)] = rate
    options = {"routing": "dpro", "action": "absolute", "episode_steps": 6, "interval": 5} | options
    env = routing_envs.make("link-weight", topology=topology, traffic=[matrix] * 40, **options)
    env.reset(seed=0)
    return env


def step(env, **weights):
    """Weights by link, as in st=5; the others are 1."""
    names = [env.topology.link_name(link).replace("→", "") for link in range(env.topology.num_links)]
    return env.step(env.action_for([weights.get(name, 1) for name in names]))


def paths(env, pair=0):
    held = env.simulation.arrays.state.held
    slots = zip(held.links[0, pair], held.hops[0, pair], strict=True)
    return {"".join(map(str, env.topology.nodes_along(links[:hops]))) for links, hops in slots if hops}


def test_a_pair_splits_evenly_and_swaps_its_worse_path_for_the_shortest():
    env = make({"st": 6e7})
    info = step(env)[4]
    assert (paths(env), info["max_utilization"], info["rerouted"]) == ({"st", "sat"}, pytest.approx(0.3), 0)
    info = step(env, st=9, sa=4)[4]
    assert (paths(env), info["rerouted"]) == ({"sbct", "sat"}, 0.5)
    assert info["delay"] == pytest.approx(2.5 * (1e-3 + 120e-6 / 0.7), rel=1e-4)
    assert info["telemetry_overhead"] == 5 * 3 * 8


def test_with_one_path_a_pair_it_is_shortest_path_routing():
    env = make({"st": 6e7}, paths_per_pair=1)
    assert (step(env)[1], paths(env)) == (pytest.approx(-0.6), {"st"})


def test_only_the_pair_whose_turn_it_is_moves_and_the_observation_shows_the_next():
    env = make({"st": 2e7, "sa": 1e7}, paths_per_pair=1, topology=network("st sa at", capacity=1e8))
    observation = step(env, st=9, sa=3)[0]
    assert (paths(env, 0), paths(env, 1)) == ({"sat"}, {"sa"})
    assert [env.topology.link_name(link) for link in np.flatnonzero(observation[18:24])] == ["s→a"]
    assert observation[24] == pytest.approx(0.1)
    step(env, sa=9)
    assert (paths(env, 0), paths(env, 1)) == ({"sat"}, {"sta"})


def test_completion_times_are_those_of_table_1_on_one_link():
    assert np.cumsum(FLOW_SHARES) == pytest.approx([0.28, 0.32, 0.58, 0.965, 0.995, 0.9999, 1])
    info = step(make({"st": 5e7}, topology=network("st", capacity=1e8)))[4]
    round_trips = np.array([2, 2, 2, 2, 2, 4, 8])  # 1e5 bytes is 69 segments, which take 10 + 20 + 40
    times = round_trips * (2e-3 + 240e-6) + 8 * np.array(FLOW_BYTES) / 5e7
    assert (info["fct_mean_estimate"], info["fct_p99_estimate"]) == pytest.approx(
        (times @ FLOW_SHARES, times[4]), rel=1e-4
    )


def test_properties_paths_stay_simple_and_off_failed_links():
    env = routing_envs.make("link-weight/dpro", time_between_failures=10, time_to_repair=60, episode_steps=300)
    env.action_space.seed(0), env.reset(seed=0)
    arrays, topology = env.simulation.arrays, env.topology
    for _ in range(300):
        env.step(env.action_space.sample())
        graph = topology.with_links(arrays.failed.up[0]).to_networkx()
        for pair, ends in enumerate(zip(arrays.pairs.source, arrays.pairs.destination, strict=True)):
            slots = zip(arrays.state.held.links[0, pair], arrays.state.held.hops[0, pair], strict=True)
            held = [topology.nodes_along(links[:hops]) for links, hops in slots if hops]
            ends = tuple(topology.nodes[node] for node in ends)
            assert bool(held) == nx.has_path(graph, *ends) and len(set(held)) == len(held)
            assert all(nx.is_simple_path(graph, path) and (path[0], path[-1]) == ends for path in held)


def test_the_catalogues_graph_has_the_papers_size():
    topology = routing_envs.load_topology("dpro")
    assert (topology.num_nodes, topology.num_links, set(topology.capacity)) == (20, 62, {1e8})
    heavy = topology.base_matrix > 1e7
    assert (heavy.any(axis=1).sum(), heavy.any(axis=0).sum()) == (6, 2)


@pytest.mark.parametrize("seed", range(3))
def test_the_oracle_finds_what_exhaustive_search_over_weights_finds(seed):
    options = {"routing": "dpro", "action": "absolute", "episode_steps": 3, "interval": 3600, "paths_per_pair": 1}
    ring = network([(0, 1), (1, 2), (2, 0), (0, 2), (1, 0)], directed=True)
    env = routing_envs.make("link-weight", topology=ring, traffic="uniform", **options)
    env.reset(seed=seed)
    frontier = [(0.0, env)]
    for _ in range(3):
        reached = {}
        for (total, before), weights in itertools.product(frontier, itertools.product((1, 3), repeat=5)):
            after = copy.deepcopy(before)
            value, state = (
                total + after.step(after.action_for(weights))[1],
                after.simulation.arrays.state.held.hops.tobytes(),
            )
            reached[state] = max(reached.get(state, (-np.inf,)), (value, after), key=lambda pair: pair[0])
        frontier = list(reached.values())
    assert oracle.play(env, seed).objective == pytest.approx(max(total for total, _ in frontier) / 3)


def test_linear_steps_its_weights_by_load():
    env = make({"st": 1e7})
    action = routing_envs.make_policy("linear", env)(np.array([0, 0.33, 0.34, 0.67, 0.84, 2]))
    assert (action == env.action_for([1, 1, 3, 10, 100, 100])).all()


@pytest.mark.parametrize("seed", [6, 9])
def test_a_plan_is_carried_out_as_it_was_made(seed):
    env = routing_envs.make("link-weight/dpro", split="validation", action="absolute", observation="graph")
    planner, held = Planner(env), env.simulation.arrays.state.held
    planner.plan(np.tile(env.reset(seed=seed)[0]["matrix"] * 1e8, (60, 1, 1)), 5000, 0.01)
    for turn in range(60):
        env.step(planner.next_action())
        slots = zip(held.links[0, turn % 15], held.hops[0, turn % 15], strict=True)
        planned = [planner._paths.of(turn % 15)[path] for path in planner._held[turn % 15]]
        assert sorted(links[:hops].tolist() for links, hops in slots) == sorted(planned)


def test_a_pair_has_two_paths_again_after_a_repair():
    env, held = make({"st": 6e7}, time_between_failures=1e15, time_to_repair=1e9), []
    for alive in (False, True):
        env.simulation.arrays.failed.link_alive[0, 1] = alive
        step(env)
        held.append(paths(env))
    assert held == [{"st"}, {"st", "sat"}]


def test_every_split_has_the_same_pairs_and_too_few_turns_get_a_warning():
    trace = np.zeros((60, 3, 3))
    trace[:, 0, 1], trace[50:, 0, 2], trace[50:, 1, 2] = 1e6, 1e6, 1e6
    options = {"topology": network("ab bc ca"), "traffic": trace, "routing": "dpro", "episode_steps": 1}
    with pytest.warns(routing_envs.AssumptionWarning, match="first 1 of 3 pairs"):
        assert len(routing_envs.make("link-weight", **options).simulation.arrays.pairs.source) == 3
