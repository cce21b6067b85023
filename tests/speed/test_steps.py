import gymnasium as gym
import pytest

from routing_envs.envs.registry import all_tasks

over_tasks = pytest.mark.parametrize("task", all_tasks(), ids=lambda task: task.name)


def test_cartpole(measure_steps):
    measure_steps("CartPole-v1", gym.make("CartPole-v1"), steps=10_000)


@over_tasks
def test_single(measure_steps, task):
    env = gym.make(task.family.env_id, **task.options)
    measure_steps(task.name, env, steps=max(960, env.unwrapped.options.episode_steps))


@over_tasks
def test_256_at_once(measure_steps, task):
    envs = gym.make_vec(task.family.env_id, 256, **task.options)
    measure_steps(f"{task.name} × 256", envs, steps=envs.options.episode_steps + 1)
