"""Tables as people type and save them: the delimiter, the header under any title, and the columns by their meaning."""

import csv
import re
from array import array
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import NamedTuple

from routing_envs.formats.document import COMMENT, Document
from routing_envs.formats.numerals import Numerals
from routing_envs.formats.units import named_rate, named_time, rate_unit_in
from routing_envs.network.checks import warn_assumption

DELIMITERS = "\t;,| "
_RULE = re.compile("[-:]+")  # under a Markdown header
MOST_LACKING = 100  # cells at the end of a row in a list
_LETTER = re.compile(r"(?![eE][-+]?\d)[^\W\d_]")  # that is no exponent's
_PLAIN_BRACKETS = str.maketrans("（）［］", "()[]")
TITLE_LINES = 30  # at most
_END = r"(?:node|router|switch|site|city|pop|id|name|as|asn)"
# Each meaning's headers, in lower case and without their units and spaces. The first that a table has is taken.
SOURCE = (
    rf"(?:source|src|from|origin|orig|ingress|sender){_END}*",
    rf"{_END}+[1a]|[au]{_END}*|aend|start|tail|provider",
)
TARGET = (
    rf"(?:target|destination|dest|dst|to|egress|sink|receiver){_END}*",
    rf"{_END}+[2bz]|[bvz]{_END}*|[bz]end|end|head|customer",
)
ENDS = {"source": SOURCE, "target": TARGET}
Meanings = Mapping[str, Sequence[str]]


class Row(NamedTuple):
    line: int
    cells: list[str]


def rows_of(document: Document, delimiter: str) -> Iterator[Row]:
    """Those that hold anything, with their cells stripped. Comments are among them."""
    # A quotation mark in a comment opens nothing.
    lines: Iterator[str] = (line.replace('"', "") if line.startswith("#") else line for line in document.raw_lines())
    if delimiter == " ":
        lines = (re.sub(r"^#\s+", "#", line.strip()).replace("\t", " ") for line in lines)
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    done, last = 0, document.line_count
    try:
        for cells in reader:
            # A quotation mark that is never closed would swallow the rows after it.
            if reader.line_num > done + 1 and any(
                delimiter in cell.partition("\n")[2] for cell in cells if delimiter != " "
            ):
                raise document.error("a quotation mark is not closed before the rows that follow", done + 1)
            if cells and cells[-1].endswith("\n") and reader.line_num >= last:
                raise document.error("the file is cut off inside a quotation", done + 1)
            done = reader.line_num
            if any(cells := [cell.strip() for cell in cells]) and not (
                delimiter == "|" and _RULE.fullmatch("".join(cells))
            ):
                yield Row(reader.line_num, cells)
    except csv.Error as error:
        raise document.error(
            f"a quotation mark is not closed, or a cell is too long ({error})", reader.line_num
        ) from None


def find_header(
    document: Document, fits: Callable[[list[str], list[str]], bool], skip_comments: bool = False
) -> tuple[str, list[Row]] | None:
    """The delimiter, and the rows up to the first that `fits` as a header, given the row after it."""
    if document.is_binary or document.head.startswith(("<", "{")):
        return None
    stated = re.match(r'\s*"?sep=(.)', document.text[:100], re.IGNORECASE)
    for delimiter in stated[1].replace('"', ",") if stated else filter(document.head.count, DELIMITERS):
        rows: list[Row] = []
        every = (row for row in rows_of(document, delimiter) if not (skip_comments and row.cells[0].startswith("#")))
        with suppress(ValueError):  # with the right delimiter, reading the rest will meet it again
            rows.extend(islice(every, TITLE_LINES + 2))
        for at, row in enumerate(rows[: TITLE_LINES + 1]):
            if fits(row.cells, rows[at + 1].cells if at + 1 < len(rows) else []):
                return delimiter, rows[: at + 1]
    return None


def body_of(document: Document, delimiter: str, after: int, width: int, may_lack: int = 0) -> Iterator[Row]:
    """The rows after a line, each with at least `width` cells. Up to `may_lack` at a row's end are taken as blank."""
    last = None if document.text.endswith("\n") else document.line_count
    for row in rows_of(document, delimiter):
        line, cells = row
        if line <= after:
            continue
        if cells[0].startswith("#") and COMMENT.match(cells[0]):
            if len(cells) == width:
                warn_assumption(f"{document.short_name}: line {line} starts with #, so it is left out as a comment")
            continue
        if len(cells) < width:
            if line == last:
                raise document.error(f"the file is cut off: its last row has {len(cells)} of {width} cells", line)
            if len(cells) < width - may_lack or delimiter == " ":
                raise document.error(
                    f"the row has {len(cells)} cells, but the header has {width}; mark blanks with -", line
                )
            cells += [""] * (width - len(cells))
        elif len(cells) > width and any(cells[width:]):
            advice = f"quote any number or name that has a {delimiter!r} in it"
            raise document.error(f"the row has {len(cells)} cells, but the header has {width}; {advice}", line)
        yield row


def usual_decimal(delimiter: str) -> str | None:
    """Spreadsheets separate by commas only where those are not the decimal mark."""
    return "." if delimiter in ", " else None


def split_header(cell: str) -> tuple[str, str | None]:
    """A column's name, in lower-case letters and digits, and its unit."""
    cell = cell[:200].translate(_PLAIN_BRACKETS)
    if unit := rate_unit_in(cell):
        bracket = re.search(rf"[(\[][^()\[\]]*?(\d[\d.,]* ?)?{re.escape(unit)}[^()\[\]]*[)\]]", cell)
        cell = cell.replace(bracket[0] if bracket else unit, " ", 1)
        unit = (bracket[1] or "") + unit if bracket else unit  # a multiple is then refused by its name
    elif found := re.search(r"[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]|(?:[ _/-]|(?<=[a-z])(?=[A-Z]))([^\W\d_]+)$", cell):
        word = found[1] or found[2] or ""
        if found[1] is not None or named_time(word) or word.lower() == "km" or (len(word) == 2 and named_rate(word)):
            unit, cell = word or None, cell[: found.start()] + cell[found.end() :]
    return "".join(word for word in re.findall(r"[^\W_]+", cell.lower()) if word != "in"), unit


def _columns(header: list[str], meanings: Meanings) -> dict[str, list[int]]:
    names, found = [split_header(cell)[0] for cell in header[:1000]], dict[str, list[int]]()
    for meaning, patterns in meanings.items():
        free = [at for at in range(len(names)) if not any(at in taken for taken in found.values())]
        # A pattern that matches the empty name takes a header that is only a unit, such as "Mbps".
        named = [at for at in free if names[at] or rate_unit_in(header[at])]
        matches = ([at for at in named if re.fullmatch(pattern, names[at])] for pattern in patterns)
        if columns := next(filter(None, matches), None):
            found[meaning] = columns
    return found


@dataclass(frozen=True)
class Table:
    """A header with a source and a target, and whatever else of some meanings it has."""

    document: Document
    delimiter: str
    top: list[Row]  # any title, then the header
    found: dict[str, list[int]]

    @classmethod
    def find(cls, document: Document, meanings: Meanings) -> "Table | None":
        def fits(cells: list[str], following: list[str]) -> bool:
            if len(list(filter(_LETTER.search, cells))) < 2:  # rows of numbers are most of what is asked about
                return False
            # A matrix of nodes named a and b, say, has one of its header's names in the next row.
            names = {cell.casefold() for cell in cells if cell}
            is_matrix = any(
                cell.casefold() in names and cell.casefold() != above.casefold()
                for above, cell in zip(cells, following, strict=False)
            )
            return len(_columns(cells, ENDS)) == 2 and not is_matrix

        located = find_header(document, fits, skip_comments=True) or find_header(document, fits)
        if not located:
            return None
        delimiter, (*title, header) = located
        found = _columns(header.cells, {**ENDS, **meanings})
        under = next((row for row in rows_of(document, delimiter) if row.line > header.line), header)
        units = [cell.strip("()[]") for cell in under.cells]
        if all(not unit or named_rate(unit) or named_time(unit) for unit in units) and not any(
            units[found["source"][0] :][:1]
        ):
            named = [
                f"{cell} ({unit})" if unit else cell for cell, unit in zip_longest(header.cells, units, fillvalue="")
            ]
            header = Row(under.line, named)  # a row of units under the names
        return cls(document, delimiter, [*title, header], found)

    def __contains__(self, meaning: str) -> bool:
        return meaning in self.found

    def unit(self, meaning: str) -> str | None:
        return split_header(self.top[-1].cells[self.found[meaning][0]])[1]

    def rate_unit(self, meaning: str) -> str | None:
        """The column's, or else the title's."""
        return self.unit(meaning) or title_unit(self.top[:-1])

    def read(self) -> tuple[dict[str, list[str]], Sequence[int]]:
        """The cells of each meaning, and each row's line."""
        header, document = self.top[-1], self.document
        for meaning, columns in self.found.items():
            if len(columns) > 1:
                names = " and ".join(repr(header.cells[at]) for at in columns[:2])
                raise document.error(f"both {names} could be the {meaning}; rename one", header.line)
        used = {columns[0] for columns in self.found.values()}
        if unused := [repr(cell) for at, cell in enumerate(header.cells) if cell and at not in used]:
            document.note(f"columns that are not used: {', '.join(unused[:20])}")
        cells: dict[str, list[str]] = {meaning: [] for meaning in self.found}
        adders = [(cells[meaning].append, columns[0]) for meaning, columns in self.found.items()]
        lines, shared = array("l"), dict[str, str]()
        (source,), (target,) = self.found["source"], self.found["target"]
        for line, row in body_of(document, self.delimiter, header.line, len(header.cells), MOST_LACKING):
            if row == header.cells:  # of files joined end to end
                continue
            if not (row[source] and row[target]):
                raise document.error(f"the row has no {'target' if row[source] else 'source'}", line)
            row[source], row[target] = (
                shared.setdefault(row[source], row[source]),
                shared.setdefault(row[target], row[target]),
            )
            lines.append(line)
            for add, at in adders:
                add(row[at])
        if not lines:
            raise document.error("there are no rows under the header", header.line)
        return cells, lines

    def numerals(self, *columns: list[str]) -> Numerals:
        return Numerals.of(self.document, "\n".join(map("\n".join, columns)), usual_decimal(self.delimiter))


def title_unit(rows: list[Row]) -> str | None:
    """Not the speed in "our 100 Gbps backbone"."""
    titles = (re.sub(r"\d ?[a-zA-Z/]+", " ", " ".join(row.cells)) for row in rows)
    return next(filter(None, map(rate_unit_in, titles)), None)
