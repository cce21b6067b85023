"""Each benchmark's rate is reported over CartPole's in the same run. Nothing here fails on a time."""

import itertools

import pytest
from pettingzoo import ParallelEnv

PEER = "CartPole-v1"
_rates, _lines = {}, []


@pytest.fixture
def report():
    return _lines.append


@pytest.fixture
def measure_steps(benchmark):
    """Steps a second under random actions, resets included."""

    def measure(name, env, steps=1000):
        agents = env.possible_agents if isinstance(env, ParallelEnv) else None
        space = env.simulation.action_space if agents else env.action_space
        space.seed(0)
        actions = [space.sample() for _ in range(min(steps, 500))]
        actions = itertools.cycle(
            [dict(zip(agents, each.tolist(), strict=True)) for each in actions] if agents else actions
        )
        env.reset(seed=0)
        batch = getattr(env, "num_envs", None)

        def run():
            for action in itertools.islice(actions, steps):
                result = env.step(action)
                if batch is None and (not env.agents if agents else result[2] or result[3]):
                    env.reset()

        benchmark.pedantic(run, rounds=9, warmup_rounds=1)
        if not benchmark.stats:
            return None
        rate = benchmark.extra_info["steps_per_second"] = steps * (batch or 1) / benchmark.stats["median"]
        if name:
            _rates[name] = rate
        return rate

    return measure


def pytest_terminal_summary(terminalreporter):
    if PEER in _rates:
        terminalreporter.section(f"steps a second, and the ratio to {PEER}")
        for name, rate in _rates.items():
            terminalreporter.line(f"{name:<44}{rate:>12,.0f}{rate / _rates[PEER]:>9.3f}")
    if _lines:
        terminalreporter.section("growth")
        terminalreporter.line("\n".join(_lines))
