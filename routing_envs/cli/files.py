"""The flags that name a user's topology and traffic."""

from collections.abc import Callable
from typing import Any

import click

import routing_envs
from routing_envs.network.checks import warn_assumption
from routing_envs.network.traffic import TRAFFIC_NAMES

_FLAGS = (
    click.option("--topology", metavar="FILE", help="A file, a catalogue name or a topohub key."),
    click.option("--traffic", metavar="FILE", help="Traffic matrices for that topology."),
    click.option("--unit", help="Of the traffic, and of a topology that states none: Mbit/s, or the bit/s per number."),
    click.option("--topology-unit", help="Of the topology's capacities."),
    click.option("--interval", type=float, help="Seconds from one matrix to the next."),
    click.option("--capacity", type=float, help="In bit/s, for links whose source gives none."),
    click.option("--encoding", help="Of files that are not UTF-8 and have no byte-order mark."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    click.option("--dayfirst/--monthfirst", default=None, help="The order in dates such as 01/02/2024."),
)


def file_flags(command: Callable) -> Callable:
    for flag in reversed(_FLAGS):
        command = flag(command)
    return command


def load_files(
    defaults: Any,
    topology: str | None,
    traffic: str | None,
    unit: str | None,
    topology_unit: str | None,
    interval: float | None,
    capacity: float | None,
    **spelling: Any,
) -> dict[str, Any]:
    """The flags, as options of an environment."""
    from routing_envs.formats.document import MissingUnitError
    from routing_envs.formats.loading import load_topology, load_traffic

    if hasattr(defaults, "as_graph"):
        if traffic or unit or topology_unit:
            raise ValueError("an AS graph has no units, and its flows are generated: leave out --traffic and --unit")
        graph = topology and routing_envs.load_as_graph(topology, encoding=spelling["encoding"])
        given = {"as_graph": graph, "capacity": capacity, "interval": interval}
        return {name: value for name, value in given.items() if value is not None}
    if unit and not (topology or traffic):
        raise ValueError("--unit describes a file: give --topology or --traffic with it")
    if not topology and (topology_unit or capacity is not None):
        raise ValueError("--topology-unit and --capacity describe a topology: give --topology with them")
    options: dict[str, Any] = {}
    if topology:
        try:
            options["topology"] = load_topology(topology, capacity, topology_unit, **spelling)
        except MissingUnitError:
            if unit is None:
                raise
            if traffic:
                warn_assumption(f"{topology} states no unit, so it has the traffic's; --topology-unit sets another")
            options["topology"] = load_topology(topology, capacity, unit, **spelling)
        else:
            if unit and not traffic:
                raise ValueError(f"--unit applies to nothing: {topology} has its own, which --topology-unit replaces")
    if traffic in TRAFFIC_NAMES:
        options |= {"traffic": traffic, "unit": unit, "interval": interval}
    elif traffic:
        network = options.get("topology", defaults.topology)
        options["traffic"] = load_traffic(traffic, network, unit, interval, **spelling)
    elif interval is not None:
        options["interval"] = interval
    return options
