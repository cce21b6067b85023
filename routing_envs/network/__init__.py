"""Topologies and traffic: immutable data, the catalogue and generators."""
