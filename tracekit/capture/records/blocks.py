"""A stream of records, cut into blocks of lines and those into cells."""

import codecs
import csv
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import IO

import numpy as np
import pyarrow as pa
from pyarrow import compute

from tracekit.capture.inputs import Input
from tracekit.capture.records.header import Header, flattened, read_header
from tracekit.described import count
from tracekit.errors import InputError
from tracekit.tables.cells import to_text
from tracekit.tables.columns import arrow_array, to_numpy

BLOCK_BYTES = 4 << 20

_LONGEST_LINE_BYTES = 1 << 20
_NO_RECORD = re.compile(
    rb"""[\s,;|"\x1a]*$ | (\xef\xbb\xbf)?"?\#
       | "?(Summary|No\ matching\ flows|Time\ window|Total\ (flows|records)|Sys:)
       | flows[,;\t]bytes[,;\t] | (\d+[,;\t]){5}\d+[,;\t]*$""",
    re.VERBOSE,
)
"""Blank lines, comments, and the summary that nfdump ends with."""

_WITHOUT_NUMBERS = re.compile(rb"\n((?:[^\n\d]++|(?<=[A-Za-z_])\d++)++)(?=\n)")
"""A line whose only digits end words, as in ``mpls1``. A header is one, and a record is not."""


@dataclass
class Block:
    """The cells of some records by role, and the lines among them that could not be cut into cells."""

    header: Header
    cells: dict[str, pa.Array]
    lines: np.ndarray
    """Of each record, counted from 1."""
    broken: list[tuple[int, str]] = field(default_factory=list)
    """Lines, and what is wrong with each."""


def read_blocks(
    source: Input, head: bytes, rest: IO[bytes], encoding: str, header: Header
) -> Iterator[Block]:
    """The records after the header. In files put end to end, each later header holds for what follows it."""
    done, titles = 0, set[bytes]()
    for text in _whole_lines(source, head, rest, encoding):
        if not done:
            *above, text = text.split(b"\n", header.lines)
            done, titles = header.lines, {line for line in above[-1:] if line}
        at = 0
        for found in _WITHOUT_NUMBERS.finditer(b"\n" + text):
            if found[1] in titles or not (other := _header_in(found[1])):
                continue
            yield _cut(text[at : found.start()], header, done, titles)
            done, at = done + text.count(b"\n", at, found.end()), found.end()
            if other.layout is not header.layout:
                raise InputError(
                    f"{source.name}, line {done}: begins another tool's records. Split the file."
                )
            other.check(f"{source.name}, line {done}")
            header, titles = other, {found[1]}
        yield _cut(text[at:], header, done, titles)
        done += text.count(b"\n", at)


@lru_cache(maxsize=64)
def _header_in(line: bytes) -> Header | None:
    header = read_header(line.decode(errors="replace"))
    return header if header and header.lines else None


def _cut(text: bytes, header: Header, done: int, titles: set[bytes]) -> Block:
    """The whole lines of ``text``, which come after ``done`` others."""
    lines = np.arange(text.count(b"\n")) + done + 1
    block = None if _has_other_lines(text, titles) else _cut_plain(text, header, lines)
    return block if block and not _may_have_blank_rows(block) else _cut_mixed(text, header, done, titles)


def _whole_lines(source: Input, head: bytes, rest: IO[bytes], encoding: str) -> Iterator[bytes]:
    """Blocks in UTF-8 whose lines each end in a line feed."""
    decoder = None if encoding == "utf-8" else codecs.getincrementaldecoder(encoding)("replace")
    held, chunk = b"", head + rest.read(BLOCK_BYTES)
    while chunk:
        held += decoder.decode(chunk).encode() if decoder else chunk
        if b"\r" in held:  # One at the very end may be the first half of a pair.
            held = re.sub(rb"\r(?!\Z)", b"\n", held.replace(b"\r\n", b"\n"))
        end = held.rfind(b"\n") + 1
        if len(held) - end > _LONGEST_LINE_BYTES:
            raise InputError(
                f"{source.name}: has a line of over 1 MB, which is no flow record. Check the file."
            )
        if chunk := rest.read(BLOCK_BYTES):
            text, held = held[:end], held[end:]
            yield text
    if source.damage:  # The last line may end in half a number, which would pass for a whole one.
        held = held[: held.rfind(b"\n") + 1]
    yield held.rstrip(b"\r\n") + b"\n"


def _has_other_lines(text: bytes, titles: set[bytes]) -> bool:
    """Whether there may be a line that has as many cells as a record, and is none."""
    return any(mark in text for mark in (b"#", b"Summary", *titles))


def _may_have_blank_rows(block: Block) -> bool:
    """A spreadsheet saves an empty row as a line of delimiters."""
    return not to_numpy(compute.binary_length(block.cells["src"]), np.int32).all()


def _cut_plain(text: bytes, header: Header, lines: np.ndarray) -> Block | None:
    """The block, if every line is a record of the right shape, as it nearly always is."""
    try:
        cells = _csv_cells(text, header) if header.delimiter else _json_cells(text, header)
    except (pa.ArrowException, ValueError):
        return None
    return Block(header, cells, lines) if len(cells["src"]) == len(lines) else None


def _cut_mixed(text: bytes, header: Header, done: int, titles: set[bytes]) -> Block:
    numbered = enumerate(text.split(b"\n"), done + 1)
    kept = {n: line for n, line in numbered if line not in titles and not _NO_RECORD.match(line)}
    block = _cut_plain(b"\n".join(kept.values()), header, np.array(list(kept), np.int64))
    return block or _cut_one_by_one(kept, header)


def _cut_one_by_one(lines: dict[int, bytes], header: Header) -> Block:
    rows, broken = {}, []
    for number, line in lines.items():
        try:
            rows[number] = _cells_of(line.decode(errors="replace"), header)
        except ValueError as error:
            broken.append((number, str(error)))
    cells = {role: arrow_array([row[at] for row in rows.values()]) for at, role in enumerate(header.columns)}
    return Block(header, cells, np.array(list(rows), np.int64), broken)


def _cells_of(line: str, header: Header) -> list[str]:
    if not header.delimiter:
        try:
            record = flattened(json.loads(line))
        except (ValueError, AttributeError, RecursionError):
            raise ValueError("is not a JSON object") from None
        values = (record.get(header.heading(role)) for role in header.columns)
        return ["" if value is None else ascii(value).strip("'") for value in values]
    try:
        cells = next(csv.reader([line], delimiter=header.delimiter, skipinitialspace=True))
    except csv.Error:
        cells = []
    width = len(header.headings)
    if len(cells) < width or any(cell.strip() for cell in cells[width:]):
        raise ValueError(f"has {count(len(cells), 'cell')}, and the header has {width}")
    return [cells[column] for column in header.columns.values()]


def _csv_cells(text: bytes, header: Header) -> dict[str, pa.Array]:
    from pyarrow import csv as arrow

    if header.delimiter == " " or (b'"' in text and f'{header.delimiter} "'.encode() in text):
        raise ValueError("Arrow does not skip spaces.")
    roles = {column: role for role, column in header.columns.items()}
    names = [roles.get(column, str(column)) for column in range(len(header.headings))]
    wanted = list(header.columns)
    table = arrow.read_csv(
        pa.py_buffer(text),
        arrow.ReadOptions(column_names=names, block_size=len(text) + 1, use_threads=False),
        arrow.ParseOptions(delimiter=header.delimiter),
        arrow.ConvertOptions(column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted),
    )
    return {role: table[role].combine_chunks() for role in wanted}


def _json_cells(text: bytes, header: Header) -> dict[str, pa.Array]:
    """Numbers stay numbers. Times are tried as text if they are not."""
    from pyarrow import json as arrow

    texts = {"src", "dst"} | ({"protocol"} if header.heading("protocol") == "proto" else set())
    texts |= {"start"} if re.search(rb'"ts": *"', text[:4096]) else set()
    schema = pa.schema(
        {header.heading(r): pa.string() if r in texts else pa.float64() for r in header.columns}
    )
    table = arrow.read_json(
        pa.BufferReader(text),
        arrow.ReadOptions(block_size=len(text) + 1, use_threads=False),
        arrow.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore"),
    )
    table.validate(full=True)
    cells = {role: table[header.heading(role)].combine_chunks() for role in header.columns}
    if cells["src"].null_count:
        raise ValueError("The addresses are nested, or missing.")
    return cells | {role: to_text(cells[role]) for role in texts}
