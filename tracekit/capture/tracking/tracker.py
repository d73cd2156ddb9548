"""The streaming flow table: packets to flows, in memory that follows the flows."""

from typing import Any, NamedTuple

import numpy as np

from tracekit.capture.batches import PACKET, REPLY
from tracekit.capture.kernels import loop, part, prefetch, unsigned, wide
from tracekit.capture.tracking.bunching import CLOSED_BIN, Bunching
from tracekit.capture.tracking.connections import DST_OPENED, UNKNOWN, is_new, note_flags
from tracekit.capture.tracking.room import with_room
from tracekit.flowtable import PACING_UNIT_NS

FLOW = np.dtype(
    [
        # In a flow, src is the sender of the first packet that was seen, who may not be the opener.
        *[(half, "i8") for half in ("src_high", "src_low", "dst_high", "dst_low")],
        ("src_port", "u2"),
        ("dst_port", "u2"),
        ("protocol", "u1"),
        ("opener", "u1"),
        ("seen", "u1"),  # Which of FIN, RST, SYN and SYN-ACK.
        *[(name, "i8") for name in ("start_ns", "end_ns", "bin", "bin_bytes")],
        *[(name, "i8") for name in ("bytes_forward", "bytes_reverse", "packets_forward", "packets_reverse")],
        ("syn_serial", "u4"),
        ("answer_serial", "u4"),
    ],
    align=True,
)

End = tuple[int, int, int]
"""The two halves of an address, and a port."""

_FLOW_BYTES, _PACKET_BYTES = FLOW.itemsize, PACKET.itemsize
_ROW = 0xFFFFFFFF
_LEAD = 16
"""By how many packets each fetch from memory runs ahead of the next step."""


class Tracked(NamedTuple):
    """FLOW rows in the order in which they were first seen, and the pacing of each."""

    flows: np.ndarray
    pacing: np.ndarray


class Tracker:
    """Takes batches of packets in order, and gives their flows at the end."""

    def __init__(self, idle_timeout_ns: int) -> None:
        self._idle_timeout_ns = idle_timeout_ns
        self._flows = np.zeros(0, FLOW)
        self._bunching = Bunching()
        self._used_flows = 0
        # Open addressing. A slot holds 31 bits of the hash above the row, plus 1, of that key's latest flow.
        self._slots = np.zeros(1, np.int64)

    def add(self, packets: np.ndarray, codes: np.ndarray) -> None:
        """Count each PACKET row in its flow. ``codes`` are their :func:`flow_codes`."""
        most_flows = self._used_flows + len(packets)
        self._flows = with_room(self._flows, most_flows)
        if len(self._slots) < 2 * most_flows:
            slots = np.zeros(1 << (3 * most_flows).bit_length(), np.int64)
            _move_slots(self._slots, slots)
            self._slots = slots
        closed = np.empty(len(packets), CLOSED_BIN)
        self._used_flows, bins = _track(
            packets,
            codes,
            self._slots,
            self._flows,
            self._used_flows,
            closed,
            self._idle_timeout_ns,
        )
        self._bunching.add(closed[:bins], self._used_flows)

    def finish(self) -> Tracked:
        """The flows. The tracker is of no use afterwards."""
        flows = self._flows[: self._used_flows]
        pacing = self._bunching.finish(flows["bin_bytes"])
        del self._flows, self._bunching, self._slots
        return Tracked(flows, pacing)


@loop
def _move_slots(old: np.ndarray, new: np.ndarray) -> None:
    mask = len(new) - 1
    for entry in old:
        if entry:
            slot = entry >> 32 & mask
            while new[slot]:
                slot = (slot + 1) & mask
            new[slot] = entry


@loop
def _track(
    packets: np.ndarray,
    codes: np.ndarray,
    slots: np.ndarray,
    flows: np.ndarray,
    used_flows: int,
    closed: np.ndarray,
    idle_timeout_ns: int,
) -> tuple[int, int]:
    """Gives the number of flows now in use, and that of the bins that were ``closed``."""
    bins = 0
    for index in range(len(packets)):
        if index + 2 * _LEAD < len(packets):
            _look_ahead(packets, codes, index, slots, flows)
        packet, code = packets[index], wide(codes[index])
        slot, reverse = _find(slots, flows, packet, code)
        row = (slots[slot] & _ROW) - 1
        if row < 0 or is_new(flows[unsigned(row)], packet, reverse, idle_timeout_ns):
            row, reverse = used_flows, False
            used_flows += 1
            slots[slot] = code << 32 | used_flows
            _begin(flows[unsigned(row)], packet)
        flow = flows[unsigned(row)]
        _count(flow, packet, reverse)
        note_flags(flow, packet, reverse)
        closed[unsigned(bins)].flow = row
        bins += _bin(flow, packet, closed[unsigned(bins)])
    return used_flows, bins


@part
def _look_ahead(
    packets: np.ndarray, codes: np.ndarray, index: int, slots: np.ndarray, flows: np.ndarray
) -> None:
    """Fetch one coming packet with its slot, and the flow of another, while this one is counted."""
    mask = len(slots) - 1
    prefetch(packets, (index + 2 * _LEAD) * _PACKET_BYTES)
    prefetch(slots, 8 * (codes[unsigned(index + 2 * _LEAD)] & mask))
    code = codes[unsigned(index + _LEAD)]
    displaced = slots[unsigned(code & mask)] >> 32 != code
    entry = slots[unsigned((code + displaced) & mask)]
    row = ((entry & _ROW) - 1) * (entry >> 32 == code)
    for byte in (0, _FLOW_BYTES // 2, _FLOW_BYTES - 1):  # Every cache line that it lies in.
        prefetch(flows, row * _FLOW_BYTES + byte)


@part
def _find(slots: np.ndarray, flows: np.ndarray, packet: Any, code: int) -> tuple[int, bool]:
    """The slot of the packet's key, or the empty one where it belongs, and whether it runs in reverse."""
    mask = len(slots) - 1
    slot = unsigned(code & mask)
    while slots[slot]:
        if slots[slot] >> 32 == code:
            flow = flows[unsigned((slots[slot] & _ROW) - 1)]
            src, dst, sender, receiver = _src(flow), _dst(flow), _src(packet), _dst(packet)
            forward = _difference(src, sender) | _difference(dst, receiver)
            reverse = _difference(src, receiver) | _difference(dst, sender)
            if min(unsigned(forward), unsigned(reverse)) == 0 and flow.protocol == packet.protocol:
                return slot, forward != 0
        slot = unsigned((wide(slot) + 1) & mask)
    return slot, False


@part
def _src(row: Any) -> End:
    return row.src_high, row.src_low, wide(row.src_port)


@part
def _dst(row: Any) -> End:
    return row.dst_high, row.dst_low, wide(row.dst_port)


@part
def _difference(one: End, other: End) -> int:
    """0 if they are equal, without the branches of a comparison."""
    return one[0] ^ other[0] | one[1] ^ other[1] | one[2] ^ other[2]


@part
def _begin(flow: Any, packet: Any) -> None:
    flow.src_high, flow.src_low, flow.src_port = packet.src_high, packet.src_low, packet.src_port
    flow.dst_high, flow.dst_low, flow.dst_port = packet.dst_high, packet.dst_low, packet.dst_port
    flow.protocol = packet.protocol
    flow.start_ns = flow.end_ns = packet.time_ns
    flow.opener = DST_OPENED if packet.marks & REPLY else UNKNOWN


@part
def _count(flow: Any, packet: Any, reverse: bool) -> None:
    flow.start_ns, flow.end_ns = min(flow.start_ns, packet.time_ns), max(flow.end_ns, packet.time_ns)
    # Arithmetic, because a branch on the direction cannot be predicted.
    back, size = wide(reverse), wide(packet.bytes)
    flow.bytes_forward += size * (1 - back)
    flow.bytes_reverse += size * back
    flow.packets_forward += 1 - back
    flow.packets_reverse += back


@part
def _bin(flow: Any, packet: Any, closed: Any) -> int:
    """Put the bytes in their bin, or in the current one if stored late. Gives 1 if that closed a bin."""
    now = (packet.time_ns - flow.start_ns) // PACING_UNIT_NS
    moved = wide(now > flow.bin)
    closed.changed, closed.bytes = now ^ flow.bin, flow.bin_bytes
    flow.bin, flow.bin_bytes = max(now, flow.bin), flow.bin_bytes * (1 - moved) + packet.bytes
    return moved
