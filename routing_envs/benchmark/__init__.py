"""Evaluation and scores."""
