"""One file of another tool's records."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from tracekit.capture.reading import MALFORMED, Tally
from tracekit.capture.records.blocks import Block
from tracekit.capture.records.convert import convert
from tracekit.capture.records.header import Header
from tracekit.capture.records.times import Lacks
from tracekit.described import count
from tracekit.errors import InputError
from tracekit.flowtable import FlowTable

_MOST_MALFORMED_SHARE = 0.05
"""More than this is a file that has been misunderstood, not one with a few damaged lines."""


class Log(NamedTuple):
    """The records of a file, block by block."""

    parts: list[FlowTable]
    is_cut: bool
    lacks: Lacks


def read_log(name: str, blocks: Iterable[Block], header: Header, tally: Tally) -> Log:
    """The usable records. The others go into ``tally``."""
    parts, skipped, problem, lacks = [], Counter[str](), None, Lacks.NOTHING
    roles = set(header.columns)
    for block in blocks:
        roles &= block.header.columns.keys()
        converted = convert(block)
        parts.append(converted.records)
        skipped += converted.skipped
        problem, lacks = problem or converted.first_problem, max(lacks, converted.lacks)
    if problem:
        usable, malformed = sum(map(len, parts)), skipped[MALFORMED]
        read = usable + skipped.total()
        place = f"{name}, line {problem[0]}: {problem[1]}."
        if malformed == read or malformed > max(1, _MOST_MALFORMED_SHARE * read):
            raise InputError(
                f"{place} {malformed:,} of {count(read, 'record')} cannot be read. {header.layout.cure}"
            )
        tally.problems.append(
            ("malformed records", f"{place} Skipped {count(malformed, 'malformed record')}.")
        )
    tally.skipped += skipped
    if gaps := _gaps(roles, lacks):
        tally.problems.append(("columns missing", f"{name}: {' '.join(gaps)} {header.layout.cure}"))
    return Log(parts, header.layout.is_cut, lacks)


def _gaps(roles: set[str], lacks: Lacks) -> list[str]:
    """What the file leaves out that changes the result."""
    effects = {
        "Without durations, each record is an instant.": "duration" in roles or roles >= {"start", "end"},
        "Without ports, two hosts have one flow at a time.": roles >= {"src_port", "dst_port"},
        "With only total bytes, all are the source's.": "bytes_forward" in roles,
        "Without dates, all times are taken to lie within 24 hours.": lacks != Lacks.DATE,
    }
    return [effect for effect, is_avoided in effects.items() if not is_avoided]
