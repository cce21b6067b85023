import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import ppo_gnn_link_weight as ppo
import pytest

import routing_envs


def test_the_script_learns_to_beat_ospf_and_its_saved_weights_give_the_printed_score(monkeypatch):
    options = {"topology": "abilene", "episode_steps": 8}
    flags = "--task link-weight/geant --iterations 40 --hidden 32 --eval-split validation --eval-episodes 3"
    command = [sys.executable, ppo.__file__, *flags.split(), "--options", json.dumps(options)]
    last_line = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[-1]
    assert list(Path("runs").rglob("events.out.tfevents*"))
    monkeypatch.setenv("ROUTING_ENVS_WEIGHTS", str(next(Path("runs").rglob("weights.safetensors"))))
    score = routing_envs.evaluate("link-weight/geant", ppo.make, 3, "validation", **options).score
    assert last_line.startswith(f"score {score:.1f} ")
    assert score > 25


@pytest.mark.parametrize(
    ("task", "options"),
    [("unseen", {}), ("dpro", {}), ("failures", {"time_between_failures": 20})],
)
def test_one_model_trains_on_padded_networks_failed_links_and_dpro(task, options):
    args = ppo.Args(f"link-weight/{task}", iterations=1, episodes=1, group=2, quiet=True)
    actor = ppo.train(args, ppo.Run(ppo.AGENT, args), episode_steps=4, **options)
    assert all(weight.isfinite().all() for weight in actor.parameters())
    env = routing_envs.make("link-weight/geant", **ppo.FORMS)
    assert actor.act(env.reset(seed=0)[0]) in env.action_space


def test_traffic_on_a_busy_link_is_drawn_to_the_detour_around_it():
    """A triangle in which 0 sends 2 units straight to 2, at a price of 1 each. The way through 1 is free."""
    src, dst = np.array([0, 0, 1, 1, 2, 2]), np.array([2, 1, 2, 0, 0, 1])
    distance, matrix = ppo.distances(src, dst, np.ones(6), 3), np.zeros((3, 3))
    matrix[0, 2] = 2
    found = ppo.detours(src, dst, 1 + distance[dst] - distance[src], distance, matrix, np.eye(6)[:, :1])
    expected = np.zeros((6, 9, 2))  # (link, four slacks drawn + four shed + carried, saving and traffic)
    expected[0, [0, 8], 1] = 2
    expected[1, 1] = expected[0, 4 + 1] = 2, 2
    np.testing.assert_allclose(found, expected.reshape(6, -1))


@pytest.mark.parametrize(("flags", "message"), [({"paper": True}, "--paper has no meaning"), ({"group": 1}, "--group")])
def test_flags_that_cannot_work_are_refused(flags, message):
    with pytest.raises(ValueError, match=message):
        ppo.main(ppo.Args(**flags))
