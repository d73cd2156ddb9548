"""Files of flow records to one flow table."""

import io
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from tracekit import progress
from tracekit.capture.inputs import HEAD_BYTES, Input
from tracekit.capture.reading import Tally
from tracekit.capture.records.addresses import with_usual_spelling
from tracekit.capture.records.blocks import Block, read_blocks
from tracekit.capture.records.filters import selected
from tracekit.capture.records.header import decode, is_flow_table, read_header
from tracekit.capture.records.joining import join
from tracekit.capture.records.logs import Log, read_log
from tracekit.capture.records.times import completion_ns
from tracekit.capture.selection import Selection
from tracekit.errors import InputError
from tracekit.flowtable import FlowTable, concatenate
from tracekit.tables.text import TextFile

_PARQUET = b"PAR1"
_NFCAPD = (b"\x0c\xa5", b"\xa5\x0c")


def recognizes(head: bytes) -> bool:
    """Whether a file that starts so holds flow records or a flow table."""
    if head.startswith((_PARQUET, *_NFCAPD)):
        return True
    _, text = decode(head)
    return is_flow_table(text) or read_header(text) is not None


def read_records(sources: Sequence[Input | FlowTable], selection: Selection, tally: Tally) -> FlowTable:
    """The flows of at least one source, in order of their start. Every row is entered in ``tally``."""
    tables, whole, pieces = _read_all(sources, tally)
    first_ns = min((int(rows.start_ns.min()) for rows in tables + whole + pieces if len(rows)), default=0)
    found = [selected(table, selection, first_ns, tally) for table in tables]
    # Popping lets go of all the records as soon as the wanted ones have been taken.
    if whole:
        found.append(replace(selected(whole.pop(), selection, first_ns, tally), extra={}))
    if pieces:
        found.append(join(selected(pieces.pop(), selection, first_ns, tally), selection.idle_timeout_ns))
    return concatenate(found).in_order()


def _read_all(sources: Sequence[Input | FlowTable], tally: Tally) -> list[list[FlowTable]]:
    """The flow tables; the records that are whole flows; and the records that are pieces of flows."""
    sizes = [source.size for source in sources if isinstance(source, Input)]
    with progress.task("Reading records", None if None in sizes else sum(filter(None, sizes))) as advance:
        read = [_read_file(s, tally, advance) if isinstance(s, Input) else s for s in sources]
    logs = [log for log in read if isinstance(log, Log)]
    return [
        [table for table in read if isinstance(table, FlowTable)],
        _gathered([log for log in logs if not log.is_cut]),
        _gathered([log for log in logs if log.is_cut]),
    ]


def _read_file(source: Input, tally: Tally, advance: progress.Advance) -> FlowTable | Log:
    name = source.name
    with io.BufferedReader(source.open()) as stream:
        head = stream.read(HEAD_BYTES)
        if head.startswith(_NFCAPD):
            raise InputError(f"{name}: is in nfdump's binary format. Convert it with nfdump -r FILE -o csv.")
        encoding, text = decode(head)
        if head.startswith(_PARQUET) or is_flow_table(text):
            return _read_flow_table(source, head, stream)
        if (header := read_header(text)) is None:
            raise InputError(f"{name}: has no header of nfdump, Zeek or Argus records. Check the file.")
        header.check(name)
        blocks = read_blocks(source, head, stream, encoding, header)
        return read_log(name, _with_progress(blocks, source, advance), header, tally)


def _with_progress(blocks: Iterator[Block], source: Input, advance: progress.Advance) -> Iterator[Block]:
    done = 0
    for block in blocks:
        advance(source.position - done)
        done = source.position
        yield block


def _read_flow_table(source: Input, head: bytes, rest: IO[bytes]) -> FlowTable:
    """The reader of tables goes through a file more than once, so a pipe or a packed file is copied."""
    if source.path and source.path.is_file():
        with source.path.open("rb") as file:
            if file.read(len(head)) == head:
                return FlowTable.load(source.path)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "flows"
        with copy.open("wb") as sink:
            sink.write(head)
            shutil.copyfileobj(rest, sink, 1 << 20)
        return FlowTable.load(TextFile(copy, source.name))


def _gathered(logs: list[Log]) -> list[FlowTable]:
    """All records as one table, if there are any logs."""
    if not logs:
        return []
    records = with_usual_spelling(concatenate([part for log in logs for part in log.parts]))
    lacks = np.concatenate([np.full(len(part), log.lacks, np.uint8) for log in logs for part in log.parts])
    for kind in {log.lacks for log in logs if log.lacks}:
        if (rows := lacks == kind).any():
            shift_ns = completion_ns(records.start_ns[rows], kind)
            records.start_ns[rows] += shift_ns
            records.end_ns[rows] += shift_ns
    return [records]
