"""One capture file as a stream of the packets that were asked for."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

import numpy as np

from tracekit.capture import reading
from tracekit.capture.batches import Frames
from tracekit.capture.containers import Container, Cut, Damage
from tracekit.capture.decoding.decode import Decapsulator, decode
from tracekit.capture.decoding.sieve import Sieve
from tracekit.capture.inputs import HEAD_BYTES, Input
from tracekit.capture.selection import Selection
from tracekit.capture.streams import BlockFile
from tracekit.described import count
from tracekit.progress import Advance


class CaptureFile:
    """An input that holds frames. A file is open only while it is being read."""

    def __init__(self, source: Input, container: type[Container]) -> None:
        self.source = source
        self.tally = reading.Tally()
        self._container = container
        self._begun: Iterator[Frames] | None = None
        self.first_ns = self._peek()
        """The time of the first frame, or None if there is none."""

    def packets(
        self, selection: Selection, window: tuple[int, int], advance: Advance = lambda amount: None
    ) -> Iterator[np.ndarray]:
        """Batches of PACKET rows, some of them empty. Afterwards, ``tally`` accounts for every frame."""
        sieve = Sieve(selection, window, self.first_ns or 0, self.tally)
        to_packets = Decapsulator().decode if selection.decapsulate else decode
        reported = 0
        for frames in self._begun or self._frames():
            yield sieve.keep(to_packets(frames), frames.rows)
            position = self.source.position
            advance(position - reported)
            reported = position
        if sieve.aggregates:
            self._problem(
                "802.11 aggregates",
                f"{count(sieve.aggregates, 'frame')} held several packets; only the first counts.",
            )

    def _peek(self) -> int | None:
        first: list[Frames] = []
        if self.source.path:
            with suppress(Damage):  # The read itself will report it.
                first += islice(self._container().frames(BlockFile(self.source.blocks(HEAD_BYTES))), 1)
        else:
            frames = self._frames()
            first += islice(frames, 1)
            self._begun = chain(first, frames)
        return int(first[0].rows["time_ns"][0]) if first else None

    def _frames(self) -> Iterator[Frames]:
        container = self._container()
        try:
            with self.source.open() as file:
                yield from container.frames(file)
            cause = self.source.damage
        except Cut as cut:
            cause = self.source.damage or str(cut)
        except Damage as damage:
            cause = str(damage)
        if cause:
            self._problem(reading.DAMAGED, reading.damage_message(cause, container.offset))
        if container.untimed:
            self._problem(
                "frames without a time",
                f"{count(container.untimed, 'frame')} had no timestamp, and took that of a neighbour.",
            )

    def _problem(self, cause: str, message: str) -> None:
        self.tally.problems.append((cause, f"{self.source.name}: {message}"))


def first_time(files: Iterable[CaptureFile]) -> int:
    """When a capture of several files begins."""
    return min((file.first_ns for file in files if file.first_ns is not None), default=0)
