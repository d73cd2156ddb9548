"""Between file objects and blocks of bytes, in both directions."""

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tracekit.capture.compression import DamagedStream
from tracekit.errors import InputError

BLOCK_BYTES = 2**21


def stream_blocks(stream: Any, size: int) -> Iterator[bytes]:
    """Blocks of ``size`` bytes, although a pipe gives less at a time."""
    if isinstance(stream, io.TextIOBase):
        raise InputError(f"{getattr(stream, 'name', 'The file object')}: is open as text. Open it with 'rb'.")
    # At a cut in a file object that decompresses, read() would lose what it has gathered.
    read = stream.read1 if isinstance(stream, gzip.GzipFile | bz2.BZ2File | lzma.LZMAFile) else stream.read
    pieces, missing = [], size
    try:
        while piece := read(missing):
            pieces.append(piece)
            missing -= len(piece)
            if missing <= 0:
                yield b"".join(pieces)
                pieces, missing = [], size
    except EOFError:
        yield b"".join(pieces)
        raise DamagedStream("the compressed data is cut short") from None
    except (gzip.BadGzipFile, zlib.error, lzma.LZMAError):
        yield b"".join(pieces)
        raise DamagedStream("the compressed data is damaged") from None
    yield b"".join(pieces)


def file_blocks(path: Path, size: int) -> Iterator[bytes]:
    """The same for a file or a named pipe, which is open only while they are being taken."""
    with _explained(path), path.open("rb", buffering=0) as file:
        yield from stream_blocks(file, size)


class BlockFile(io.RawIOBase):
    """Blocks as a file. A read gives no more than the rest of one."""

    def __init__(self, blocks: Iterable[bytes]) -> None:
        self._blocks = filter(None, blocks)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._blocks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size


class PlainFile(io.FileIO):
    """A file that is read straight into the reader's buffer, and tells ``advance`` how far it has come."""

    def __init__(self, path: Path, advance: Callable[[int], None]) -> None:
        self._path, self._advance = path, advance
        with _explained(path):
            super().__init__(path)

    def readinto(self, buffer: Any) -> int:
        with _explained(self._path):
            size = super().readinto(buffer)
        self._advance(size)
        return size


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check the file and its permissions."
        ) from None
