"""One traffic matrix a line, row after row, as CFR-RL and FIGRET publish them. It states no unit and no interval.

N lines of N numbers with zeros on the diagonal are one matrix, as `numpy.savetxt` writes it.
"""

import math
import re

import numpy as np

from routing_envs.formats.document import Document
from routing_envs.formats.limits import check_matrices
from routing_envs.formats.numerals import Numerals
from routing_envs.formats.series import Series

FORMAT, LOOSE = "one flat matrix a line", True
_STARTS_WITH_NUMBERS = re.compile(r"(?:[-+]?[.,]?\d[\d.,eE+-]{0,40}[ \t;]+){3}|(?:\d[\d.eE+-]{0,40}, ?){3}")


def recognizes(document: Document) -> bool:
    return bool(_STARTS_WITH_NUMBERS.match(document.head))


def read_traffic(document: Document) -> Series:
    first = next(document.lines())
    separator = "," if not re.search(r"[^,][ \t]|;", first.text) else ";"
    size = len(first.text.replace(separator, " ").split())
    nodes, count = math.isqrt(size), sum(1 for _ in document.lines())
    if nodes**2 != size and count != size:
        shapes = f"which is neither the square of a number of nodes nor the number of lines, {count}"
        raise document.error(f"found {size} numbers, {shapes}", first.number)
    check_matrices(document.name, count, nodes)
    commas = separator != "," and "," in document.text
    numerals = Numerals.of(document, re.sub(r"[\s;]+", "\n", document.text) if commas else "", None if commas else ".")
    matrices = []
    for line in document.lines():
        cells = line.text.replace(separator, " ").split()
        if len(cells) != size:
            raise document.error(f"found {len(cells)} numbers, but the first matrix has {size}", line.number)
        if line == first and count > 1 and cells == [str(column) for column in range(size)]:
            document.note("the first line numbers the columns, so it is a header")
            continue
        matrices.append(numerals.rates(cells, line.number, None, "traffic"))
    if len(matrices) == size and not np.diagonal(matrices).any():
        document.note("it is one square matrix, in the order of the topology's nodes")
        return Series(np.array([matrices]))
    if nodes**2 != size:
        raise document.error("a square matrix needs zeros on its diagonal, or names along its top and down its side")
    return Series(np.reshape(matrices, (-1, nodes, nodes)))
