"""What the `reproduce_*` scripts share: their tables go to the screen, and into their docs page."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

PAGES = Path(__file__).parent.parent / "docs" / "reproductions"


def publish(page: Path, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table, and put it between the page's `<!-- name -->` and `<!-- end -->`."""
    lines = [header, ["---"] * len(header), *rows]
    table = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    print(f"{name}\n{table}", flush=True)
    slot = re.compile(rf"(<!-- {re.escape(name)} -->\n).*?(<!-- end -->)", re.DOTALL)
    text, found = slot.subn(lambda match: f"{match[1]}\n{table}\n{match[2]}", page.read_text(encoding="utf-8"))
    if found != 1:
        raise ValueError(f"{page} must have one <!-- {name} -->, not {found}")
    page.write_text(text, encoding="utf-8")
