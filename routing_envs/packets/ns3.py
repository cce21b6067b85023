"""Running consecutive intervals through ns-3."""

import subprocess
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from routing_envs.network.checks import check_choice, check_integer, check_number
from routing_envs.packets import TRANSPORTS
from routing_envs.packets.build import driver
from routing_envs.sim.carried import Carried, Counted

_GREEDY_TCP = len(TRANSPORTS)


@dataclass(frozen=True)
class Packets:
    """How rates become packets.

    Attributes:
        transport: Poisson datagrams; datagrams from sources that are on a quarter of the time; or TCP CUBIC flows.
        burst: the mean packets in an on period, or in a TCP flow.
        speed: the share of their speed at which links and sources run.
    """

    packet_bits: float
    buffer_packets: int
    size_scv: float
    transport: str = "poisson"
    burst: float = 50.0
    speed: float = 1.0

    def __post_init__(self) -> None:
        check_choice("transport", self.transport, TRANSPORTS)
        check_integer("buffer_packets in ns-3", self.buffer_packets, least=2)
        check_number("burst", self.burst)
        if self.burst < 1:
            raise ValueError(f"burst must be at least 1 packet, not {self.burst}")


def run(intervals: Sequence[Carried], packets: Packets, seed: int = 0) -> list[Counted]:
    """The queues start empty. All intervals have the same links and sources."""
    result = subprocess.run([driver()], input=_input(intervals, packets, seed), capture_output=True, text=True)
    if result.returncode:
        raise ValueError(f"ns-3 ended with status {result.returncode}: {result.stderr.strip()[-500:]}")
    rows = np.array(result.stdout.split(), np.float64).reshape(len(intervals), -1)
    return [_counted(row, interval, packets) for row, interval in zip(rows, intervals, strict=True)]


def _input(intervals: Sequence[Carried], packets: Packets, seed: int) -> str:
    first, per_bit = intervals[0], packets.speed / packets.packet_bits
    capacity = np.max([interval.capacity for interval in intervals], axis=0) * per_bit
    kind = _GREEDY_TCP if first.elastic else TRANSPORTS.index(packets.transport)
    words = [seed + 1, kind, packets.burst, packets.size_scv, first.first_lost_place, packets.buffer_packets]
    words += [len(capacity), *np.column_stack([capacity, first.propagation]).ravel().tolist()]
    words += [len(first.rate), len(intervals)]
    for interval in intervals:
        routes = interval.routes
        words += [interval.seconds, *(interval.capacity > 0).astype(int).tolist(), *(interval.rate * per_bit).tolist()]
        words.append(len(routes.link))
        hops = zip(*(column.tolist() for column in (routes.tail, routes.link, routes.head, routes.share)), strict=True)
        words += [word for hop in hops for word in hop]
    return " ".join(map(str, words))


def _counted(row: np.ndarray, interval: Carried, packets: Packets) -> Counted:
    of_links, of_sources = np.split(row, [3 * len(interval.capacity)])
    offered, served, backlog = of_links.reshape(-1, 3).T
    demand, arrived, timed, propagation, queueing = of_sources.reshape(-1, 5).T
    to_rate = packets.packet_bits / packets.speed / interval.seconds
    # Slowing every link and source alike stretches the time in queues, and leaves propagation as it is.
    delay = (propagation + queueing * packets.speed) / np.where(timed > 0, timed, np.nan)
    return Counted(offered * to_rate, served * to_rate, backlog, demand * to_rate, arrived * to_rate, delay)
