"""Replaying a policy's routing in ns-3."""

TRANSPORTS = ("poisson", "on-off", "tcp")
