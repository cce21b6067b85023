"""Splitting one flow over routes, to keep its delay bound at least cost."""
