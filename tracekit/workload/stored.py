"""A workload in a run folder."""

import importlib
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from tracekit import progress
from tracekit.errors import InputError, warn
from tracekit.files import PathLike, check_format_version, read_json, write_json
from tracekit.flowtable import FlowTable
from tracekit.flowtable.loading import FIELDS, flows_of
from tracekit.folder import Output, find_table, is_edited, read_record, writing
from tracekit.network import Routing, Topology, read_demands, read_topology
from tracekit.network.demands import writer as demands_writer
from tracekit.tables.columns import Labels, data_frame
from tracekit.tables.read import Field, Table, read_batches, read_table
from tracekit.tables.write import Write, table_writer, write_table
from tracekit.traffic import Pacer
from tracekit.units import format_time, parse_time
from tracekit.workload.streams import with_columns
from tracekit.workload.totals import Totals
from tracekit.workload.workload import Workload

FORMAT_VERSION = 1

PACERS = {
    "cascade": "tracekit.workload.cascade:CascadePacer",
    "even": "tracekit.pacing:EvenPacer",
    "session": "tracekit.sources.session_pacing:SessionPacer",
}
"""Where each stored kind of pacer is. A kind keeps its meaning for good: other timing takes a new name."""

_FIELDS = tuple(replace(field, required=True) for field in FIELDS if field.name != "pacing")
_MAPPING = (Field("cluster", "integer"), Field("router"), Field("share", "number"))


def save_workload(workload: Workload, output: Output, format: str, inputs: Iterable[object]) -> None:
    """Write the flows and the demands in one pass, and beside them all that they were made from."""
    topology, steps_s = workload.topology, len(workload.time_s) * workload.step_s
    if steps_s > 1.01 * workload.duration_s:
        warn(
            f"The demands spread {format_time(workload.duration_s)} of traffic over {format_time(steps_s)}, "
            "so their last step looks light. Make --duration a whole number of steps."
        )
    with writing(output, "generate", format) as folder:
        folder.add_inputs(*inputs)
        topology.save(folder.file("topology.csv", may_exist=True))
        if workload.model is not None:
            workload.model.save(folder.file("model.json", may_exist=True))
        if workload.matrix is not None:
            workload.matrix.save(folder.file("matrix.csv", may_exist=True))
        if workload.mapping is not None:
            write_table(folder.file("mapping.csv"), {n: c.to_numpy() for n, c in workload.mapping.items()})
        description = folder.file("workload.json")
        _write_traffic(workload, folder.table("flows"), folder.table("demands"))
        write_json(description, _describe(workload))
        parameters = {"duration": workload.duration_s, "step": workload.step_s, "seed": workload.seed}
        folder.record(parameters=parameters | dict(workload.parameters), summary=workload.summary())


def _write_traffic(workload: Workload, flows_path: Path, demands_path: Path) -> None:
    routers = workload.topology.routers
    src, dst = (ends.astype(np.int32) for ends in np.nonzero(~np.eye(len(routers), dtype=bool)))
    totals = Totals(len(routers))
    with (
        table_writer(flows_path) as write_flows,
        demands_writer(demands_path, routers, src, dst) as write_demands,
        ThreadPoolExecutor(1) as background,
    ):
        batches = _written(totals.counting(workload.batches()), write_flows, background, workload.duration_s)
        done = 0
        for rates in workload.rates(batches, src, dst):
            write_demands(workload.time_s[done : done + len(rates)], rates)
            done += len(rates)
        if next(batches, None) is not None:
            raise AssertionError("A flow starts after the end of the workload.")
    vars(workload)["totals"] = totals


def _written(
    batches: Iterable[FlowTable], write: Write, background: ThreadPoolExecutor, duration_s: float
) -> Iterator[FlowTable]:
    """Pass ``batches`` on while another thread writes them, one batch behind."""
    pending: Future[None] | None = None
    reached_s = 0.0
    with progress.task("Generating flows", duration_s) as advance:
        for flows in batches:
            if pending is not None:
                pending.result()
            pending = background.submit(write, flows.columns())
            yield flows
            if len(flows):
                advance(flows.start_ns[-1] / 1e9 - reached_s)
                reached_s = flows.start_ns[-1] / 1e9
        if pending is not None:
            pending.result()


def _describe(workload: Workload) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "topology_name": workload.topology.name,
        "duration_s": workload.duration_s,
        "step_s": workload.step_s,
        "seed": workload.seed,
        "scale": workload.scale,
        "has_model": workload.model is not None,
        "has_matrix": workload.matrix is not None,
        "is_captured_link": workload.is_captured_link,
        "routing": workload.routing.settings(),
        "parts": [
            {
                "pacer": p.pacer.kind,
                "settings": p.pacer.settings(),
                "summary": p.summary(),
                "facts": p.facts(),
            }
            for p in workload.parts
        ],
    }


@dataclass(frozen=True, eq=False)
class StoredTraffic:
    """One part of a stored workload."""

    path: Path
    topology: Topology
    duration_s: float
    number: int
    pacer: Pacer
    figures: dict[str, Any]
    words: dict[str, str]

    def batches(self) -> Iterator[FlowTable]:
        reached_ns = 0
        for table in read_batches(self.path, _FIELDS):
            self._check(table, reached_ns)
            flows, own = self._flows(table), table["part"] == self.number
            reached_ns = flows.start_ns.max(initial=reached_ns)
            yield flows if own.all() else flows.take(own)

    def summary(self) -> dict[str, Any]:
        return self.figures

    def facts(self) -> dict[str, str]:
        return self.words

    def _check(self, table: Table, reached_ns: int) -> None:
        """Kernels trust their rows, so an edited file must not reach them."""
        cure = "Restore the file, or generate it again."
        start, end = table["start_ns"], table["end_ns"]
        table.refuse(np.diff(start, prepend=reached_ns) < 0, f"flows are not in order of start_ns. {cure}")
        table.refuse(end > self.duration_s * 1e9, f"end_ns is outside the run. {cure}")
        for way in ("forward", "reverse"):
            size, packets = table[f"bytes_{way}"], table[f"packets_{way}"]
            table.refuse(
                (size < 20 * packets) | (size > 65535 * packets), f"bytes do not fit packets. {cure}"
            )

    def _flows(self, table: Table) -> FlowTable:
        def on_topology(names: Labels) -> Labels:
            numbers = [self.topology.index.find(name, str(self.path)) for name in names.names]
            return Labels(np.array(numbers, np.int32)[names.codes], self.topology.routers)

        flows = flows_of(table)
        return with_columns(
            flows, **{name: on_topology(table[name]) for name in ("src_router", "dst_router")}
        )


def load_workload(folder: PathLike) -> Workload:
    """Open what :func:`save_workload` wrote."""
    from tracekit.model import Model

    folder = Path(folder)
    record, file, flows = read_record(folder), folder / "workload.json", find_table(folder, "flows")
    if flows is None or not file.exists():
        raise InputError(f"{folder}: holds no flows. Name a folder with a workload from a model or sessions.")
    if is_edited(flows):
        warn(f"{flows}: has been edited. The demands and loads beside it are still the original's.")
    stored = read_json(file)
    check_format_version(file, stored, "a workload", FORMAT_VERSION)
    try:
        topology = read_topology(folder / "topology.csv")
        vars(topology)["name"] = str(stored["topology_name"])
        duration_s = parse_time(stored["duration_s"], f"{file}: duration_s")
        return Workload(
            topology,
            tuple(
                StoredTraffic(flows, topology, duration_s, n, _pacer(part), part["summary"], part["facts"])
                for n, part in enumerate(stored["parts"])
            ),
            duration_s,
            parse_time(stored["step_s"], f"{file}: step_s"),
            int(stored["seed"]),
            Routing.from_settings(stored["routing"]),
            model=Model.load(folder / "model.json") if stored["has_model"] else None,
            matrix=read_demands(folder / "matrix.csv", topology) if stored["has_matrix"] else None,
            scale=float(stored["scale"]),
            parameters=record["parameters"].get("generate", {}),
            mapping=data_frame(read_table(folder / "mapping.csv", _MAPPING).columns)
            if stored["has_model"]
            else None,
            is_captured_link=bool(stored.get("is_captured_link", topology.name == "link")),
            folder=folder,
        )
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{file}: is damaged at {error}. Restore it, or generate it again.") from None


def _pacer(part: dict[str, Any]) -> Pacer:
    module, name = PACERS[part["pacer"]].split(":")
    return getattr(importlib.import_module(module), name)(**part["settings"])
