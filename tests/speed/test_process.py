"""Start-up, memory and a whole evaluation, each in a new process."""

import os
import subprocess
import sys

import pytest

from routing_envs.envs.registry import FAMILIES
from tests.speed.conftest import seconds_of

FIRST_STEP = "import routing_envs as r; e = r.make({!r}); e.step(e.random_action(e.reset()[0]))"
MEMORY = """
import routing_envs
def peak():  # not ru_maxrss, which starts at the parent's
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
def play(envs, steps):
    actions = envs.action_space.sample()
    envs.reset(seed=0)
    for _ in range(steps):
        envs.step(actions)
    envs.close()
def rounds(count):
    for _ in range(count):
        play(routing_envs.make_vec({0!r}, 2, num_threads=2), 1)
envs = routing_envs.make_vec({0!r}, 16)
play(envs, 6000)
before = peak(); play(envs, 10**6 // 16); stepped = peak()
rounds(50)
warm = peak(); rounds(1000); made = peak()
play(routing_envs.make_vec({0!r}, 1024), 2)
batched, kept = peak(), [b"x" * 10**5 for _ in range(20 * int(peak()))]
assert peak() > batched, "a leak would not show"
print(before, stepped - before, made - warm, batched - made)  # MB for 1,024 is kB for one
"""
over_families = pytest.mark.parametrize("family", [family.name for family in FAMILIES])


def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=os.environ | environment, check=True, capture_output=True, text=True).stdout


@over_families
def test_start_up(report, family, tmp_path):
    cold, *warm = (
        seconds_of(lambda: python("-c", FIRST_STEP.format(family), NUMBA_CACHE_DIR=str(tmp_path))) for _ in range(3)
    )
    peer = seconds_of(lambda: python("-c", "import gymnasium as g; e = g.make('CartPole-v1'); e.reset(); e.step(0)"))
    figures = {
        "cold, s": f"{cold:.0f}",
        "warm, s": f"{min(warm):.1f}",
        "warm, over CartPole's": f"{min(warm) / peer:.0f}",
    }
    report("start-up", {"family": family} | figures)


@over_families
def test_memory(report, family):
    names = "peak MB", "more after a million steps", "after 1,000 rounds of make and close", "kB for each of a batch"
    figures = (f"{float(figure):.1f}" for figure in python("-c", MEMORY.format(family)).split())
    report("memory", {"family": family} | dict(zip(names, figures, strict=True)))


def test_evaluating_every_task(report, tmp_path):
    (tmp_path / "cheap.py").write_text(
        "def make(env):\n    action = env.random_action(env.reset()[0])\n    return lambda observation: action\n"
    )
    command = "-m", "routing_envs", "evaluate", "--policy", f"{tmp_path}/cheap.py:make", "--workers", "2"
    report("evaluate", {"policy": "a constant action", "seconds": round(seconds_of(lambda: python(*command)))})
