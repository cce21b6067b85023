"""The shared shells, and one folder for each family of environments."""
