"""Numba kernels that know nothing of reinforcement learning."""
