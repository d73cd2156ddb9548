"""Demands as a long table, ``time_s, src, dst, rate_bps``, of any size and in any order."""

import tempfile
import weakref
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tracekit import progress
from tracekit.described import count
from tracekit.errors import InputError, warn
from tracekit.network.demands import Demands, block_steps
from tracekit.network.formats.link_table import DST, SRC
from tracekit.network.names import RouterIndex
from tracekit.tables.read import Field, Table, TableReader

KEPT_ROWS = 4_000_000
"""About how many parsed rows stay in memory. More go to a temporary file, or are read again from Parquet."""

WINDOW_CELLS = 32_000_000
"""How many rates each reading gathers from a long table whose rows are not in order of time."""

_DIRECT_ROUTERS = 4096
_LATEST_S = 1e11


def demand_fields(unit_bps: float | None) -> list[Field]:
    """The columns of a long table, whose bare rates are in ``unit_bps`` unless the heading has a unit."""
    names = ("demand", "traffic", "value", "load")
    hint = "in the heading, as in rate_bps, or give --matrix-unit"
    return [
        SRC,
        DST,
        Field("rate_bps", "rate", aliases=names, unit=unit_bps, unit_hint=hint),
        Field("time_s", "time", required=False, aliases=("timestamp", "t", "datetime", "date"), unit=1.0),
    ]


class _Rows(NamedTuple):
    """A batch of rows, as runs that share a time."""

    time_s: np.ndarray
    start: np.ndarray
    """The first row of each run, and then the number of rows."""
    pair: np.ndarray
    rate_bps: np.ndarray


class _Store:
    """Parsed rows, for later passes: in memory at first, then in a temporary file that has no name."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(12 * KEPT_ROWS)  # noqa: SIM115 - it lives as long as we do.
        self._layouts: list[list[tuple[int, int, np.dtype]]] = []
        weakref.finalize(self, self._file.close)

    def add(self, rows: _Rows) -> bool:
        """Whether there was room."""
        try:
            self._layouts.append([(self._file.tell(), self._file.write(a.tobytes()), a.dtype) for a in rows])
            self._file.flush()
        except OSError:
            return False
        return True

    def __iter__(self) -> Iterator[_Rows]:
        return (_Rows(*(self._array(*part) for part in layout)) for layout in self._layouts)

    def _array(self, offset: int, size: int, dtype: np.dtype) -> np.ndarray:
        self._file.seek(offset)
        return np.frombuffer(self._file.read(size), dtype)


class _Pairs:
    """Numbers the pairs of routers as they are met. A pair's key is ``src << 32 | dst``."""

    def __init__(self, routers: Sequence[str] | None) -> None:
        self.index = None if routers is None else RouterIndex(routers)
        self.names: dict[str, int] = {}
        self.keys = np.empty(0, np.int64)
        self._lookup = np.empty(0, np.int32)
        self._side = 0

    def numbers(self, table: Table) -> np.ndarray:
        src, dst = (self._routers(table, end) for end in ("src", "dst"))
        routers = len(self.index.routers if self.index else self.names)
        found = self._find(src, dst, routers)
        if (new := found < 0).any():
            self.keys = np.append(self.keys, np.unique(src[new].astype(np.int64) << 32 | dst[new]))
            self._side = 0
            found = self._find(src, dst, routers)
        return found

    def _routers(self, table: Table, end: str) -> np.ndarray:
        if self.index:
            return self.index.column(table, end)
        known = [self.names.setdefault(name, len(self.names)) for name in table[end].names]
        return np.array(known, np.int32)[table[end].codes]

    def _find(self, src: np.ndarray, dst: np.ndarray, routers: int) -> np.ndarray:
        """Each pair's number, or -1: from a square array if one is small enough, else by a search."""
        if routers <= _DIRECT_ROUTERS:
            if self._side != routers:
                self._side, self._lookup = routers, np.full(routers * routers, -1, np.int32)
                self._lookup[(self.keys >> 32) * routers + (self.keys & 0xFFFFFFFF)] = range(len(self.keys))
            return self._lookup.take(src * routers + dst)
        if not len(self.keys):
            return np.full(len(src), -1, np.int32)
        keys, order = src.astype(np.int64) << 32 | dst, np.argsort(self.keys)
        nearest = order.take(np.searchsorted(self.keys, keys, sorter=order), mode="clip")
        return np.where(self.keys[nearest] == keys, nearest, -1).astype(np.int32)


class _Series:
    """A first reading finds the pairs and the times; later ones fill blocks of steps."""

    def __init__(self, reader: TableReader, routers: Sequence[str] | None) -> None:
        self.reader, self.pairs = reader, _Pairs(routers)
        self.kept: _Store | None = _Store()
        self.is_ordered, self.rows = True, 0
        times: list[np.ndarray] = []
        with progress.task("Reading demands") as advance:
            for rows in self._read():
                self.is_ordered &= not times or rows.time_s[0] >= times[-1][-1]
                self.is_ordered &= bool((np.diff(rows.time_s) > 0).all())
                times.append(np.unique(rows.time_s))
                self.rows += len(rows.pair)
                is_cheap_to_reread = not reader.sheet and self.rows > KEPT_ROWS
                if self.kept and (is_cheap_to_reread or not self.kept.add(rows)):
                    self.kept = None
                advance(len(rows.pair))
        if not times:
            raise InputError(f"{reader.name}: has a header but no rows. Add the rates.")
        self.time_s = np.unique(np.concatenate(times))
        self.keys = np.sort(self.pairs.keys)
        self.column = np.searchsorted(self.keys, self.pairs.keys)
        self.has_warned = False

    def _read(self) -> Iterator[_Rows]:
        for table in filter(len, self.reader.batches()):
            time_s = table["time_s"] if "time_s" in table else np.zeros(len(table))
            table.refuse(
                time_s > _LATEST_S,
                "the time is over 3,000 years. Name its unit in the heading, as in time_ms.",
            )
            first = np.append(0, np.flatnonzero(time_s[1:] != time_s[:-1]) + 1)
            yield _Rows(
                time_s[first], np.append(first, len(table)), self.pairs.numbers(table), table["rate_bps"]
            )

    def _cells(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each row's position in the flattened steps x pairs, and its rate."""
        changed = InputError(f"{self.reader.name}: changed while it was in use. Read it again.")
        pairs, seen = len(self.keys), 0
        for rows in self.kept or self._read():
            steps = np.searchsorted(self.time_s, rows.time_s)
            if len(self.pairs.keys) > pairs or (self.time_s.take(steps, mode="clip") != rows.time_s).any():
                raise changed
            seen += len(rows.pair)
            yield np.repeat(steps * pairs, np.diff(rows.start)) + self.column[rows.pair], rows.rate_bps
        if seen != self.rows:
            raise changed

    def stream(self) -> Iterator[np.ndarray]:
        pairs, steps = len(self.keys), block_steps(len(self.keys))
        for window in self._in_order(steps * pairs) if self.is_ordered else self._in_any_order():
            rates = window.reshape(-1, pairs)
            yield from (rates[first : first + steps] for first in range(0, len(rates), steps))

    def _in_order(self, size: int) -> Iterator[np.ndarray]:
        total, first = len(self.time_s) * len(self.keys), 0
        window = _Window(min(size, total))
        for cells, rates in self._cells():
            while len(cells):
                # Steps rise but pairs need not, so the cells are ordered enough to be cut between steps.
                cut = np.searchsorted(cells, first + size)
                window.add(cells[:cut] - first, rates[:cut])
                cells, rates = cells[cut:], rates[cut:]
                if len(cells):
                    yield self._closed(window)
                    first += size
                    window = _Window(min(size, total - first))
        yield self._closed(window)

    def _in_any_order(self) -> Iterator[np.ndarray]:
        pairs = len(self.keys)
        total, size = len(self.time_s) * pairs, max(1, WINDOW_CELLS // pairs) * pairs
        for first in range(0, total, size):
            window = _Window(min(size, total - first))
            for cells, rates in self._cells():
                inside = (cells >= first) & (cells < first + size)
                window.add(cells[inside] - first, rates[inside])
            yield self._closed(window)

    def _closed(self, window: "_Window") -> np.ndarray:
        if (repeats := window.rows - int(np.count_nonzero(window.filled))) and not self.has_warned:
            self.has_warned = True
            warn(
                f"{self.reader.name}: a pair and a time come again in {count(repeats, 'row')} or more, whose "
                "rates were added up. If they are separate matrices, tell them apart in a time_s column."
            )
        return window.rate_bps


class _Window:
    """Consecutive steps that are being filled."""

    def __init__(self, size: int) -> None:
        self.rate_bps, self.filled, self.rows = np.zeros(size), np.zeros(size, bool), 0

    def add(self, cells: np.ndarray, rate_bps: np.ndarray) -> None:
        np.add.at(self.rate_bps, cells, rate_bps)
        self.filled[cells] = True
        self.rows += len(cells)


def read_demand_table(reader: TableReader, routers: Sequence[str] | None) -> Demands:
    """The demands in a table that was opened with :func:`demand_fields`."""
    series = _Series(reader.warn_of_near_misses(), routers)
    names = tuple(series.pairs.names if routers is None else routers)
    return Demands(names, series.keys >> 32, series.keys & 0xFFFFFFFF, series.time_s, series.stream)
