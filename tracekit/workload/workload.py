"""The workload: generated flows on a topology, and the demands and packets that follow from them."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from tracekit.described import Described, count
from tracekit.errors import InputError
from tracekit.files import PathLike
from tracekit.flowtable import FlowTable, concatenate
from tracekit.folder import Output, find_table, read_record
from tracekit.limits import MAX_STEPS, count_steps
from tracekit.network import Demands, Routing, Topology, read_demands
from tracekit.traffic import Pacer, Packets, Traffic
from tracekit.units import Quantity, format_rate, format_size, format_time, parse_time
from tracekit.workload.paths import FlowPaths, router_codes
from tracekit.workload.streams import merged, with_columns
from tracekit.workload.timing import binned_bytes, ordered_packets
from tracekit.workload.totals import Totals

if TYPE_CHECKING:
    import pandas as pd

    from tracekit.figures import Figure
    from tracekit.model import Model
    from tracekit.placement import Placement
    from tracekit.sources.sessions import Sessions

Link: TypeAlias = int | tuple[str, str]
"""One direction of a link: its row in the topology, or the names of its two routers."""

_WINDOW_PACKETS = 1 << 20


@dataclass(frozen=True, eq=False, repr=False)
class Workload(Described):
    """Traffic for a whole network, from a model, from sessions, from sources, or their sum (``a + b``).

    Flows are drawn from the seed, or read from a run folder, each time they are needed. Only
    :attr:`flows` holds them all in memory. Flows, demands and packets add up to the same bytes.
    """

    topology: Topology
    parts: tuple[Traffic, ...]
    duration_s: float
    step_s: float
    seed: int = 0
    routing: Routing = field(default_factory=Routing)
    model: "Model | None" = None
    matrix: Demands | None = None
    """The load that was asked for, before ``scale``."""
    placement: "Placement | None" = None
    scale: float = 1.0
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """The options it was made with, for ``run.json``."""
    mapping: "pd.DataFrame | None" = None
    """The share of each cluster at each router, if there is a model."""
    is_captured_link: bool = False
    """Whether it was generated with no topology, and so stands for the captured link alone."""
    folder: Path | None = None
    """The run folder that it was loaded from."""

    def batches(self, link: Link | None = None) -> Iterator[FlowTable]:
        """The flows in order of their start, a batch at a time. ``part`` says which part each is from.

        With a ``link`` they are the flows that use it, and ``crosses`` says how: 1 forward, 2 in reverse.
        """

        def numbered(number: int) -> Iterator[FlowTable]:
            for flows in self.parts[number].batches():
                yield with_columns(flows, part=np.full(len(flows), number, np.int16))

        return self._over(link, merged([numbered(number) for number in range(len(self.parts))]))

    @cached_property
    def flows(self) -> FlowTable:
        """All the flows at once."""
        return concatenate(list(self.batches()))

    @cached_property
    def totals(self) -> Totals:
        """The number of flows and packets, and the bytes between each pair of routers."""
        totals = Totals(len(self.topology.routers))
        for flows in self.batches():
            totals.add(flows)
        return totals

    @property
    def counts(self) -> tuple[int, int]:
        """How many flows and packets there are. A run folder has them on record, which saves a pass."""
        recorded = read_record(self.folder)["summary"].get("generate", {}) if self.folder else {}
        if all(isinstance(recorded.get(key), int) for key in ("flows", "packets")):
            return recorded["flows"], recorded["packets"]
        return self.totals.flows, self.totals.packets

    @cached_property
    def demands(self) -> Demands:
        """The rate between each pair of routers in each step. A rate times the step is that step's bits."""
        whole_steps_s = len(self.time_s) * self.step_s
        if self.folder is not None and (stored := find_table(self.folder, "demands")):
            return replace(read_demands(stored, self.topology), duration_s=whole_steps_s)
        src, dst = (ends.astype(np.int32) for ends in np.nonzero(self.totals.pair_bytes))

        def stream() -> Iterator[np.ndarray]:
            return self.rates(self.batches(), src, dst)

        return Demands(self.topology.routers, src, dst, self.time_s, stream, whole_steps_s)

    @cached_property
    def time_s(self) -> np.ndarray:
        """The start of each step."""
        return np.round(np.arange(count_steps(self.duration_s, self.step_s, math.inf)) * self.step_s, 12)

    @cached_property
    def paths(self) -> FlowPaths:
        """Tells which links a flow crosses."""
        return FlowPaths(self.topology, self.routing, self.totals.pair_bytes > 0)

    @property
    def sessions(self) -> "Sessions":
        """What the sessions came to, beside what their mix asked for, with plots."""
        from tracekit.sources.sessions import Sessions

        for part in self.parts:
            if isinstance(part, Sessions):
                return part
        raise InputError("Only a workload from generate_sessions has this. A stored one has summary().")

    @property
    def pacers(self) -> list[Pacer]:
        """The timing of each part."""
        return [part.pacer for part in self.parts]

    def rates(self, batches: Iterable[FlowTable], src: np.ndarray, dst: np.ndarray) -> Iterator[np.ndarray]:
        """The bit/s of ``batches`` between the routers ``src`` and ``dst``, in blocks of (steps, pairs)."""
        column = np.full((len(self.topology.routers),) * 2, -1)
        column[src, dst] = np.arange(len(src))

        def by_pair(flows: FlowTable) -> tuple[np.ndarray, np.ndarray]:
            opener, responder = router_codes(flows)
            return column[opener, responder], column[responder, opener]

        for block in binned_bytes(batches, self.pacers, self.step_s, len(self.time_s), len(src), by_pair):
            yield np.multiply(block, 8 / self.step_s, out=block)

    def series(
        self, step_s: Quantity, link: Link | None = None, *, max_steps: float = MAX_STEPS
    ) -> np.ndarray:
        """Bytes sent in each ``step_s``, by the whole workload or over one link."""
        step_s = parse_time(step_s, "The step")
        steps = count_steps(self.duration_s, step_s, max_steps)

        def one_column(flows: FlowTable) -> tuple[np.ndarray, np.ndarray]:
            if link is None:
                return np.zeros(len(flows)), np.zeros(len(flows))
            crosses = np.asarray(flows.extra["crosses"])
            return (crosses & 1) - 1, (crosses >> 1) - 1

        blocks = binned_bytes(self.batches(link), self.pacers, step_s, steps, 1, one_column)
        return np.concatenate(list(blocks))[:, 0]

    def packets(
        self, link: Link | None = None, *, whole_flows: bool = False
    ) -> Iterator[tuple[FlowTable, Packets]]:
        """All packets, or those that cross ``link``, in order of time, about a million at once.

        Each batch comes with the flows that its ``flow`` column indexes. Their extra column ``row`` is their
        place in the whole flow table, which identifies a flow from one batch to the next. With
        ``whole_flows``, a flow that uses the link also brings the packets of its other direction.
        """

        def numbered() -> Iterator[FlowTable]:
            first = 0
            for flows in self.batches():
                yield with_columns(flows, row=np.arange(first, first + len(flows)))
                first += len(flows)

        duration_ns = math.ceil(self.duration_s * 1e9)
        window_ns = max(1, duration_ns // (1 + self.totals.packets // _WINDOW_PACKETS))
        batches = self._over(link, numbered())
        for flows, packets in ordered_packets(batches, self.pacers, duration_ns, window_ns):
            if link is not None and not whole_flows:
                wanted = np.asarray(flows.extra["crosses"])[packets.flow] & (1 + packets.reverse) > 0
                packets = Packets(*(column[wanted] for column in packets))
            yield flows, packets

    def _over(self, link: Link | None, batches: Iterable[FlowTable]) -> Iterator[FlowTable]:
        if link is None:
            yield from batches
            return
        crossing = self.paths.crossing(self.topology.link_index(*link) if isinstance(link, tuple) else link)
        for flows in batches:
            forward, reverse = self.paths.of(flows)
            crosses = crossing[forward] + 2 * crossing[reverse]
            yield with_columns(flows, crosses=crosses).take(np.flatnonzero(crosses))

    def __add__(self, other: "Workload") -> "Workload":
        if not isinstance(other, Workload):
            return NotImplemented
        if self.topology.routers != other.topology.routers or self.duration_s != other.duration_s:
            raise InputError("Workloads can be added only if they have the same topology and duration.")
        if self.model is not None and other.model is not None:
            raise InputError(
                "Two fitted workloads would share host addresses. Fit one model to both captures."
            )
        main, added = (other, self) if other.model is not None else (self, other)
        more = [*main.parameters.get("added", []), added.parameters]
        parameters = {**main.parameters, "added": more}
        return replace(main, parts=main.parts + added.parts, parameters=parameters, folder=None)

    def save(self, output: Output, format: str = "parquet", *, inputs: Iterable[object] = ()) -> None:
        """Stream the workload into a run folder, whose ``run.json`` gets the checksums of ``inputs``."""
        from tracekit.workload.stored import save_workload

        save_workload(self, output, format, inputs)

    @staticmethod
    def load(folder: PathLike) -> "Workload":
        """Open the workload in a run folder. Its flows stay on disk until they are needed."""
        from tracekit.workload.stored import load_workload

        return load_workload(folder)

    def plot(self, link: Link | None = None) -> "Figure":
        """The rate over time, of the whole workload or over one link."""
        from tracekit.workload.rate_plot import plot_rate

        return plot_rate(self, link)

    def summary(self) -> dict[str, Any]:
        figures: dict[str, Any] = {}
        for part in reversed(self.parts):
            figures |= part.summary()
        return figures | {
            "flows": self.totals.flows,
            "packets": self.totals.packets,
            "bytes": self.totals.bytes,
            "duration_s": self.duration_s,
            "step_s": self.step_s,
            "rate_bps": 8 * self.totals.bytes / self.duration_s,
        }

    def facts(self) -> dict[str, str]:
        size = self.totals.bytes
        facts = {
            "Workload": f"{count(self.totals.flows, 'flow')} in {format_time(self.duration_s)}: "
            f"{format_size(size)}, {format_rate(8 * size / self.duration_s)}"
        }
        for number, part in enumerate(self.parts, 1):
            facts |= {
                f"{name} ({number})" if name in facts else name: text for name, text in part.facts().items()
            }
        return facts
