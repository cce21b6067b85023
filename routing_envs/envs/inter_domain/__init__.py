"""Autonomous systems that choose among their BGP routes."""
