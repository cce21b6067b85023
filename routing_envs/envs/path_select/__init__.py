"""A controller that picks each pair's path."""
