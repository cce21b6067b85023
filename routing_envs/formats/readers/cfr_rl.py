"""The topology files of CFR-RL (Zhang, Ye, Guo, Yen and Chao): counts, column names, then one directed link a line."""

import re

from routing_envs.formats.document import Document
from routing_envs.network.topology import Link, Topology, build_topology

FORMAT = "CFR-RL topology"
_COUNTS = re.compile(r"node_num:\s*(\d+)\s+edge_num:\s*(\d+)", re.IGNORECASE)


def recognizes(document: Document) -> bool:
    return bool(_COUNTS.match(document.lines[0].text))


def read_topology(document: Document, capacity: float | None) -> Topology:
    counts = _COUNTS.match(document.lines[0].text)
    assert counts
    num_nodes, num_links = map(int, counts.groups())
    rows = document.lines[2:]
    if len(rows) != num_links or not rows:
        raise document.error(f"the first line promises {num_links} links, but the file has {len(rows)}")
    if num_nodes > 2 * num_links:
        raise document.error(f"the first line promises {num_nodes} nodes, more than {num_links} links can join")
    stated = re.search(r"\((.+?)\)", document.lines[1].text)
    unit = document.rate_unit(stated[1] if stated else None, "capacities")
    links = []
    for line in rows:
        cells = line.text.split()
        if len(cells) != 5:
            raise document.error(f"expected index, source, destination, weight, capacity; found {len(cells)}", line)
        _, src, dst, weight, speed = document.amounts(cells, line).tolist()
        for node in (src, dst):
            if node % 1 or node >= num_nodes:
                raise document.error(f"there is no node {node:g}: nodes are numbered 0 to {num_nodes - 1}", line)
        links.append(Link(str(int(src)), str(int(dst)), speed * unit, weight=weight))
    return build_topology(document.path.name, map(str, range(num_nodes)), links, capacity)
