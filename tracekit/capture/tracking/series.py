"""Bytes per step of time, gathered sparsely so that a wrong timestamp costs nothing."""

import numpy as np

from tracekit.capture.kernels import loop, unsigned
from tracekit.flowtable import SERIES_STEP_S

MAX_STEPS = 2**25
"""About nine hours. A longer capture has no series."""

_ALWAYS_STEPS, _MOST_STEPS_PER_BUSY_ONE = 2**22, 1024
"""Nor has one of over 68 minutes that is almost all silence."""

_TWO_STEPS_NS = round(2e9 * SERIES_STEP_S)  # One step is no whole number of nanoseconds.


class Series:
    """Bytes per SERIES_STEP_S, on a grid through ``origin_ns``, by default the first packet's time."""

    def __init__(self, origin_ns: int | None = None) -> None:
        self._origin_ns = origin_ns
        self._first = self._last = 0
        self._runs = [(np.zeros(0, np.int64), np.zeros(0))]
        self._room = _ALWAYS_STEPS

    def add(self, packets: np.ndarray) -> None:
        """Count a batch of PACKET rows, which is not empty."""
        if self._origin_ns is None:
            self._origin_ns = int(packets["time_ns"][0])
        steps, sizes = np.empty(len(packets), np.int64), np.empty(len(packets))
        runs = _sum_runs(packets, self._origin_ns, steps, sizes)
        self._extend(
            int(steps[:runs].min()), int(steps[:runs].max()), [(steps[:runs].copy(), sizes[:runs].copy())]
        )

    def join(self, other: "Series") -> None:
        """Take in a series with the same origin."""
        self._extend(other._first, other._last, other._runs)

    def values(self) -> np.ndarray | None:
        """From the earliest packet to the latest; None if that is too long."""
        length = self._last - self._first + 1
        if length > MAX_STEPS:
            return None
        steps, sizes = self._compact()
        if length > max(_ALWAYS_STEPS, _MOST_STEPS_PER_BUSY_ONE * len(steps)):
            return None
        return np.bincount(steps - self._first, sizes)

    def _extend(self, first: int, last: int, runs: list[tuple[np.ndarray, np.ndarray]]) -> None:
        self._first, self._last = min(self._first, first), max(self._last, last)
        if self._last - self._first >= MAX_STEPS:
            self._runs = []
            return
        self._runs += runs
        self._room -= sum(len(steps) for steps, _ in runs)
        if self._room < 0:  # Packets out of order make many runs of one step.
            self._compact()

    def _compact(self) -> tuple[np.ndarray, np.ndarray]:
        steps, sizes = map(np.concatenate, zip(*self._runs, strict=True))
        order = np.argsort(steps, kind="stable")
        steps, sizes = steps[order], sizes[order]
        starts = np.flatnonzero(np.diff(steps, prepend=self._first - 1))
        self._runs = [(steps[starts], np.add.reduceat(sizes, starts))]
        self._room = max(_ALWAYS_STEPS, len(starts))
        return self._runs[0]


@loop
def _sum_runs(packets: np.ndarray, origin_ns: int, steps: np.ndarray, sizes: np.ndarray) -> int:
    """Sum each run of packets that fall in the same step, and give the number of runs."""
    run, size, begins_ns, ends_ns = -1, 0, 0, 0
    for row in range(len(packets)):
        since_ns = packets[row].time_ns - origin_ns
        if not begins_ns <= 2 * since_ns < ends_ns:
            run, size = run + 1, 0
            steps[run] = 2 * since_ns // _TWO_STEPS_NS
            begins_ns = steps[run] * _TWO_STEPS_NS
            ends_ns = begins_ns + _TWO_STEPS_NS
        size += packets[row].bytes
        sizes[unsigned(run)] = size
    return run + 1
