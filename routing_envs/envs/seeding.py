"""From a seed and a split to the key that decides all that is random in an episode."""

import numpy as np

from routing_envs.envs.options import SPLITS


def episode_key(generator: np.random.Generator, split: str) -> int:
    """The next episode's key. Its top two bits are the split, so no two splits share an episode."""
    # NumPy keeps a bit generator's raw stream the same in every release, but not the streams of its distributions.
    return int(generator.bit_generator.random_raw()) >> 2 | SPLITS.index(split) << 62
