"""Undoing compression, which is found by its first bytes and not by a file's name."""

import bz2
import lzma
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, NamedTuple, Protocol

import zstandard
from isal import igzip_lib

_MOST_MEMORY = 2**30
"""For a decompressor's window. ``xz -9`` needs 65 MiB, and ``zstd --long=30`` all of it."""

_ERRORS: tuple[Any, ...] = (OSError, lzma.LZMAError, igzip_lib.IsalError, zstandard.ZstdError)


class DamagedStream(Exception):
    """The compressed data ends early or makes no sense. What came before it is good."""


class Decompressor(Protocol):
    """One member of a compressed stream, with the interface of the standard library's bz2 and lzma."""

    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int) -> bytes: ...


class _Zstd:
    """zstandard cannot limit its output, so it is given its input in small sips."""

    _SIP = 2048

    def __init__(self) -> None:
        self._frame = zstandard.ZstdDecompressor(max_window_size=_MOST_MEMORY).decompressobj()
        self._waiting = memoryview(b"")

    @property
    def eof(self) -> bool:
        return self._frame.eof

    @property
    def needs_input(self) -> bool:
        return not self._waiting

    @property
    def unused_data(self) -> bytes:
        return self._frame.unused_data + self._waiting

    def decompress(self, data: bytes, max_length: int) -> bytes:
        if data:
            self._waiting = memoryview(data)
        pieces, size = [], 0
        while self._waiting and size < max_length and not self.eof:
            pieces.append(self._frame.decompress(self._waiting[: self._SIP]))
            self._waiting = self._waiting[self._SIP :]
            size += len(pieces[-1])
        return b"".join(pieces)


class Compression(NamedTuple):
    name: str
    magic: tuple[bytes, ...]
    decompressor: Callable[[], Decompressor]


COMPRESSIONS = (
    Compression("gzip", (b"\x1f\x8b\x08",), lambda: igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_GZIP)),
    Compression("bzip2", tuple(b"BZh%d" % level for level in range(1, 10)), bz2.BZ2Decompressor),
    Compression("xz", (b"\xfd7zXZ\0",), lambda: lzma.LZMADecompressor(memlimit=_MOST_MEMORY)),
    Compression("zstd", (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"), _Zstd),  # pzstd begins with a note.
)
MAGIC_BYTES = max(len(magic) for compression in COMPRESSIONS for magic in compression.magic)


def compression_of(head: bytes) -> Compression | None:
    """How a stream that begins with ``head``, of MAGIC_BYTES or more, is compressed."""
    return next((compression for compression in COMPRESSIONS if head.startswith(compression.magic)), None)


def decompressed(blocks: Iterator[bytes], block_size: int) -> Iterator[bytes]:
    """The content of a stream that may be compressed, in blocks of up to about ``block_size``."""
    first = next(blocks, b"")
    blocks = filter(None, chain([first], blocks))
    compression = compression_of(first)
    return _members(blocks, compression, block_size) if compression else blocks


def _members(blocks: Iterator[bytes], compression: Compression, block_size: int) -> Iterator[bytes]:
    """Parallel compressors and ``cat`` write many members, and some writers pad them with zeros."""
    member = None
    for data in blocks:
        while data or (member and not member.needs_input):
            if member is None and not (data := data.lstrip(b"\0")):
                break
            member = member or compression.decompressor()
            try:
                content = member.decompress(data, block_size)
            except _ERRORS:
                raise DamagedStream(f"the {compression.name} data is damaged") from None
            if content:
                yield content
            data, member = (member.unused_data, None) if member.eof else (b"", member)
    if member:
        raise DamagedStream(f"the {compression.name} data is cut short")
