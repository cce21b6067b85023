"""One traffic matrix a line, row after row, as CFR-RL and FIGRET publish them. It states no unit and no interval."""

import re

import numpy as np

from routing_envs.formats.document import Document
from routing_envs.network.topology import Topology

FORMAT = "one flat matrix a line"
_STARTS_WITH_NUMBERS = re.compile(r"([-+]?[.,]?\d[\d.,eE+-]*\s+){3}")


def recognizes(document: Document) -> bool:
    return bool(_STARTS_WITH_NUMBERS.match(document.lines[0].text))


def read_traffic(document: Document, topology: Topology) -> tuple[np.ndarray, float | None]:
    nodes = topology.num_nodes
    matrices = []
    for line in document.lines:
        cells = line.text.split()
        if len(cells) != nodes * nodes:
            expected = f"a matrix for the {nodes} nodes of {topology.name} has {nodes * nodes}"
            raise document.error(f"found {len(cells)} numbers, but {expected}", line)
        matrices.append(document.amounts(cells, line).reshape(nodes, nodes))
    return np.array(matrices) * document.rate_unit(None, "traffic"), None
