"""Measuring :attr:`FlowTable.pacing` as packets stream past, in constant space per flow.

If S_j is the sum of a flow's squared bins at level j, then S_(j+1) = S_j + 2 P_j, where P_j sums the
product of the two halves of each bin at level j + 1. So it is enough to keep S_0, every P_j, and the
bytes of each first half that still waits for its second. Most flows have only a few bins, which take
less room than these sums, so the sums are begun only when a flow outgrows a short list.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from tracekit.capture.kernels import leading_zeros, loop, part, prefetch, trailing_zeros, unsigned, wide
from tracekit.capture.tracking.room import with_room
from tracekit.flowtable import PACING_LEVELS

CLOSED_BIN = np.dtype([("flow", "i8"), ("changed", "i8"), ("bytes", "i8")])
"""A flow's finest bin, left for a later one whose number differs in the bits of ``changed``."""

_LISTED, _LEVEL_BITS = 7, 5
_FIRST_SUMS = _LISTED + 1
_LIST = np.dtype(
    [
        ("place", "u4"),  # How many bins are listed; or _FIRST_SUMS plus the row of the flow's sums.
        ("bins", "u4", _LISTED),  # Each has its top level in the low _LEVEL_BITS, and its bytes above.
    ]
)
_SUMS = np.dtype(
    [
        ("squares", "f8"),
        ("waiting", "i8"),  # A bit for each level at which a first half waits for its second.
        ("first_halves", "f4", PACING_LEVELS),
        ("products", "f8", PACING_LEVELS),
    ],
    align=True,
)
_LIST_BYTES, _SUMS_BYTES = _LIST.itemsize, _SUMS.itemsize
_LEAD = 12
"""By how many bins each fetch from memory runs ahead of the next step."""


class Bunching:
    """Takes the closed bins of numbered flows, and gives their pacing at the end."""

    def __init__(self) -> None:
        self._lists, self._sums = np.zeros(0, _LIST), np.zeros(0, _SUMS)
        self._used_sums = 0

    def add(self, closed: np.ndarray, flows: int) -> None:
        """Take in CLOSED_BIN rows, in order. ``flows`` is how many there are so far."""
        self._lists = with_room(self._lists, flows)
        self._sums = with_room(self._sums, self._used_sums + len(closed))
        self._used_sums = _add(closed, self._lists, self._sums, self._used_sums)

    def finish(self, last_bytes: np.ndarray) -> np.ndarray:
        """The pacing of each flow, given the bytes in its last bin."""
        pacing = np.full((len(last_bytes), PACING_LEVELS), 255, np.uint8)

        def measure(rows: slice) -> None:
            _measure(last_bytes[rows].copy(), self._lists[rows], self._sums, np.zeros(1, _SUMS), pacing[rows])

        half = len(pacing) // 2
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(measure, (slice(half), slice(half, None))))
        return pacing


@loop
def _add(closed: np.ndarray, lists: np.ndarray, sums: np.ndarray, used_sums: int) -> int:
    for index in range(len(closed)):
        if index + 2 * _LEAD < len(closed):
            _look_ahead(closed, index, lists, sums)
        listed, size = lists[unsigned(closed[index].flow)], closed[index].bytes
        top = min(63 - leading_zeros(closed[index].changed), PACING_LEVELS)
        if listed.place < _LISTED and size < 1 << (32 - _LEVEL_BITS):
            listed.bins[listed.place] = size << _LEVEL_BITS | top
            listed.place += 1
            continue
        if listed.place < _FIRST_SUMS:
            _replay(listed, sums[used_sums])
            listed.place = _FIRST_SUMS + used_sums
            used_sums += 1
        _close(sums[unsigned(wide(listed.place) - _FIRST_SUMS)], top, size)
    return used_sums


@part
def _look_ahead(closed: np.ndarray, index: int, lists: np.ndarray, sums: np.ndarray) -> None:
    prefetch(lists, closed[unsigned(index + 2 * _LEAD)].flow * _LIST_BYTES)
    row = max(0, wide(lists[unsigned(closed[unsigned(index + _LEAD)].flow)].place) - _FIRST_SUMS)
    for byte in range(0, _SUMS_BYTES, 64):
        prefetch(sums, row * _SUMS_BYTES + byte)


@part
def _replay(listed: Any, sums: Any) -> None:
    for place in range(wide(listed.place)):
        both = wide(listed.bins[place])
        _close(sums, both & ((1 << _LEVEL_BITS) - 1), both >> _LEVEL_BITS)


@part
def _close(sums: Any, top: int, bin_bytes: int) -> None:
    """Every bin below level ``top`` ends. Only the few with a waiting first half have a product."""
    size = float(bin_bytes)
    sums.squares += size * size
    ending = sums.waiting & ((1 << top) - 1)
    sums.waiting -= ending
    while ending:
        level = unsigned(trailing_zeros(ending))
        sums.products[level] += sums.first_halves[level] * size
        size += sums.first_halves[level]
        ending &= ending - 1
    if top < PACING_LEVELS:
        sums.first_halves[unsigned(top)] = size
        sums.waiting |= 1 << top


@loop
def _measure(
    last_bytes: np.ndarray, lists: np.ndarray, sums: np.ndarray, spare: np.ndarray, pacing: np.ndarray
) -> None:
    """Fill in ``pacing``, which starts as 255. ``spare`` is one row of sums, left zero between flows."""
    for flow in range(len(pacing)):
        listed, own = lists[flow], spare[0]
        if listed.place == 0:
            continue
        if listed.place < _FIRST_SUMS:
            _replay(listed, own)
        else:
            own = sums[wide(listed.place) - _FIRST_SUMS]
        _close(own, wide(PACING_LEVELS), last_bytes[flow])
        squares, own.squares = own.squares, 0.0
        for level in range(PACING_LEVELS):
            coarser, own.products[level] = squares + 2 * own.products[level], 0.0
            pacing[flow, level] = max(0.0, 255 * (2 * squares / coarser - 1)) + 0.5
            squares = coarser
