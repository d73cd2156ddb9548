"""Keeping the packets that were asked for, and accounting for all the others."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tracekit.capture import layers, reading
from tracekit.capture.batches import AGGREGATE, COUNTED, DECLINED, IPV4, REST_OF_TUNNELLED, TUNNEL
from tracekit.capture.decoding import declined
from tracekit.capture.kernels import loop, part, unsigned, wide
from tracekit.capture.selection import Network, Selection

_OUTSIDE_WINDOW, _OTHER_ADDRESS, _OTHER_PROTOCOL = range(REST_OF_TUNNELLED + 1, REST_OF_TUNNELLED + 4)
_REASONS = {
    -layers.NO_IP: reading.NOT_IP,
    -layers.SHORT: "cut before the IP addresses",
    -layers.BROKEN: reading.MALFORMED,
    -layers.ENCRYPTED: "encrypted on the link",
    REST_OF_TUNNELLED: "later fragments of a tunnel packet",
    _OUTSIDE_WINDOW: reading.OUTSIDE_WINDOW,
    _OTHER_ADDRESS: reading.OTHER_ADDRESS,
    _OTHER_PROTOCOL: reading.OTHER_PROTOCOL,
}
_TUNNELLED, _AGGREGATED = range(_OTHER_PROTOCOL + 1, _OTHER_PROTOCOL + 3)
"""Two more rows of the totals, for packets that also have an outcome."""

_PREFIX = np.dtype([(name, "i8") for name in ("high", "low", "high_mask", "low_mask")] + [("is_ipv4", "?")])


class Sieve:
    """Filters the batches of one file, in order, and sets their ``clock_ns``."""

    def __init__(
        self, selection: Selection, window: tuple[int, int], first_ns: int, tally: reading.Tally
    ) -> None:
        self.aggregates = 0
        """How many 802.11 frames held further packets after the one that was read."""
        self._tally = tally
        self._window = window
        self._protocols = np.isin(np.arange(256), list(selection.protocols))
        self._prefixes = _prefix_rows(selection.include), _prefix_rows(selection.exclude)
        self._clock_ns = first_ns

    def keep(self, packets: np.ndarray, frames: np.ndarray) -> np.ndarray:
        """The PACKET rows that count, moved to the front of ``packets``, which match ``frames``."""
        totals = np.zeros((_AGGREGATED + 1, 2), np.int64)
        outcomes = np.empty(len(packets), np.uint8)
        self._clock_ns = _sift(
            packets, self._clock_ns, *self._window, *self._prefixes, self._protocols, outcomes, totals
        )
        number, size = totals.T.tolist()
        self._tally.counted += number[COUNTED]
        self._tally.counted_bytes += size[COUNTED]
        self._tally.other_protocol_bytes += size[_OTHER_PROTOCOL]
        self._tally.tunnelled_bytes += size[_TUNNELLED]
        self._tally.skipped.update(
            {reason: number[code] for code, reason in _REASONS.items() if number[code]}
        )
        self.aggregates += number[_AGGREGATED]
        if number[DECLINED]:
            unknown, counts = np.unique(frames["layer"][outcomes == DECLINED], return_counts=True)
            for layer, frames_of_it in zip(unknown.tolist(), counts.tolist(), strict=True):
                self._tally.skipped[_why_declined(layer)] += frames_of_it
        return packets[: number[COUNTED]]


def _why_declined(layer: int) -> str:
    return reading.MALFORMED if layer in declined.STEPS else f"{reading.UNKNOWN} {layers.name(layer)}"


def _prefix_rows(networks: Sequence[Network]) -> np.ndarray:
    rows = np.zeros(len(networks), _PREFIX)
    for row, network in enumerate(networks):
        both = network.network_address.packed.rjust(16, b"\0") + network.netmask.packed.rjust(16, b"\0")
        rows[row] = (*np.frombuffer(both, ">i8"), network.version == 4)
    return rows


@loop
def _sift(
    packets: np.ndarray,
    clock_ns: int,
    start_ns: int,
    end_ns: int,
    include: np.ndarray,
    exclude: np.ndarray,
    protocols: np.ndarray,
    outcomes: np.ndarray,
    totals: np.ndarray,
) -> int:
    """Fills in ``outcomes``, and the packets and bytes of each in ``totals``. Gives the clock."""
    kept = kept_bytes = 0
    for row in range(len(packets)):
        packet = packets[row]
        outcome = wide(packet.outcome)
        if outcome == COUNTED:
            if not start_ns <= packet.time_ns < end_ns:
                outcome = _OUTSIDE_WINDOW
            elif (len(include) and not _touches(packet, include)) or _touches(packet, exclude):
                outcome = _OTHER_ADDRESS
            elif not protocols[packet.protocol]:
                outcome = _OTHER_PROTOCOL
        outcomes[row] = outcome
        if packet.marks & TUNNEL and outcome in (COUNTED, _OTHER_PROTOCOL):
            totals[_TUNNELLED, 1] += packet.bytes
        if packet.marks & AGGREGATE:
            totals[_AGGREGATED, 0] += 1
        if outcome == COUNTED:
            clock_ns = packet.clock_ns = max(clock_ns, packet.time_ns)
            if kept < row:
                packets[unsigned(kept)] = packet
            kept, kept_bytes = kept + 1, kept_bytes + packet.bytes
        else:
            totals[outcome, 0] += 1
            totals[outcome, 1] += packet.bytes
    totals[COUNTED, 0], totals[COUNTED, 1] = kept, kept_bytes
    return clock_ns


@part
def _touches(packet: Any, prefixes: np.ndarray) -> bool:
    """Whether either end of the packet is in one of the prefixes."""
    for prefix in prefixes:
        if prefix.is_ipv4 == (packet.src_high == IPV4):
            for high, low in ((packet.src_high, packet.src_low), (packet.dst_high, packet.dst_low)):
                if high & prefix.high_mask == prefix.high and low & prefix.low_mask == prefix.low:
                    return True
    return False
