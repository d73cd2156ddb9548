"""A matrix as a square table: sources down the first column, destinations along the header."""

import csv
import re
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from tracekit.errors import InputError, warn
from tracekit.network.demands import Demands
from tracekit.tables.cells import unescaped
from tracekit.tables.delimited import Sheet
from tracekit.tables.fields import Field, Match
from tracekit.tables.read import Table, TableReader
from tracekit.tables.text import TextFile
from tracekit.units import parse_rate

_TOTALS = ("total", "totals", "sum", "grand total")
_NARROW_COLUMNS = 100
_NUMBER_OR_DATE = re.compile(r"\d[\d.,:TZ +-]*")
_UNIT = re.compile(r"(?<![^\W_])(?i:[kmgt]?(?:b|bits?|bytes?)(?:ps|/s|/sec))\b")


def read_square_table(source: Any, routers: Sequence[str], unit_bps: float | None) -> Demands | None:
    """The matrix, or ``None`` unless most headings name ``routers`` or the table's own rows.

    An empty cell is 0. The heading of the column of sources may name the unit.
    """
    reader = _open(source, routers)
    headings = list(map(unescaped, reader.headings))
    if len(headings) < 3:
        return None
    corner = _corner(headings, set(routers))
    if _is_a_long_tables_row(reader, headings, corner, routers):
        return None
    sources = Match(Field("src", blank=True), corner, "The source", None)
    # The first lines name too few of a wide table's rows; reading a narrow one may fail, if it is no square.
    is_narrow = reader.sheet and len(headings) <= _NARROW_COLUMNS
    rows = _first_cells(source) if is_narrow else reader.select([sources]).read()["src"].names
    known = {*rows, *routers}
    columns = {i: _as_spelt(name, known) for i, name in enumerate(headings) if name and i != corner}
    if len(known.intersection(columns.values())) <= max(1, len(columns) / 2):
        return None
    if reader.sheet:
        _check_not_cut(reader.sheet)
    if stated := _UNIT.search(headings[corner]):
        unit_bps = parse_rate(f"1 {stated[0]}")
    for column in _remarks(reader, {i: name for i, name in columns.items() if name not in known}):
        del columns[column]
    hint = "in the top left cell, or give --matrix-unit"
    rate = Field("rate_bps", "rate", blank=True, unit=unit_bps, unit_hint=hint, default=0.0)
    rates = [
        Match(replace(rate, name=str(i)), i, f"The rate to {dst!r:.40}", None) for i, dst in columns.items()
    ]
    return _demands(reader.select([sources._replace(field=Field("src")), *rates]).read(), columns, routers)


def _open(source: Any, routers: Sequence[str]) -> TableReader:
    """In a file, the header is the line that names the most routers."""
    if isinstance(source, TextFile):
        known = {name.casefold() for name in (*_first_cells(source), *routers)}
        return TableReader(
            source, (), lambda row: len(known & {unescaped(cell).casefold() for cell in row[1:]})
        )
    has_named_rows = source.shape[0] == source.shape[1] or not source.index.equals(source.reset_index().index)
    return TableReader(source.reset_index() if has_named_rows else source, ())


def _corner(headings: list[str], routers: set[str]) -> int:
    """The column of sources: the only one that is not headed by a router, or else the first."""
    if headings[-1] == "__index_level_0__":  # Where pandas puts a table's index in a Parquet file.
        return len(headings) - 1
    others = [i for i, name in enumerate(headings) if name not in routers and not name[:1].isdigit()]
    return others[0] if len(others) == 1 else 0


def _is_a_long_tables_row(
    reader: TableReader, headings: list[str], corner: int, routers: Sequence[str]
) -> bool:
    """A row such as ``0,1,2`` names routers as a header does, but has a source or a time in its corner."""
    cell = headings[corner]
    is_below_a_line = reader.sheet is not None and reader.sheet.header_line > 1
    if is_below_a_line and _NUMBER_OR_DATE.fullmatch(cell):
        return True
    return cell in routers and headings.count(cell) == 1


def _as_spelt(heading: str, known: set[str]) -> str:
    """The router that a heading names. As in any header, case does not matter, unless it tells two apart."""
    alike = [] if heading in known else [name for name in known if name.casefold() == heading.casefold()]
    return alike[0] if len(alike) == 1 else heading


def _remarks(reader: TableReader, strangers: dict[int, str]) -> list[int]:
    """Those of the columns that hold no digit, and so cannot be a router whose name has a slip."""
    if not strangers:
        return []
    table = reader.select(
        [Match(Field(str(i), blank=True), i, name, None) for i, name in strangers.items()]
    ).read()
    return [i for i in strangers if not re.search(r"\d", "".join(table[str(i)].names))]


def _check_not_cut(sheet: Sheet) -> None:
    """A row may be short, as in a triangle, but not if it is unlike the one above and has no line end."""
    with sheet.file.text() as stream:
        above, last = deque(chain(["", ""], stream), 2)
    if last.endswith("\n") or not last.strip() or last.startswith("#"):
        return
    cells = [
        len(next(csv.reader([line], delimiter=sheet.delimiter, skipinitialspace=True)))
        for line in (above, last)
    ]
    # The very last cell is on the diagonal, and may well be left out.
    if cells[1] + 1 < cells[0] == len(sheet.headings):
        raise InputError(
            f"{sheet.file.name}: ends in the middle of a row. Copy the file again, or fill it in."
        )


def _demands(table: Table, columns: dict[int, str], routers: Sequence[str]) -> Demands:
    sources, place = table.text("src"), table.reader.name
    for kind, given in (("rows", sources), ("columns", columns.values())):
        for name, times in Counter(given).items():
            if times > 1:
                raise InputError(f"{place}: has {times} {kind} for {name!r:.40}. Keep one.")
    index = {name: i for i, name in enumerate(dict.fromkeys([*columns.values(), *sources]))}
    square = np.column_stack([table[str(i)] for i in columns])
    src = np.array([index[name] for name in sources], int)
    is_unset = np.isnan(square) & (src[:, None] != np.arange(len(columns)))
    table.refuse(is_unset.any(axis=1), "a rate is not a number. Give one, or leave it empty for 0.")
    is_total = np.array([name.casefold() in _TOTALS and name not in routers for name in index])
    if is_total.any():
        warn(f"{place}: {list(index)[is_total.argmax()]!r} was left out as a sum of the rates.")
    if len(src) < len(columns) - is_total.any() and (src == np.arange(len(src))).all():
        warn(
            f"{place}: has no rows from {list(index)[len(src)]!r:.40} on, so those routers send nothing. "
            "Check that the table is whole."
        )
    row, dst = np.nonzero((square > 0) & ~is_total[src, None] & ~is_total[: len(columns)])
    return Demands.of(list(index), src[row], dst, square[row, dst])


def _first_cells(file: TextFile) -> set[str]:
    """Whatever could be the first cell of one of the first lines, under some delimiter."""
    if file.start(4) == b"PAR1":
        return set()
    with file.text() as stream:
        lines = stream.read(1 << 20).split("\n")[:200]
    starts = [line[:300] for line in lines if line.strip()]
    cells = (
        next(csv.reader([line], delimiter=d, skipinitialspace=True)) for line in starts for d in ",;\t| "
    )
    return {unescaped(row[0].strip()) for row in cells} - {""}
