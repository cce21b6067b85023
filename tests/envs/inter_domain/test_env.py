import copy
import itertools
import re
from collections import Counter

import numpy as np
import pytest
from scipy import sparse

import routing_envs
from routing_envs.envs.inter_domain import observation, oracle
from tests.networks import as_graph, random_as_graph

# AS 1 buys from 2 and 3, which both serve 4. AS 2 also serves 5.
DIAMOND = as_graph("2>1 3>1 2>4 3>4 2>5")


def make(graph=DIAMOND, flows=((1, 4), (1, 4), (5, 4)), **options):
    env = routing_envs.make(
        "inter-domain", as_graph=graph, flows=flows, **{"capacity": 60, "episode_steps": 8} | options
    )
    return env, *env.reset(seed=0)


def step(env, **actions):
    return env.step(dict.fromkeys(env.agents, 0) | actions)


def test_a_step_worked_by_hand():
    env, observations, infos = make()
    assert (env.paths, infos["as_1"]["objective"]) == ([[1, 2, 4], [1, 2, 4], [5, 2, 4]], 60)
    assert observations["as_1"]["action_mask"].tolist() == [1, 1, 1, 0, 0]
    expected = [1, 0.2, 1, 1 / 2, 1 / 3, (1 / 2 + 1 / 3) / 2, 0.2, 0, 1, 1, 0] + [0] * 10
    assert observations["as_1"]["observation"] == pytest.approx(expected)
    _, rewards, *_, infos = step(env, as_1=2)
    assert env.paths == [[1, 3, 4], [1, 2, 4], [5, 2, 4]]
    assert rewards == {"as_1": 45, "as_2": 30, "as_3": 60, "as_4": 0, "as_5": 30}
    expected = {"objective": 120, "jain_index": 120**2 / 3 / 5400, "p5_throughput": 30, "route_changes": 1}
    assert {key: infos["as_1"][key] for key in expected} == pytest.approx(expected)


def test_by_destination_all_its_flows_move_together():
    env, *_ = make(granularity="destination", reward="team")
    assert set(step(env, as_1=2)[1].values()) == {120}
    assert env.paths == [[1, 3, 4], [1, 3, 4], [5, 2, 4]]


def test_a_lone_flow_fills_its_queues_half_way():
    infos = make(flows=[(5, 2)], capacity=1.2e8)[2]
    assert infos["as_5"]["delay"] == pytest.approx(5e-3 + 50.5 * 1e-4, rel=1e-3)


def test_the_papers_observation_has_its_own_part_and_then_its_neighbours():
    env, *_ = make(observation="paper", info_radius=1)
    parts = step(env, as_1=2)[0]["as_1"]["observation"].reshape(5, -1)
    w, x, h, v, action = np.split(parts[0], [observation.X, observation.H, observation.V, observation.LAST_ACTION])
    assert [*w, *x[:5], *h[:3], *v[:3], *action] == pytest.approx([0.2, 0.8] * 3 + [0, 0.01, 0.01, 0, 1, 0.5, 0, 0.5])
    assert parts[1:, observation.V].tolist() == [0.5, 1, 0, 0]


@pytest.mark.parametrize("radius", [0, 1, 2, 3, "global"])
@pytest.mark.parametrize("hop", range(5))
def test_nothing_leaks_from_beyond_the_radius(radius, hop):
    """AS 1's flow to AS 6 takes 2, 3, 4, 5, or else 7. Another flow is added to one link of the first path."""
    graph = as_graph("1>2 2>3 3>4 4>5 5>6 1>7 7>6")
    flows = [(1, 6)], [(1, 6), (hop + 1, hop + 2)]
    alone, crowded = (make(graph, each, info_radius=radius)[1]["as_1"]["observation"] for each in flows)
    assert (alone != crowded).any() == (radius == "global" or hop <= radius)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("granularity", ["flow", "destination"])
def test_properties_whatever_the_agents_do_paths_are_valley_free_and_shares_are_right(seed, granularity):
    graph, sharing = random_as_graph(seed), ("equal", "max_min")[seed % 2]
    steps = {(b, a): "up" if value else "flat" for a, b, value in graph.rows.tolist()}
    steps |= {(a, b): "down" if value else "flat" for a, b, value in graph.rows.tolist()}
    options = {"time_between_failures": 60, "time_to_repair": 120, "steps_per_matrix": 10, "episode_steps": 20}
    env, observations, _ = make(graph, 40, granularity=granularity, sharing=sharing, **options)
    env.seed_actions(seed)
    while env.agents:
        observations = env.step(env.random_action(observations))[0]
        paths, rates = [list(itertools.pairwise(path or [])) for path in env.paths], env.simulation.matrix(0).throughput
        up = env.simulation.arrays.failed.up[0]
        down = set(zip(graph.asns[graph.src[~up]].tolist(), graph.asns[graph.dst[~up]].tolist(), strict=True))
        counts = Counter(link for path in paths for link in path)
        crossing = {link: [rate for path, rate in zip(paths, rates, strict=True) if link in path] for link in counts}
        assert not down & set(counts) and all(sum(each) <= 60 + 1e-9 for each in crossing.values())
        for path, rate in zip(paths, rates, strict=True):
            assert re.fullmatch("(up)*(flat)?(down)*", "".join(steps[link] for link in path))
            assert len({tail for tail, _ in path}) == len(path)
            if not path or sharing == "equal":
                assert rate == pytest.approx(min((60 / counts[link] for link in path), default=0))
            else:  # max-min fair means a full link on which no flow gets more
                assert any(sum(crossing[link]) > 60 - 1e-6 and max(crossing[link]) < rate + 1e-6 for link in path)


def test_with_no_choices_made_paths_are_default_bgps():
    graph = random_as_graph(1)
    flows = [(a, b) for b in graph.asns.tolist() for a in graph.asns.tolist() if a != b]
    assert make(graph, flows)[0].paths == [graph.as_path(*flow) for flow in flows]


def test_routes_reconverge_and_a_choice_that_still_stands_is_kept():
    env, *_ = make(time_between_failures=1e15, time_to_repair=1e9)
    step(env, as_1=2)
    names = [DIAMOND.link_name(link) for link in range(10)]
    for cut, paths in (("25", [[1, 3, 4], [1, 2, 4], None]), ("24", [[1, 3, 4], [1, 3, 4], None])):
        for tail, head in (cut, cut[::-1]):
            env.simulation.arrays.failed.link_alive[0, names.index(f"AS{tail}→AS{head}")] = False
        assert (step(env)[4]["as_1"]["loss"], env.paths) == (pytest.approx(1 / 3), paths)


@pytest.mark.parametrize(
    ("deployment", "agents"), [("tier1", ["as_2"]), (2, ["as_2", "as_3"]), ([5, 1], ["as_1", "as_5"])]
)
def test_deployment_picks_the_agents(deployment, agents):
    assert make(deployment=deployment)[0].agents == agents


def test_flows_may_be_a_sparse_matrix():
    assert make(flows=sparse.coo_matrix(([1], ([4], [3])), (5, 5)))[0].paths == [[5, 2, 4]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"flows": [(1, 9)]}, "no AS 9"),
        ({"deployment": "some"}, "'tier1'"),
        ({"info_radius": 4}, "'global'"),
        ({"load": 1}, "as_graph"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        make(**options)


@pytest.mark.parametrize("seed", range(4))
def test_properties_the_oracle_finds_what_exhaustive_search_finds_and_stays_under_the_bound(seed):
    graph = routing_envs.generate_as_graph((2, 3, 3), seed)
    env = routing_envs.make("inter-domain", as_graph=graph, flows=8, deployment=[6, 7, 8], episode_steps=2)
    frontier = [(0.0, env, env.reset(seed=seed)[0])]
    bound = oracle.throughput_bound(env)
    for _ in range(2):
        frontier = [
            (total + result[4]["as_6"]["objective"], after, result[0])
            for total, before, seen in frontier
            for actions in itertools.product(
                *(np.flatnonzero(each["action_mask"])[1:].tolist() or [0] for each in seen.values())
            )
            for after in [copy.deepcopy(before)]
            for result in [after.step(dict(zip(seen, actions, strict=True)))]
        ]
    best = max(total for total, *_ in frontier) / 2
    assert oracle.play(env, seed).objective == pytest.approx(best) and best <= bound * (1 + 1e-9)


def test_no_decision_is_offered_that_a_new_matrix_would_void():
    env, *_ = make(steps_per_matrix=3)
    results = [step(env, as_1=2) for _ in range(5)]
    assert [result[0]["as_1"]["action_mask"].sum() for result in results] == [3, 3, 1, 3, 3]
    assert [result[4]["as_1"]["route_changes"] for result in results] == [1, 1, 0, 0, 1]


def test_delay_is_computed_when_an_episode_ends_in_the_middle_of_a_matrix():
    env, _, infos = make(episode_steps=1, steps_per_matrix=5)
    assert step(env, as_1=2)[4]["as_1"]["delay"] != infos["as_1"]["delay"]


def test_long_paths_are_whole_or_refused():
    chain = as_graph(" ".join(f"{asn}>{asn + 1}" for asn in range(1, 60)))
    assert make(chain, [(1, 60), (60, 1)])[2]["as_1"]["as_path_length"] == 59
    with pytest.raises(ValueError, match="too long"):
        make(chain, [(1, 60)] * 500)


@pytest.mark.parametrize("sharing", ["equal", "max_min"])
def test_the_difference_rewards_add_up_to_the_change_in_the_objective(sharing):
    env = routing_envs.make("inter-domain", reward="difference", sharing=sharing)
    observations, before = env.reset(seed=0)
    env.seed_actions(0)
    _, rewards, _, _, after = env.step(actions := env.random_action(observations))
    assert sum(rewards.values()) == pytest.approx(after["as_1"]["objective"] - before["as_1"]["objective"])
    assert any(rewards.values()) and not any(rewards[agent] for agent in actions if actions[agent] == 0)
