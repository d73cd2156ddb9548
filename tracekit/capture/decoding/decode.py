"""Frames to packets."""

from typing import Any

import numpy as np

from tracekit.capture.batches import (
    COUNTED,
    DECLINED,
    FIRST_FRAGMENT,
    LATER_FRAGMENT,
    PACKET,
    REST_OF_TUNNELLED,
    TUNNEL,
    Frames,
)
from tracekit.capture.decoding import declined
from tracekit.capture.decoding.ip import read_ip, read_transport
from tracekit.capture.decoding.links import find_ip
from tracekit.capture.decoding.tunnels import find_inner
from tracekit.capture.hashing import datagram_keys
from tracekit.capture.kernels import loop, part, prefetch_to_write, wide
from tracekit.capture.layers import IP4, IP6

_DEEPEST = 8
"""How many tunnels, or declined headers, may be nested."""

_REMEMBERED_DATAGRAMS = 4096
_BLANK, _PACKET_BYTES, _LEAD = np.zeros(1, PACKET), PACKET.itemsize, 32


def decode(frames: Frames) -> np.ndarray:
    """One PACKET row for the outermost IP header of each frame, or with the outcome that says why not.

    The row of a frame that is a tunnel, or has an unknown layer, is moved on to what it holds.
    """
    data, rows = frames
    packets = np.empty(len(rows), PACKET)
    if not _decode(data, rows, packets):
        return packets
    for _ in range(_DEEPEST):
        again = np.flatnonzero(
            (packets["outcome"] == DECLINED) & np.isin(rows["layer"], list(declined.STEPS))
        )
        if len(again) == 0:
            break
        rest, found = rows[again], np.empty(len(again), PACKET)
        declined.step_over(data, rest)
        _decode(data, rest, found)
        rows[again], packets[again] = rest, found
    return packets


class Decapsulator:
    """Decodes the batches of one file to the innermost IP header of each frame."""

    def __init__(self) -> None:
        self._opened = np.zeros(0, np.int64)

    def decode(self, frames: Frames) -> np.ndarray:
        """Like :func:`decode`. A tunnel with no readable IP header inside stays as it is."""
        packets = decode(frames)
        rows = np.flatnonzero(packets["marks"] & TUNNEL)
        for _ in range(_DEEPEST):
            if len(rows) == 0:
                break
            inside = Frames(frames.data, frames.rows[rows])
            inner = decode(inside)
            readable = inner["outcome"] == COUNTED
            rows, inner = rows[readable], inner[readable]
            self._remember(packets[rows])
            packets[rows], frames.rows[rows] = inner, inside.rows[readable]
            rows = rows[inner["marks"] & TUNNEL != 0]
        self._skip_later_fragments(packets)
        return packets

    def _remember(self, outer: np.ndarray) -> None:
        keys = datagram_keys(outer[outer["marks"] & FIRST_FRAGMENT != 0])
        self._opened = np.append(self._opened, keys)

    def _skip_later_fragments(self, packets: np.ndarray) -> None:
        """The inner header, in the first fragment, has already stated their bytes."""
        later = np.flatnonzero(packets["marks"] & LATER_FRAGMENT)
        packets["outcome"][later[np.isin(datagram_keys(packets[later]), self._opened)]] = REST_OF_TUNNELLED
        self._opened = self._opened[-_REMEMBERED_DATAGRAMS:]


@loop
def _decode(data: np.ndarray, frames: np.ndarray, packets: np.ndarray) -> int:
    """Fill in ``packets``, and give the number of frames declined."""
    refused = 0
    for row in range(len(frames)):
        # Another core had this memory last. Clearing it row by row hides the wait behind the decoding.
        prefetch_to_write(packets, (row + _LEAD) * _PACKET_BYTES)
        packets[row] = _BLANK[0]
        frame, packet = frames[row], packets[row]
        packet.time_ns = frame.time_ns
        end = frame.at + frame.captured
        layer, at = find_ip(data, wide(frame.layer), wide(frame.at), end, packet)
        if layer < 0:
            packet.outcome = -layer
        elif layer in (IP4, IP6):
            _read_packet(data, layer, at, frame, packet)
        else:
            packet.outcome = DECLINED
            _move_on(frame, layer, at, end)
            refused += 1
    return refused


@part
def _read_packet(data: np.ndarray, layer: int, at: int, frame: Any, packet: Any) -> None:
    end = frame.at + frame.captured
    transport = read_ip(data, layer, at, end, frame.at + frame.wire - at, packet)
    if transport < 0:
        packet.outcome = -transport
    elif not packet.marks & LATER_FRAGMENT:
        end = min(end, at + packet.bytes)  # What follows is the link's padding.
        read_transport(data, transport, end, packet)
        inner, inner_at = find_inner(data, transport, end, packet)
        if inner >= 0:
            packet.marks |= TUNNEL
            _move_on(frame, inner, min(inner_at, end), end)


@part
def _move_on(frame: Any, layer: int, at: int, end: int) -> None:
    frame.wire = max(0, frame.at + frame.wire - at)
    frame.layer, frame.at, frame.captured = layer, at, end - at
