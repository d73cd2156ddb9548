"""Tracked flows to a flow table: in order of start, opener first, with addresses as text."""

from concurrent.futures import ThreadPoolExecutor
from socket import AF_INET6, inet_ntop
from typing import Any

import numpy as np
import pyarrow as pa

from tracekit.capture.batches import IPV4
from tracekit.capture.hashing import mix
from tracekit.capture.kernels import loop
from tracekit.capture.opener import looks_like_reply
from tracekit.capture.tracking.connections import DST_OPENED, UNKNOWN
from tracekit.capture.tracking.tracker import Tracked
from tracekit.flowtable import SCHEMA, FlowTable
from tracekit.flowtable.ipv4 import ipv4_text
from tracekit.flowtable.table import OPPOSITES
from tracekit.tables.columns import arrow_array

_KEY = ("src_high", "src_low", "dst_high", "dst_low", "src_port", "dst_port", "protocol")
_CACHED_ROWS = 4096


def assemble(tracked: Tracked) -> FlowTable:
    """The table of these flows, which is the same in whatever order different host pairs come."""
    order = _order(tracked.flows)
    with ThreadPoolExecutor(1) as beside:
        numbered = beside.submit(_hosts, tracked.flows, order)
        columns, pacing = _columns(tracked.flows, order), np.take(tracked.pacing, order, axis=0)
        columns["src"], columns["dst"], hosts = numbered.result()
    opener = columns.pop("opener")
    guessed = (opener == UNKNOWN) & looks_like_reply(columns["src_port"], columns["dst_port"])
    turned = np.flatnonzero((opener == DST_OPENED) | guessed)
    for one, other in OPPOSITES:
        columns[one][turned], columns[other][turned] = columns[other][turned], columns[one][turned]
    return FlowTable(**columns, hosts=hosts, pacing=pacing)


def _order(flows: np.ndarray) -> np.ndarray:
    """By start, and flows that start together by addresses and ports."""
    starts = flows["start_ns"].copy()
    order = np.argsort(starts, kind="stable")
    same = np.diff(starts[order]) == 0
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same)) if same.any() else order[:0]
    rows = order[tied]
    order[tied] = rows[np.lexsort([flows[name][rows] for name in reversed(("start_ns", *_KEY))])]
    return order


def _columns(flows: np.ndarray, order: np.ndarray) -> dict[str, Any]:
    """A few rows at a time, so that each is fetched from memory once and not once per column."""
    kinds = {name: kind for name, kind in SCHEMA.items() if name not in ("src", "dst")} | {"opener": np.uint8}
    columns = {name: np.empty(len(order), kind) for name, kind in kinds.items()}
    for at in range(0, len(order), _CACHED_ROWS):
        rows = flows.take(order[at : at + _CACHED_ROWS])
        for name, column in columns.items():
            column[at : at + _CACHED_ROWS] = rows[name]
    return columns


def _hosts(flows: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray, pa.Array]:
    """Each flow's two ends as indices into the distinct addresses, which are in order of appearance."""
    ends = np.empty((2, len(flows)), np.int32)
    addresses = np.empty((2 * len(flows), 2), np.int64)
    slots = np.zeros(1 << (3 * len(flows)).bit_length(), np.int32)
    found = _number_hosts(flows, order, slots, addresses, ends)
    return ends[0], ends[1], _texts(addresses[:found])


def _texts(addresses: np.ndarray) -> pa.Array:
    texts = ipv4_text(addresses[:, 1])
    ipv6 = np.flatnonzero((addresses[:, 0] != IPV4) | (addresses[:, 1] >> 32 != 0))
    if len(ipv6) == 0:
        return texts
    names = texts.to_pylist()
    for row, packed in zip(
        ipv6.tolist(), addresses[ipv6].astype(">i8").view("V16").ravel().tolist(), strict=True
    ):
        names[row] = inet_ntop(AF_INET6, packed)
    return arrow_array(names)


@loop
def _number_hosts(
    flows: np.ndarray, order: np.ndarray, slots: np.ndarray, addresses: np.ndarray, ends: np.ndarray
) -> int:
    """Open addressing: a slot holds a row of ``addresses``, plus 1. Gives the number of rows filled."""
    found, mask = 0, len(slots) - 1
    for row in range(len(order)):
        flow = flows[order[row]]
        for side in range(2):
            high, low = (flow.dst_high, flow.dst_low) if side else (flow.src_high, flow.src_low)
            slot = mix(low + mix(high)) >> 32 & mask
            while slots[slot] and (
                addresses[slots[slot] - 1, 0] != high or addresses[slots[slot] - 1, 1] != low
            ):
                slot = (slot + 1) & mask
            if not slots[slot]:
                addresses[found, 0], addresses[found, 1] = high, low
                found += 1
                slots[slot] = found
            ends[side, row] = slots[slot] - 1
    return found
