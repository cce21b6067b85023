"""Stable-Baselines3's PPO on a single-agent task: `python examples/with_stable_baselines3.py link-weight/geant`."""

import sys
from typing import Any

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

import routing_envs
from routing_envs.sb3 import SB3VecEnv


def train(task: str = "flow-split/paper", steps: int = 200_000) -> PPO:
    # One kernel steps all 64 episodes. Rewards differ a millionfold between families, so they are normalized.
    envs = VecNormalize(VecMonitor(SB3VecEnv(task, 64)), norm_obs=False, gamma=0.0)
    quiet = {"log_std_init": -1.5}  # the default noise spans the whole action space
    return PPO(
        "MlpPolicy", envs, n_steps=32, batch_size=256, gamma=0.0, policy_kwargs=quiet, seed=0, device="cpu"
    ).learn(steps)


def score(task: str, model: PPO, episodes: int | None = None) -> routing_envs.Result:
    def make(env: Any) -> Any:
        return lambda observations: model.predict(observations, deterministic=True)[0]

    make.batched = True  # type: ignore[attr-defined]
    return routing_envs.evaluate(task, make, episodes)


if __name__ == "__main__":
    task = sys.argv[1] if sys.argv[1:] else "flow-split/paper"
    print(score(task, train(task)))
