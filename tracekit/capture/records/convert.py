"""A block of cells to records, which have the columns of a flow table."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from tracekit.capture import reading
from tracekit.capture.batches import LATEST_NS, TCP
from tracekit.capture.records import addresses, times, values
from tracekit.capture.records.blocks import Block
from tracekit.capture.records.joining import OPENS
from tracekit.flowtable import SCHEMA, FlowTable
from tracekit.flowtable.protocols import WITH_PORTS
from tracekit.tables.cells import matches, trimmed
from tracekit.tables.columns import to_numpy

EMPTY = "without packets"

_ETHERNET_HEADER_BYTES = 14
_IP_HEADER_BYTES = 20
_ICMP, _ICMPV6 = 1, 58
_MOST_IN_A_RECORD = 1e15
_LONGEST_S = 1e8


@dataclass(frozen=True)
class Converted:
    """The usable records of a block, and an account of the rest."""

    records: FlowTable
    """With the extra column ``flags``, for joining."""
    lacks: times.Lacks
    skipped: Counter[str]
    first_problem: tuple[int, str] | None
    """The line of the first malformed record, and what is wrong with it."""


class _Cells:
    """The cells of a block, which remember the records that have one that cannot be read."""

    def __init__(self, block: Block) -> None:
        self.block, self.header = block, block.header
        self.is_ip = np.ones(len(block.lines), bool)
        self.checks: list[tuple[str, np.ndarray]] = []

    def __contains__(self, role: str) -> bool:
        return role in self.block.cells

    def __getitem__(self, role: str) -> pa.Array:
        cells = self.block.cells[role]
        if not pa.types.is_string(cells.type):
            return cells
        delimiter = self.header.delimiter
        has_decimal_comma = delimiter == ";" or (delimiter == "\t" and role in ("start", "end", "duration"))
        if has_decimal_comma:
            cells = compute.replace_substring(cells, ",", ".")
        return trimmed(cells)

    def checked(self, role: str, numbers: np.ndarray, most: float, whole: bool = True) -> np.ndarray:
        """``numbers``, with 0 in place of each that is out of range."""
        is_good = (numbers >= 0) & (numbers <= most) & ((numbers == np.rint(numbers)) | (not whole))
        self.checks.append((role, is_good))
        return np.where(is_good, numbers, 0)

    def require(self, role: str, total_role: str, is_good: np.ndarray) -> None:
        """Blame a direction's own column if there is one, or else that of the total."""
        if blamed := next((name for name in (role, total_role) if name in self), None):
            self.checks.append((blamed, is_good))

    def count(self, role: str) -> np.ndarray:
        if role not in self:
            return np.zeros(len(self.is_ip))
        counts = values.numbers(self[role], values.amount)
        if self.header.delimiter == ";":  # From a spreadsheet that has decimal commas, 14.000 is not 14.
            counts[matches(self.block.cells[role], r"^\s*\d{1,3}\.\d{3}\s*$")] = np.nan
        return self.checked(role, counts, _MOST_IN_A_RECORD)

    def coded(self, role: str, read: Callable[[str], float], absent: float) -> np.ndarray:
        """``read`` of each cell of a column that a file may lack, and that can spoil no record."""
        if role not in self or not pa.types.is_string(self.block.cells[role].type):
            return np.full(len(self.is_ip), absent, np.uint8)
        return np.nan_to_num(values.each_distinct(self[role], read)).astype(np.uint8)

    def problem(self, row: int) -> str:
        role = next(role for role, is_good in self.checks if not is_good[row])
        cell = self.block.cells[role][row].as_py()
        return f"{self.header.heading(role)} is {f'{cell!r:.40}' if cell else 'empty'}"


def convert(block: Block) -> Converted:
    """Read every cell that has a role."""
    cells = _Cells(block)
    start_us, duration_us, lacks = _times(cells)
    src, dst, hosts = _hosts(cells)
    columns: dict[str, Any] = {"src": src, "dst": dst, **_service(cells), **_volumes(cells)}
    columns["start_ns"] = 1000 * start_us.astype(np.int64)
    columns["end_ns"] = columns["start_ns"] + 1000 * duration_us.astype(np.int64)
    if (is_icmp := columns["protocol"] == _ICMP).any():  # Zeek has one name for it in IPv4 and IPv6.
        columns["protocol"][is_icmp & matches(hosts, ":")[src]] = _ICMPV6
    columns = {name: columns[name].astype(kind) for name, kind in SCHEMA.items()}
    records = FlowTable(**columns, hosts=hosts, extra={"flags": _flags(cells, columns["protocol"])})

    is_malformed = cells.is_ip & ~np.logical_and.reduce([is_good for _, is_good in cells.checks])
    is_empty = cells.is_ip & ~is_malformed & (records.packets_forward + records.packets_reverse == 0)
    skipped = {reading.NOT_IP: ~cells.is_ip, reading.MALFORMED: is_malformed, EMPTY: is_empty}
    problems = [(int(block.lines[row]), cells.problem(row)) for row in np.flatnonzero(is_malformed)[:1]]
    tally = Counter({reason: int(rows.sum()) for reason, rows in skipped.items()})
    tally[reading.MALFORMED] += len(block.broken)
    kept = records.take(cells.is_ip & ~is_malformed & ~is_empty)
    return Converted(kept, lacks, tally, min(problems + block.broken[:1], default=None))


def _times(cells: _Cells) -> tuple[np.ndarray, np.ndarray, times.Lacks]:
    """The start and the duration. A stated duration wins, since nfdump may give the end in whole seconds."""
    known = "start" if "start" in cells else "end"
    time_us, lacks = times.microseconds(cells[known])
    time_us = cells.checked(known, time_us, LATEST_NS / 1000 - _LONGEST_S * 1e6)
    duration_us = np.zeros(len(time_us))
    if "duration" in cells:
        duration_s = values.numbers(cells["duration"], values.seconds, cells.header.layout.unset_duration_s)
        duration_us = np.rint(1e6 * cells.checked("duration", duration_s, _LONGEST_S, whole=False))
    elif known == "start" and "end" in cells:
        duration_us = times.microseconds(cells["end"])[0] - time_us
        if lacks:
            duration_us %= times.DAY_US * (366 if lacks == times.Lacks.YEAR else 1)
        duration_us = cells.checked("end", duration_us, _LONGEST_S * 1e6)
    return (time_us if known == "start" else np.maximum(time_us - duration_us, 0)), duration_us, lacks


def _hosts(cells: _Cells) -> tuple[np.ndarray, np.ndarray, pa.Array]:
    encoded = pa.concat_arrays([cells["src"], cells["dst"]]).dictionary_encode()
    src, dst = np.split(to_numpy(encoded.indices, np.int32), 2)
    is_host = matches(encoded.dictionary, addresses.HOST)
    if not is_host.all():
        cells.is_ip &= ~matches(encoded.dictionary, addresses.MAC)[src]
    cells.checks += [("src", is_host[src]), ("dst", is_host[dst])]
    return src, dst, encoded.dictionary


def _service(cells: _Cells) -> dict[str, np.ndarray]:
    """The protocol and the ports. What tools put in the ports of other protocols is dropped."""
    protocol = values.numbers(cells["protocol"], values.protocol, unset=np.nan)
    cells.is_ip &= protocol != values.NOT_IP
    columns = {"protocol": cells.checked("protocol", protocol, 255)}
    has_ports = np.isin(protocol, WITH_PORTS)
    for role in ("src_port", "dst_port"):
        ports = values.numbers(cells[role], values.port) if role in cells else 0
        columns[role] = cells.checked(role, np.where(has_ports, ports, 0), 65535)
    return columns


def _volumes(cells: _Cells) -> dict[str, np.ndarray]:
    """IP bytes and packets in each direction."""
    sizes = _both_ways(cells, "bytes", share=np.ones(len(cells.is_ip)))
    packets = _both_ways(cells, "packets", share=sizes[0] / np.maximum(sum(sizes), 1))
    framing: Any = 0
    if cells.header.layout.counts_ethernet:
        framing = _ETHERNET_HEADER_BYTES * cells.coded("indicators", values.is_on_ethernet, True)
    columns: dict[str, np.ndarray] = {}
    for way, size, number in zip(("forward", "reverse"), sizes, packets, strict=True):
        cells.require(f"bytes_{way}", "bytes", (size > 0) | (number == 0))
        cells.require(f"packets_{way}", "packets", (number > 0) | (size == 0))
        least = np.minimum(size, _IP_HEADER_BYTES * number)
        columns |= {f"bytes_{way}": np.maximum(size - framing * number, least), f"packets_{way}": number}
    return columns


def _both_ways(cells: _Cells, what: str, share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Forward and reverse. If the file has only their total, ``share`` of that goes forward."""
    forward, reverse = cells.count(f"{what}_forward"), cells.count(f"{what}_reverse")
    if what not in cells or f"{what}_reverse" in cells:
        return forward, reverse
    total = cells.count(what)
    if f"{what}_forward" not in cells:
        # A direction that has bytes has at least one packet.
        forward = np.clip(np.rint(total * share), share > 0, np.maximum(total - (share < 1), share > 0))
        forward = np.minimum(forward, total)
    return forward, cells.checked(what, total - forward, _MOST_IN_A_RECORD)


def _flags(cells: _Cells, protocol: np.ndarray) -> np.ndarray:
    tcp = cells.coded("tcp_flags", values.tcp_flags, 0) | cells.coded("state", values.argus_state, 0)
    opens = cells.coded("direction", lambda cell: "?" not in cell, cells.header.layout.names_opener)
    return (tcp * (protocol == TCP) | OPENS * opens).astype(np.uint8)
