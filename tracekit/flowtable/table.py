"""Flows in memory, as one array per column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from tracekit.described import Described, count
from tracekit.files import PathLike
from tracekit.tables.columns import Column, Labels, arrow_array, data_frame, joined
from tracekit.units import format_rate, format_size, format_time

if TYPE_CHECKING:
    import pandas as pd

    from tracekit.figures import Figure
    from tracekit.tables.read import TableSource

SCHEMA: dict[str, type] = {
    "start_ns": np.int64,
    "end_ns": np.int64,
    "src": np.int32,
    "dst": np.int32,
    "src_port": np.int32,
    "dst_port": np.int32,
    "protocol": np.int16,
    "bytes_forward": np.int64,
    "bytes_reverse": np.int64,
    "packets_forward": np.int64,
    "packets_reverse": np.int64,
}
"""The columns that every flow table has, with their types in memory."""

OPPOSITES = (
    ("src", "dst"),
    ("src_port", "dst_port"),
    ("bytes_forward", "bytes_reverse"),
    ("packets_forward", "packets_reverse"),
)
"""The columns that change places when the other end turns out to be the opener."""

SERIES_STEP_S = 2.0**-10
"""The bin of :attr:`FlowTable.series`."""

PACING_UNIT_NS = 2**20
PACING_LEVELS = 20
"""The shape of :attr:`FlowTable.pacing`: 20 doublings of a bin of 1.05 ms, up to 18 minutes."""


@dataclass(frozen=True, eq=False, repr=False)
class FlowTable(Described):
    """Flows in order of their start, as one array per column.

    ``src``, the host that opened the flow, and ``dst`` index ``hosts``. ``protocol`` is the IP protocol
    number, and bytes are IP bytes. :attr:`table` has the same rows for pandas, with addresses as text.
    """

    start_ns: np.ndarray
    end_ns: np.ndarray
    src: np.ndarray
    dst: np.ndarray
    src_port: np.ndarray
    dst_port: np.ndarray
    protocol: np.ndarray
    bytes_forward: np.ndarray
    bytes_reverse: np.ndarray
    packets_forward: np.ndarray
    packets_reverse: np.ndarray
    hosts: pa.Array
    """Distinct addresses as text. A selection of rows may leave some unused."""

    extra: Mapping[str, np.ndarray | Labels] = field(default_factory=dict)
    """Further columns, such as the routers and clusters of generated flows."""

    pacing: np.ndarray | None = None
    """How bunched each flow's bytes are, shape (flows, PACING_LEVELS), uint8; None without packet times.

    Bin a flow's bytes, both directions together, from its own start at 2^j pacing units, and let S_j be the
    sum of the squared bins. Column j is 255 (2 S_j / S_(j+1) - 1), rounded: 0 where the halves of a bin are
    even, 255 where one half has it all.
    """

    series: np.ndarray | None = None
    """Bytes per SERIES_STEP_S from the first flow's start, if the flows were read from packets."""

    reading: Described | None = None
    """What the reader saw and left out."""

    def __len__(self) -> int:
        return len(self.start_ns)

    @property
    def bytes(self) -> np.ndarray:
        """Each flow's bytes in both directions."""
        return self.bytes_forward + self.bytes_reverse

    @property
    def duration_s(self) -> float:
        """From the first start to the last end."""
        return int(self.end_ns.max() - self.start_ns.min()) / 1e9 if len(self) else 0.0

    @cached_property
    def table(self) -> "pd.DataFrame":
        """The flows as a pandas table."""
        return data_frame(self.columns())

    def columns(self) -> dict[str, Column]:
        """The columns of :attr:`table`."""
        columns: dict[str, Column] = {
            name: getattr(self, name).astype(kind, copy=False) for name, kind in SCHEMA.items()
        }
        columns |= {"src": Labels(self.src, self.hosts), "dst": Labels(self.dst, self.hosts)}
        return columns | dict(self.extra)

    def take(self, rows: np.ndarray | slice) -> "FlowTable":
        """The flows that an index array, a mask or a slice selects."""
        return replace(
            self,
            **{name: getattr(self, name)[rows] for name in SCHEMA},
            extra={name: column[rows] for name, column in self.extra.items()},
            pacing=None if self.pacing is None else self.pacing[rows],
            series=None,
            reading=None,
        )

    def in_order(self) -> "FlowTable":
        """The flows in order of their start. Those that start together stay as they are."""
        is_ordered = (np.diff(self.start_ns) >= 0).all()
        return self if is_ordered else self.take(np.argsort(self.start_ns, kind="stable"))

    def save(self, path: PathLike) -> None:
        """Write CSV or Parquet, by the ending of ``path``. Both keep ``pacing``; Parquet keeps ``series``."""
        from tracekit.flowtable.saving import save_flows

        save_flows(self, path)

    @staticmethod
    def load(source: "TableSource") -> "FlowTable":
        """Every row of a saved table, or of a pandas table with the same columns."""
        from tracekit.flowtable.loading import load_flows

        return load_flows(source)

    def plot(self) -> "Figure":
        """The rate over time, and the distribution of flow sizes."""
        from tracekit.flowtable.plots import plot_flows

        return plot_flows(self)

    def summary(self) -> dict[str, Any]:
        used = np.zeros(len(self.hosts), bool)
        used[self.src] = used[self.dst] = True
        size, duration_s = int(self.bytes.sum()), self.duration_s
        return {
            "flows": len(self),
            "packets": int(self.packets_forward.sum() + self.packets_reverse.sum()),
            "bytes": size,
            "hosts": int(used.sum()),
            "duration_s": duration_s,
            "rate_bps": 8 * size / duration_s if duration_s else 0.0,
        } | (self.reading.summary() if self.reading else {})

    def facts(self) -> dict[str, str]:
        s = self.summary()
        volume = f"{format_size(s['bytes'])}, {format_rate(s['rate_bps'])}"
        return {
            "Flows": f"{s['flows']:,} between {count(s['hosts'], 'host')} in {format_time(s['duration_s'])}",
            "Traffic": f"{count(s['packets'], 'packet')}, {volume}",
        } | (self.reading.facts() if self.reading else {})


def concatenate(tables: Sequence[FlowTable]) -> FlowTable:
    """The rows of one or more tables in the order given, with the columns that all of them have."""
    first = tables[0]
    if len(tables) == 1:
        return first
    ends = joined([Labels(t.src, t.hosts) for t in tables] + [Labels(t.dst, t.hosts) for t in tables])
    src, dst = np.split(ends.codes, 2)
    numbers = {n: np.concatenate([getattr(t, n) for t in tables]) for n in SCHEMA if n not in ("src", "dst")}
    pacing = [table.pacing for table in tables if table.pacing is not None]
    shared = [name for name in first.extra if all(name in table.extra for table in tables)]
    return FlowTable(
        **numbers,  # type: ignore[arg-type]
        src=src,
        dst=dst,
        hosts=arrow_array(ends.names),
        extra={name: joined([table.extra[name] for table in tables]) for name in shared},
        pacing=np.concatenate(pacing) if len(pacing) == len(tables) else None,
    )
