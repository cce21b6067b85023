"""CAIDA's AS relationships: `provider|customer|-1` or `peer|peer|0`, with or without a fourth field for the source."""

import re

import numpy as np

from routing_envs.formats.document import Document

FORMAT = "CAIDA AS relationships"
_ROW = re.compile(r"(\d{1,10})\s*\|\s*(\d{1,10})\s*\|\s*(-1|0)\s*(?:\|[^|]*)?")


def recognizes(document: Document) -> bool:
    return bool(re.match(r"\d+\s*\|\s*\d+\s*\|", document.lines[0].text))


def read_relationships(document: Document) -> np.ndarray:
    rows = []
    for line in document.lines:
        if not (row := _ROW.fullmatch(line.text)):
            raise document.error(f"expected AS|AS|-1 or AS|AS|0, not {line.text[:40]!r}", line)
        rows.append((int(row[1]), int(row[2]), int(row[3])))
    return np.array(rows)
