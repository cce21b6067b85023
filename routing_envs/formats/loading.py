"""`load_topology` and `load_traffic`: from whatever the user has to checked, immutable data."""

import os
import pkgutil
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from routing_envs.formats import readers
from routing_envs.formats.document import Document
from routing_envs.formats.units import bits_per_second
from routing_envs.network.catalogue import CATALOGUE, named_topology
from routing_envs.network.checks import check_choice, check_number, checked_array, nearest, warn_assumption
from routing_envs.network.topology import Topology, from_networkx
from routing_envs.network.topology_set import TopologySet, zoo
from routing_envs.network.traffic import DEFAULT_INTERVAL, Traffic


def load_topology(
    source: Any,
    capacity: float | None = None,
    unit: str | float | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> Topology:
    """Load a network.

    Args:
        source: a catalogue name, a topohub key, a file, or a NetworkX graph whose edges may have `capacity`,
            `delay` and `weight`. An undirected edge is two links.
        capacity: bit/s, for links whose source gives none.
        unit: of the source's capacities: a name such as "Mbit/s", or the bit/s per number.
        encoding, decimal, dayfirst: for files that leave those open.
    """
    if capacity is not None:
        check_number("capacity", capacity)
    scale = 1.0 if unit is None else bits_per_second(unit)
    if isinstance(source, Topology):
        return source
    if isinstance(source, str) and (topology := named_topology(source, capacity)):
        return topology
    if isinstance(source, str | os.PathLike):
        if not os.path.exists(source):
            raise ValueError(
                f"no topology {os.fspath(source)!r}{nearest(source, CATALOGUE)}: it is not a file, a topohub key "
                f"such as 'sndlib/polska', or one of {', '.join(CATALOGUE)}"
            )
        document = Document(Path(source), unit, encoding, decimal, dayfirst)
        return _reader(document, "topology").read_topology(document, capacity)

    import networkx as nx

    if isinstance(source, nx.Graph):
        return from_networkx(source, capacity, scale)
    raise ValueError(f"topology must be a name, a path, a Topology or a NetworkX graph, not {type(source).__name__}")


def load_topologies(source: Any) -> Topology | TopologySet:
    """As `load_topology`, but also a set: "zoo", a list to split in order, or a dict of lists by split."""
    if isinstance(source, TopologySet):
        return source
    if isinstance(source, str) and source == "zoo":
        return zoo()
    if isinstance(source, list | tuple):
        source = TopologySet.in_order([load_topology(member) for member in source])
    elif isinstance(source, dict):
        for split, members in source.items():
            check_choice("a split of topology", split, ("train", "validation", "test"))
            if not isinstance(members, list | tuple):
                raise ValueError(f"topology[{split!r}] must be a list of topologies, not {type(members).__name__}")
        source = TopologySet(**{split: tuple(map(load_topology, members)) for split, members in source.items()})
    else:
        return load_topology(source)
    if not source.members:
        raise ValueError("the set of topologies is empty")
    return source


def load_traffic(
    source: Any,
    topology: Any,
    unit: str | float | None = None,
    interval: float | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> Traffic:
    """Load traffic matrices. Rows are sources, and the diagonal is dropped.

    Args:
        source: a file, or an array of shape (time, nodes, nodes) or (nodes, nodes).
        topology: the network that the traffic belongs to, as `load_topology` takes it.
        unit: a name such as "Mbit/s", or the bit/s per number. Arrays default to bit/s.
        interval: seconds from one matrix to the next; 300 if nothing states it.
        encoding, decimal, dayfirst: for files that leave those open.
    """
    topology = load_topology(topology)
    if interval is not None:
        check_number("interval", interval)
    if isinstance(source, str | os.PathLike):
        document = Document(Path(source), unit, encoding, decimal, dayfirst)
        matrices, stated = _reader(document, "traffic").read_traffic(document, topology)
        if interval is None and stated is None and len(matrices) > 1:
            warn_assumption(f"{document.path.name} states no interval=, so matrices are {DEFAULT_INTERVAL:g} s apart")
        return Traffic(matrices, interval or stated or DEFAULT_INTERVAL)

    if isinstance(source, Traffic):
        if unit is not None:
            raise ValueError("unit does not apply to a Traffic, which is in bit/s; pass its .matrices to rescale them")
        traffic = source if interval is None else Traffic(source.matrices, interval)
    else:
        matrices = checked_array("traffic", source) * (1.0 if unit is None else bits_per_second(unit))
        traffic = Traffic(matrices[None] if matrices.ndim == 2 else matrices, interval or DEFAULT_INTERVAL)
    if (nodes := traffic.matrices.shape[1]) != topology.num_nodes:
        raise ValueError(f"the traffic has {nodes} nodes, but {topology.name} has {topology.num_nodes}")
    return traffic


def load_relationships(path: Any, encoding: str | None = None) -> Any:
    """A file's rows of (AS, AS, relationship)."""
    document = Document(Path(path), encoding=encoding)
    return _reader(document, "relationships").read_relationships(document)


def _reader(document: Document, content: str) -> ModuleType:
    modules = [import_module(f"{readers.__name__}.{found.name}") for found in pkgutil.iter_modules(readers.__path__)]
    able = [module for module in modules if hasattr(module, f"read_{content}")]
    recognized = [module for module in modules if module.recognizes(document)]
    for module in recognized:
        if module in able:
            return module
    if recognized:
        raise document.error(f"its format is {recognized[0].FORMAT!r}, which holds no {content}")
    known = ", ".join(repr(module.FORMAT) for module in able)
    raise document.error(f"not a known {content} format ({known}); it starts with {document.lines[0].text[:40]!r}")
