"""score = 100 × (J − J_reference) / (J_oracle − J_reference), with a 95% bootstrap interval."""

from typing import NamedTuple

import numpy as np

RESAMPLES = 4000
_NO_HEADROOM = 1e-6  # of the objective's size: the LP solver's tolerance


class Score(NamedTuple):
    value: float | None
    ci: tuple[float, float] | None
    reason: str | None = None  # why one of them is None


def score(policy: np.ndarray, reference: np.ndarray, oracle: np.ndarray, groups: np.ndarray | None = None) -> Score:
    """From each episode's objective under the three. Episodes with one label in `groups` are resampled together."""
    gain, headroom = policy - reference, oracle - reference
    negligible = _NO_HEADROOM * np.abs(reference).sum()
    if headroom.sum() <= negligible:
        return Score(None, None, "the oracle is no better than the reference, so routing cannot matter here")
    value = float(100 * (gain.sum() / headroom.sum()))

    _, group = np.unique(np.arange(len(gain)) if groups is None else groups, return_inverse=True)
    gain, headroom = np.bincount(group, gain), np.bincount(group, headroom)
    if len(gain) < 2:
        reason = "two or more episodes" if len(policy) < 2 else "episodes from two or more stretches of the trace"
        return Score(value, None, f"an interval needs {reason}")
    picks = np.random.RandomState(0).randint(len(gain), size=(RESAMPLES, len(gain)))
    gains, headrooms = gain[picks].sum(axis=1), headroom[picks].sum(axis=1)
    defined = headrooms > negligible
    if defined.mean() < 0.975:
        return Score(value, None, "too few episodes have any headroom for an interval")
    low, high = np.percentile(100 * (gains[defined] / headrooms[defined]), [2.5, 97.5])
    return Score(value, (float(low), float(high)))
