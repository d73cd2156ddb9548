"""Measuring :attr:`FlowTable.pacing` as packets stream past, in constant space per flow.

If S_j is the sum of a flow's squared bins at level j, then S_(j+1) = S_j + 2 P_j, where P_j sums the
product of the two halves of each bin at level j + 1. So it is enough to keep S_0, every P_j, and the
bytes of each first half that still waits for its second.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from tracekit.capture.kernels import leading_zeros, loop, part, prefetch, trailing_zeros, unsigned, wide
from tracekit.capture.tracking.room import with_room
from tracekit.flowtable import PACING_LEVELS

CLOSED_BIN = np.dtype([("state", "i8"), ("changed", "i8"), ("bytes", "i8")])
"""A flow's finest bin, left for a later one whose number differs in the bits of ``changed``."""

_STATE = np.dtype(
    [
        ("squares", "f8"),
        ("waiting", "i8"),  # A bit for each level at which a first half waits for its second.
        ("first_halves", "f4", PACING_LEVELS),
        ("products", "f8", PACING_LEVELS),
    ],
    align=True,
)
_STATE_BYTES = _STATE.itemsize
_FIRST_HALVES_AT, _PRODUCTS_AT = 16, 16 + 4 * PACING_LEVELS
_LEAD = 16
"""By how many bins the fetch of a state from memory runs ahead of its use."""


class Bunching:
    """The states of the flows that have more than one bin, numbered from 0 as they come."""

    def __init__(self) -> None:
        self._states = np.zeros(0, _STATE)

    def add(self, closed: np.ndarray, states: int) -> None:
        """Take in CLOSED_BIN rows, in order, of the first ``states`` states."""
        self._states = with_room(self._states, states)
        _add(closed, self._states)

    def finish(self, flows: np.ndarray) -> np.ndarray:
        """Close the last bin of each FLOW row, and give its pacing."""
        pacing = np.empty((len(flows), PACING_LEVELS), np.uint8)
        half = len(flows) // 2
        with ThreadPoolExecutor(1) as beside:
            first = beside.submit(_measure, flows[:half], self._states, pacing[:half])
            _measure(flows[half:], self._states, pacing[half:])
            first.result()
        return pacing


@loop
def _add(closed: np.ndarray, states: np.ndarray) -> None:
    for index in range(len(closed)):
        coming = closed[min(index + _LEAD, len(closed) - 1)]
        at, top = coming.state * _STATE_BYTES, _top(coming.changed)
        prefetch(states, at)
        prefetch(states, at + _FIRST_HALVES_AT + 4 * top)
        prefetch(states, at + _PRODUCTS_AT + 8 * (top - 1))
        one = closed[index]
        _close(states[unsigned(one.state)], one.changed, one.bytes)


@part
def _top(changed: int) -> int:
    return min(63 - leading_zeros(changed), PACING_LEVELS)


@part
def _close(state: Any, changed: int, bin_bytes: int) -> None:
    """Every bin below the highest changed bit ends. The few with a waiting first half have a product."""
    top, size = _top(changed), float(bin_bytes)
    state.squares += size * size
    ending = state.waiting & ((1 << top) - 1)
    state.waiting -= ending
    while ending:
        level = unsigned(trailing_zeros(ending))
        state.products[level] += state.first_halves[level] * size
        size += state.first_halves[level]
        ending &= ending - 1
    if top < PACING_LEVELS:
        state.first_halves[unsigned(top)] = size
        state.waiting |= 1 << top


@loop
def _measure(flows: np.ndarray, states: np.ndarray, pacing: np.ndarray) -> None:
    for index in range(len(flows)):
        flow = flows[index]
        if flow.state < 0:
            for level in range(PACING_LEVELS):
                pacing[index, level] = 255
            continue
        state = states[unsigned(flow.state)]
        _close(state, wide(1 << PACING_LEVELS), flow.bin_bytes)
        squares = state.squares
        for level in range(PACING_LEVELS):
            coarser = squares + 2 * state.products[level]
            pacing[index, level] = max(0.0, 255 * (2 * squares / coarser - 1)) + 0.5
            squares = coarser
