"""How it is marked."""

import re
from itertools import pairwise
from typing import Any

import numpy as np

from routing_envs.course.bgp.starter import OPTIONS, selfish
from routing_envs.course.parts import Agent, Function, close
from routing_envs.sim.bgp import ASGraph


def _rows(random: np.random.Generator, nodes: int) -> list[tuple[int, int, int]]:
    asns = (random.permutation(nodes) + 1).tolist()
    pairs = [(one, other) for other in range(1, nodes) for one in set(random.integers(other, size=2).tolist())]
    return [(asns[one], asns[other], -int(random.random() < 0.7)) for one, other in pairs]


def _paths(random: np.random.Generator) -> list[tuple]:
    """Each is a line of ASes, with its steps up, across or down."""
    cases = []
    for steps in ("uad", "uudd", "dd", "a", "ua", "du", "aa", "uada", "au", "udu"):
        path = (random.permutation(20)[: len(steps) + 1] + 1).tolist()
        rows = [
            (b, a, -1) if step == "u" else (a, b, -(step == "d"))
            for (a, b), step in zip(pairwise(path), steps, strict=True)
        ]
        cases.append((sorted(rows), path))
    return cases


def _valley_fault(answer: Any, rows: list, path: list) -> str | None:
    steps = "".join("d" if (a, b, -1) in rows else "u" if (b, a, -1) in rows else "a" for a, b in pairwise(path))
    words = ", ".join({"u": "up", "a": "across", "d": "down"}[step] for step in steps)
    return (
        None
        if answer is bool(re.fullmatch("u*a?d*", steps))
        else f"the path goes {words}. Who would be paid for each step?"
    )


def _graphs(random: np.random.Generator) -> list[tuple]:
    return [(_rows(random, nodes), int(random.integers(1, nodes + 1))) for nodes in (4, 5, 6, 8, 10, 12, 16, 24)]


def _routes_fault(answer: Any, rows: list, destination: int) -> str | None:
    graph, found = ASGraph(np.array(rows)), {int(asn): path for asn, path in answer.items()}
    for asn in graph.asns.tolist():
        if found.get(asn) != (path := graph.as_path(asn, destination)):
            truth = f"takes {path}" if path else "has no route"
            return f"AS {asn} {truth}. Check the order of preference, and what is exported"
    return None


def _anarchy_fault(answer: Any, degree: float) -> str | None:
    share = np.linspace(0, 1, 200_001)
    return (
        None
        if close(answer, 1 / (1 - share + share ** (degree + 1)).min(), 1e-4)
        else "selfish traffic all takes the second link, at a mean delay of 1"
    )


PARTS = (
    Function("is_valley_free", 15, _paths, _valley_fault),
    Function("bgp_paths", 35, _graphs, _routes_fault),
    Function("price_of_anarchy", 10, lambda random: [(1,), (2,), (int(random.integers(3, 9)),)], _anarchy_fault),
    Agent(
        40,
        "inter-domain/flows-131",
        32,
        0,
        15,
        "Charge a candidate for the flows that it would crowd, and for its length.",
        OPTIONS,
        zero=selfish,
    ),
)
