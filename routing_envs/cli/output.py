"""Tables and JSON, on standard output."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from routing_envs.viz.text import printable


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]], numeric: bool = False) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for position, name in enumerate(header):
        if numeric and position:
            table.add_column(name.replace("_", "\n"), justify="right", no_wrap=True)
        else:
            table.add_column(name, no_wrap=position < len(header) - 1)
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console()
    if numeric or not console.is_terminal:  # a figure must never be cut to fit
        console.width = max(console.width, Console(width=10_000).measure(table).maximum)
    print(printable(title))
    console.print(table)
