"""
| task | what it is |
|---|---|
| `link-weight/geant` | GÉANT (22 nodes, 72 links) with its real capacities, from 155 Mbit/s to 10 Gbit/s |
"""

from routing_envs.envs.registry import Task

TASKS = (Task("link-weight/geant", reference="ospf", episodes=60),)
