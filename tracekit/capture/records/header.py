"""Telling from its first bytes what a file of records holds, and where."""

import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from tracekit.capture.records.layouts import REQUIRED, Layout, best_layout, implied_headings
from tracekit.errors import InputError
from tracekit.flowtable import SCHEMA
from tracekit.tables.delimited import find_header
from tracekit.tables.fields import heading_key
from tracekit.tables.text import marked_encoding

_LEAST_KNOWN_HEADINGS = 5
_OWN_KEYS = {heading_key(name) for name in SCHEMA}


@dataclass(frozen=True)
class Header:
    """The form of a file of records."""

    layout: Layout
    headings: list[str]
    columns: dict[str, int]
    delimiter: str = ""
    """Empty if each line is a JSON object."""
    lines: int = 0
    """How many lines come before the first record."""

    def heading(self, role: str) -> str:
        return self.headings[self.columns[role]]

    def check(self, name: str) -> None:
        """Refuse a file that lacks what a flow table needs."""
        for roles in REQUIRED:
            if not any(role in self.columns for role in roles):
                example = self.layout.headings[roles[0]].split()[0]
                raise InputError(
                    f"{name}: looks like {self.layout.name} records, but has no column such as {example}. "
                    f"{self.layout.cure}"
                )


def decode(head: bytes) -> tuple[str, str]:
    """The encoding of a file, and its first lines; no text if it is binary."""
    try:
        encoding = marked_encoding(head[:4096], "") or "utf-8"
    except InputError:
        return "", ""
    text = head.decode(encoding, errors="replace")
    return encoding, text.replace("\r\n", "\n").replace("\r", "\n")


def is_flow_table(text: str) -> bool:
    """Whether the header is mostly that of tracekit's own table."""
    return _count_own(find_header(text, _count_own).headings) >= _LEAST_KNOWN_HEADINGS


def read_header(text: str) -> Header | None:
    """The form of the records that ``text`` begins, if that is what it is."""
    if text.lstrip().startswith("{"):
        header = _json_header(text)
    elif headings := implied_headings(text.partition("\n")[0]):
        header = _header(headings, ",", 0)
    else:
        # The first line that is good enough wins, since a better one below it begins another file.
        found = find_header(text, lambda cells: min(len(best_layout(cells)[1]), len(REQUIRED)))
        header = _header(found.headings[found.headings[:1] == ["#fields"] :], found.delimiter, found.line)
    # Zeek's other logs, which lie beside conn.log, have times and addresses too.
    has_volumes = any(role.startswith(("bytes", "packets")) for role in header.columns)
    return header if has_volumes and len(header.columns) >= _LEAST_KNOWN_HEADINGS else None


def flattened(record: dict[str, Any]) -> dict[str, Any]:
    """``{"id": {"orig_h": ...}}`` as ``{"id.orig_h": ...}``, the two ways that Zeek's JSON is passed on."""
    inner = record.get("id")
    return (
        record | {f"id.{key}": value for key, value in inner.items()} if isinstance(inner, dict) else record
    )


def _json_header(text: str) -> Header:
    keys: dict[str, Any] = {}
    for line in text.split("\n"):
        with suppress(ValueError, AttributeError, RecursionError):
            keys |= flattened(json.loads(line))
    # Zeek leaves out a field that is unset, as duration is for one packet.
    return _header(list(keys if "duration" in keys else [*keys, "duration"]), "", 0)


def _header(headings: list[str], delimiter: str, lines: int) -> Header:
    layout, columns = best_layout(headings)
    return Header(layout, headings, columns, delimiter, lines)


def _count_own(headings: list[str]) -> int:
    return len(_OWN_KEYS.intersection(map(heading_key, headings)))
