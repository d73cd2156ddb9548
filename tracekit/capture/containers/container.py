"""What every container format provides, and the loop that feeds it a stream."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from io import RawIOBase

import numpy as np

from tracekit.capture.batches import FRAME, Frames

MAX_RECORD_BYTES = 2**24
"""A longer record is taken as damage, so a wrong length never costs more memory than this."""

NO_TIME = -1
"""The time of a frame that is stored without one."""

_SMALLEST_RECORD = 12
_READ_BYTES = 2**22


class Damage(Exception):
    """The record at hand cannot be right, so nothing after it can be found."""


class Cut(Damage):
    """The data ended inside a record."""


class Container(ABC):
    """Finds the frames in one file."""

    def __init__(self) -> None:
        self.offset = 0
        """How many bytes of the file have been understood."""
        self.untimed = 0
        """How many frames had no timestamp."""
        self._latest_ns = NO_TIME

    @staticmethod
    @abstractmethod
    def recognizes(head: bytes) -> bool:
        """Whether a file that begins with ``head`` is in this format."""

    @abstractmethod
    def scan(self, data: np.ndarray, at: int, rows: np.ndarray) -> tuple[int, int]:
        """Fill in FRAME ``rows`` for some of the whole records from ``at`` on; there are enough rows.

        Gives the number of rows and the place reached, which is ``at`` if more data is needed. Raises
        :class:`Damage` only about the record at ``at``.
        """

    def frames(self, file: RawIOBase) -> Iterator[Frames]:
        """Batches of frames, none empty. :class:`Damage` is raised after the last whole frame.

        Each batch is overwritten by the next.
        """
        buffer, rest = memoryview(b""), b""
        while True:
            if len(buffer) < len(rest) + _READ_BYTES:
                buffer = np.empty(2 * len(rest) + _READ_BYTES, np.uint8).data
                rows = np.empty(len(buffer) // _SMALLEST_RECORD, FRAME)
            buffer[: len(rest)] = rest
            if not (size := file.readinto(buffer[len(rest) : len(rest) + _READ_BYTES])):
                break
            data = np.frombuffer(buffer.toreadonly(), np.uint8, len(rest) + size)
            filled, at, damage = self._scan_all(data, rows)
            self.offset += at
            if filled:
                self._fill_in_times(rows["time_ns"][:filled])
                yield Frames(data, rows[:filled])
            if damage:
                raise Damage(damage)
            rest = data[at:].tobytes()
        if rest:
            raise Cut("the file ends inside a record")

    def _scan_all(self, data: np.ndarray, rows: np.ndarray) -> tuple[int, int, str | None]:
        """Gives damage as its message: an exception in a variable would keep the buffers alive in a cycle."""
        filled = at = 0
        while True:
            try:
                found, reached = self.scan(data, at, rows[filled:])
            except Damage as damage:
                return filled, at, str(damage)
            if reached == at:
                return filled, at, None
            filled, at = filled + found, reached

    def _fill_in_times(self, times: np.ndarray) -> None:
        """Give a frame without a time that of the frame before it, or else of the next one that has one."""
        if times.min() == NO_TIME:
            timed = times != NO_TIME
            self.untimed += int((~timed).sum())
            before = self._latest_ns if self._latest_ns != NO_TIME else max(0, times[timed.argmax()])
            times[:] = np.append(before, times[timed])[timed.cumsum()]
        self._latest_ns = int(times[-1])
