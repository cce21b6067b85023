import gymnasium as gym
import pytest

import routing_envs
from routing_envs.envs.registry import all_tasks

over_tasks = pytest.mark.parametrize("task", all_tasks(), ids=lambda task: task.name)


def test_cartpole(measure_steps):
    measure_steps("CartPole-v1", gym.make("CartPole-v1"), steps=10_000)


@over_tasks
def test_single(measure_steps, task):
    env = routing_envs.make(task) if task.family.multi_agent else gym.make(task.family.env_id, **task.options)
    measure_steps(task.name, env, steps=max(960, env.unwrapped.options.episode_steps))


@over_tasks
def test_256_at_once(measure_steps, task):
    envs = routing_envs.make_vec(task, 256)
    measure_steps(f"{task.name} × 256", envs, steps=min(envs.options.episode_steps + 1, 1500))
