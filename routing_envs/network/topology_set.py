"""Sets of topologies, of which an episode draws one. They are split by topology."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

from routing_envs.network.catalogue import named_topology
from routing_envs.network.topology import Immutable, Topology

# The Topology Zoo's networks of 15 to 50 nodes on which the LP is at least 20% below OSPF, with equal capacities and
# the gravity matrix. That leaves out trees and rings. Each operator has one, so no two are versions of one network.
_ZOO = """
    Aarnet Abvt Agis Ans Arnes Atmnet AttMpls Bbnplanet Bellcanada Bellsouth Belnet2006 BeyondTheNetwork Bics Biznet
    BtEurope Canerie Cernet Cesnet201006 Chinanet Claranet CrlNetworkServices Cwix Darkstrand EliBackbone Fccn Funet
    Garr201201 Geant2012 Goodnet Grnet GtsPoland HurricaneElectric Ibm Iij Internetmci Internode Janetbackbone Karen
    KentmanFeb2008 Litnet Marnet NetworkUsa Oxford Palmetto Peer1 Quest Rediris Renater2010 Roedunet Sinet Surfnet
    SwitchL3 Uunet WideJpn Xeex Xspedius
"""
ZOO_CAPACITY = 10e9


@dataclass(frozen=True, eq=False)
class TopologySet(Immutable):
    train: tuple[Topology, ...] = ()
    validation: tuple[Topology, ...] = ()
    test: tuple[Topology, ...] = ()

    @classmethod
    def in_order(cls, topologies: Sequence[Topology]) -> Self:
        """The last fifth is for testing and the fifth before it for validation. Training keeps at least one."""
        held_out = max(1, len(topologies) // 5)
        first_test = max(1, len(topologies) - held_out)
        first_validation = max(1, first_test - held_out)
        parts = topologies[:first_validation], topologies[first_validation:first_test], topologies[first_test:]
        return cls(*map(tuple, parts))

    @property
    def members(self) -> tuple[Topology, ...]:
        return self.train + self.validation + self.test

    def part(self, split: str) -> tuple[Topology, ...]:
        """The `fresh` split is new traffic on the test networks."""
        part = getattr(self, "test" if split == "fresh" else split)
        if not part:
            raise ValueError(f"the set of topologies has none for split={split!r}: give at least three, or a dict")
        return part


@cache
def zoo() -> TopologySet:
    """Of each eleven networks in alphabetical order, the third and eighth are for testing and the sixth validates."""
    parts: dict[str, list] = {"train": [], "validation": [], "test": []}
    for position, name in enumerate(_ZOO.split()):
        split = {2: "test", 5: "validation", 7: "test"}.get(position % 11, "train")
        parts[split].append(named_topology(f"topozoo/{name}", ZOO_CAPACITY))
    return TopologySet(*map(tuple, parts.values()))
