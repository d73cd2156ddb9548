"""A file, a pipe or a file object as a stream of decompressed bytes."""

import io
import os
import sys
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import IO, Any

from tracekit.capture.ahead import ahead
from tracekit.capture.compression import MAGIC_BYTES, DamagedStream, compression_of, decompressed
from tracekit.capture.streams import BLOCK_BYTES, BlockFile, PlainFile, file_blocks, stream_blocks
from tracekit.errors import InputError

HEAD_BYTES = 2**16


class Input:
    """One source of bytes. A file can be read many times; anything else only once, after its head."""

    def __init__(self, name: str, path: Path | None = None, stream: IO[bytes] | None = None) -> None:
        self.name = name
        self.path = path
        self.size = path.stat().st_size if path else None
        self.position = 0
        """How much of ``size`` has been read."""
        self.damage: str | None = None
        """Why the compressed data ended early, if it did."""
        self._once = (
            None if stream is None else self._content(stream_blocks(stream, BLOCK_BYTES), BLOCK_BYTES)
        )

    @classmethod
    def of(cls, given: Any) -> "Input":
        """The input that a path, ``-`` or a file object stands for."""
        if isinstance(given, str) and given == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("-: nothing is piped to standard input. Pipe a capture in, or name a file.")
            # Unbuffered, since Python cannot exit while a thread holds the lock of the buffer.
            return cls("standard input", stream=getattr(sys.stdin.buffer, "raw", sys.stdin.buffer))
        if hasattr(given, "read"):
            name = str(getattr(given, "name", "") or "the file object")
            if getattr(given, "closed", False):
                raise InputError(f"{name}: is closed. Read it inside its with block, or give its path.")
            return cls(name, stream=given)
        if not isinstance(given, str | os.PathLike):
            raise InputError(f"Cannot read from {type(given).__name__}: give a path or a binary file object.")
        path = Path(given).expanduser()
        if not path.exists():
            raise InputError(f"{given}: no such file. Check the path.")
        if path.is_file():
            return cls(str(given), path=path.absolute())
        pipe = cls(str(given))
        pipe._once = pipe._content(file_blocks(path, BLOCK_BYTES), BLOCK_BYTES)
        return pipe

    def head(self) -> bytes:
        """The first HEAD_BYTES of the content, or all of it if there is less."""
        blocks, head = self.blocks(HEAD_BYTES), b""
        while len(head) < HEAD_BYTES and (block := next(blocks, b"")):
            head += block
        if self._once:
            self._once = chain([head], blocks)
        return head[:HEAD_BYTES]

    def blocks(self, size: int = BLOCK_BYTES) -> Iterator[bytes]:
        """The content from its beginning."""
        if self.path is None:
            assert self._once is not None
            return self._once
        return self._content(file_blocks(self.path, size), size)

    def open(self) -> io.RawIOBase:
        """The content as an unbuffered file. A thread decompresses it, or waits on its pipe, in advance."""
        if self.path is None or compression_of(next(file_blocks(self.path, MAGIC_BYTES))):
            return BlockFile(ahead(self.blocks()))
        self.position = 0
        return PlainFile(self.path, self._advance)

    def _content(self, stored: Iterator[bytes], size: int) -> Iterator[bytes]:
        self.position, self.damage = 0, None
        try:
            yield from decompressed(map(self._note_position, stored), size)
        except DamagedStream as error:
            self.damage = str(error)

    def _note_position(self, block: bytes) -> bytes:
        self._advance(len(block))
        return block

    def _advance(self, size: int) -> None:
        self.position += size
