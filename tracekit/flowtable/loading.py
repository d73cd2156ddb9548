"""A flow table from a file, as tracekit wrote it or as a spreadsheet saved it again."""

from dataclasses import replace
from typing import Any

import numpy as np

from tracekit.errors import InputError, warn
from tracekit.flowtable.protocols import PROTOCOL_NUMBERS
from tracekit.flowtable.table import SCHEMA, FlowTable, concatenate
from tracekit.flowtable.timing import PACING_PATTERN, SERIES_KEY, pacing_from_text, series_from_metadata
from tracekit.tables.cells import matches
from tracekit.tables.columns import arrow_array, joined
from tracekit.tables.read import Field, Table, TableReader, TableSource

_LARGEST = {"src_port": 65535, "dst_port": 65535, "protocol": 255}
_LARGEST |= {name: 10**15 for name in SCHEMA if name.startswith(("bytes", "packets"))}

_EXTRA_FIELDS = (
    *(Field(name, required=False, blank=True) for name in ("src_router", "dst_router")),
    *(
        Field(f"{end}_cluster", "integer", required=False, blank=True, negative=True)
        for end in ("src", "dst")
    ),
    Field("application", required=False, blank=True),
    Field("pacing_seed", "integer", required=False, blank=True, negative=True),
    Field("part", "integer", required=False, blank=True),
)
FIELDS = (
    *(Field(name, "integer") for name in SCHEMA if name not in ("src", "dst", "protocol")),
    *(Field(name, "address") for name in ("src", "dst")),
    Field("protocol", "integer", words=PROTOCOL_NUMBERS),
    Field("pacing", "raw", required=False),
    *_EXTRA_FIELDS,
)


def load_flows(source: TableSource) -> FlowTable:
    """All rows in order of their start. Rows that start together keep the order of the file."""
    reader = TableReader(source, FIELDS)
    parts, untimed = [], ""
    for table in reader.batches():
        part = flows_of(table)
        if "pacing" in table and not untimed:
            is_timed = matches(table["pacing"], PACING_PATTERN)
            if is_timed.all():
                part = replace(part, pacing=pacing_from_text(table["pacing"]))
            else:
                untimed = table.place(int(is_timed.argmin()))
        parts.append(part)
    if untimed:
        warn(f"{untimed}: pacing is not as tracekit wrote it, so the table is read without packet timing.")
    flows = concatenate(parts).in_order()
    _refuse_rounded_times(flows, reader.name)
    stored = reader.metadata.get(SERIES_KEY.encode())
    return replace(flows, series=series_from_metadata(stored, flows)) if stored else flows


def flows_of(table: Table) -> FlowTable:
    """A batch of FIELDS as flows, without their pacing."""
    for name, largest in _LARGEST.items():
        table.refuse(table[name] > largest, f"{name} is over {largest:,}. Correct it, or remove the row.")
    table.refuse(table["end_ns"] < table["start_ns"], "end_ns is before start_ns. Correct or remove the row.")
    numbers: dict[str, Any] = {n: np.array(table[n], t) for n, t in SCHEMA.items() if n not in ("src", "dst")}
    extra = {field.name: table[field.name] for field in _EXTRA_FIELDS if field.name in table}
    for name in extra.keys() & {"src_cluster", "dst_cluster"}:
        narrow = extra[name].astype(np.int16)
        table.refuse(
            narrow != extra[name], f"{name} is no cluster's number. Correct it, or remove the column."
        )
        extra[name] = narrow
    ends = joined([table["src"], table["dst"]])
    src, dst = np.split(ends.codes, 2)
    return FlowTable(**numbers, src=src, dst=dst, hosts=arrow_array(ends.names), extra=extra)


def _refuse_rounded_times(flows: FlowTable, name: str) -> None:
    """A spreadsheet shows a time of 19 digits as 1.26107E+18, and saves what it shows."""
    if len(flows) > 1 and flows.start_ns.min() > 10**17:
        resolution_ns = np.gcd.reduce(np.concatenate([flows.start_ns[:1000], flows.end_ns[:1000]]))
        if resolution_ns >= 10**11:
            raise InputError(
                f"{name}: start_ns and end_ns have been rounded to {resolution_ns / 1e9:,.0f} s, as a "
                "spreadsheet does. Open the original again, and format both as text or as whole numbers."
            )
