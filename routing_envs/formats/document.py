"""The decoder under every reader: from a file's bytes to its lines and numbers."""

import bz2
import codecs
import gzip
import math
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from routing_envs.formats.units import bits_per_second
from routing_envs.network.checks import check_choice

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED: tuple[tuple[bytes, Any], ...] = ((b"\x1f\x8b", gzip.open), (b"BZh", bz2.open))
MAX_UNPACKED_BYTES = 500_000_000
_COMMENT = re.compile(r"#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)")  # a spreadsheet's error is lost data, not one
_SWAP_MARKS = str.maketrans(",.", ".,")


class MissingUnitError(ValueError):
    """Neither the file nor the user says what its numbers mean."""


class Line(NamedTuple):
    number: int  # from 1, as an editor shows it
    text: str


@dataclass(frozen=True)
class Document:
    """A file, with what the user said of the things that files leave open."""

    path: Path
    unit: str | float | None = None
    encoding: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None

    def __post_init__(self) -> None:
        check_choice("decimal", self.decimal, (None, ".", ","))
        check_choice("dayfirst", self.dayfirst, (None, True, False))

    def error(self, message: str, line: Line | None = None) -> ValueError:
        return ValueError(f"{self.path}{f', line {line.number}' if line else ''}: {message}")

    @cached_property
    def text(self) -> str:
        try:
            with self.path.open("rb") as file:
                unpack = next((opener for mark, opener in _PACKED if file.peek(4).startswith(mark)), None)
                data = unpack(file).read(MAX_UNPACKED_BYTES + 1) if unpack else file.read()
        except (OSError, EOFError, zlib.error) as error:
            raise self.error(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
        if unpack and len(data) > MAX_UNPACKED_BYTES:
            raise self.error(f"it unpacks to more than {MAX_UNPACKED_BYTES:,} bytes")
        encoding = next((name for mark, name in _MARKS if data.startswith(mark)), self.encoding or _unmarked(data))
        try:
            return data.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
        except LookupError:
            raise ValueError(f"unknown encoding {encoding!r}: give one such as 'utf-8' or 'cp1252'") from None
        except UnicodeDecodeError as error:
            raise self.error(
                f"byte {error.start} is not {encoding} text; if this is a text file, give its encoding=, say 'cp1252'"
            ) from None

    @cached_property
    def lines(self) -> list[Line]:
        """The lines that hold anything but a # comment, stripped."""
        numbered = (Line(number, text.strip()) for number, text in enumerate(re.split(r"\r*\n|\r", self.text), 1))
        lines = [line for line in numbered if line.text and not _COMMENT.match(line.text)]
        if not lines:
            raise self.error("the file is empty")
        return lines

    def amounts(self, cells: Sequence[str], line: Line) -> np.ndarray:
        """Cells as numbers that are finite and not negative."""
        spelled = [cell.translate(_SWAP_MARKS) for cell in cells] if self.decimal == "," else cells
        try:
            values = np.array(spelled, dtype=np.float64)
        except ValueError:
            values = np.array([_number_or_nan(cell) for cell in spelled])
        for column in np.flatnonzero(~(np.isfinite(values) & (values >= 0))).tolist():
            other_mark = _number_or_nan(spelled[column].translate(_SWAP_MARKS)) >= 0 and np.isnan(values[column])
            hint = f" with decimal={self.decimal or '.'!r}" if other_mark else ""
            raise self.error(f"{cells[column][:40]!r} is not a finite number of 0 or more{hint}", line)
        return values

    def rate_unit(self, stated: str | None, what: str) -> float:
        """The bit/s per number: by the user's `unit`, or else the one that the file states."""
        unit = stated if self.unit is None else self.unit
        if unit is None:
            advice = "give unit= (--unit), such as 'Mbit/s' or the bit/s per number"
            raise MissingUnitError(f"{self.path}: no unit is stated for the {what}; {advice}")
        return bits_per_second(unit)


def _unmarked(data: bytes) -> str:
    """UTF-16 with no byte-order mark shows in the zero half of its first ASCII character."""
    zeros = [byte == 0 for byte in data[:2]]
    return "utf-16-le" if zeros == [False, True] else "utf-16-be" if zeros == [True, False] else "utf-8"


def _number_or_nan(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan
