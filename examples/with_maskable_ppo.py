"""sb3-contrib's MaskablePPO on path selection, where failures rule paths out."""

from typing import Any

from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

import routing_envs
from routing_envs.sb3 import SB3VecEnv

TASK = "path-select/failures"


def train(steps: int = 400_000) -> MaskablePPO:
    envs = VecNormalize(SB3VecEnv(TASK, 64), norm_obs=False, gamma=0.0)
    return MaskablePPO(
        "MlpPolicy", envs, learning_rate=1e-3, n_steps=64, batch_size=512, n_epochs=4, gamma=0.0, seed=0, device="cpu"
    ).learn(steps)


def score(model: MaskablePPO, episodes: int = 64) -> routing_envs.Result:
    def policy(observations: Any) -> Any:
        valid = observations[:, 1:].reshape(len(observations), 7, -1)[:, 5] > 0  # the observation has the mask too
        return model.predict(observations, action_masks=valid, deterministic=True)[0]

    def make(env: Any) -> Any:
        return policy

    make.batched = True  # type: ignore[attr-defined]
    return routing_envs.evaluate(TASK, make, episodes)


if __name__ == "__main__":
    print(score(train()))
