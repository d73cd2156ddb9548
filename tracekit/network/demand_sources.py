"""Demands from whatever holds them: a table, a file in any known format, or a folder of such files."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from tracekit.errors import InputError
from tracekit.files import PathLike
from tracekit.folder import find_table, read_record
from tracekit.limits import count_steps
from tracekit.network.demands import Demands
from tracekit.network.formats import demand_table, hub, repetita, signature, sndlib, zhang
from tracekit.network.formats.demand_folder import Part, read_folder
from tracekit.network.formats.square_table import read_square_table
from tracekit.network.topology import Topology
from tracekit.network.topology_sources import TopologySource, read_topology
from tracekit.tables.read import TableReader
from tracekit.tables.text import TextFile
from tracekit.units import Quantity, parse_rate, parse_time

if TYPE_CHECKING:
    import pandas as pd

DemandSource: TypeAlias = "Demands | PathLike | pd.DataFrame"

_SPELLINGS = {"ATLAM5": "ATLA-M5", "ATLA-M5": "ATLAM5"}
"""SNDlib and Zhang publish the same Abilene data under two names for one router."""


def read_demands(
    source: DemandSource,
    topology: "TopologySource | None" = None,
    *,
    unit: Quantity | None = None,
    step: Quantity | None = None,
) -> Demands:
    """Read a traffic matrix or a series of them. A file's format is told from its contents.

    Parameters
    ----------
    source
        A long table (``src, dst, rate_bps``, optionally ``time_s``); a square table; an SNDlib, REPETITA or
        Zhang file; a folder of such files; a run folder; ``sndlib:NAME``; or demands.
    topology
        The network whose routers the result indexes. Other names are refused.
    unit
        What a 1 stands for where the source does not say, such as ``"Mbps"``.
    step
        The time from each matrix to the next, in place of the source's own times.
    """
    if isinstance(unit, str) and unit.strip()[:1].isalpha():
        unit = f"1 {unit}"
    reader = _Reader(
        None if topology is None else read_topology(topology),
        None if unit is None else parse_rate(unit, "--matrix-unit"),
        None if step is None else parse_time(step, "--matrix-step"),
    )
    demands = reader.read(source)
    if reader.step_s is None:
        return demands
    time_s = np.arange(len(demands.time_s)) * reader.step_s
    return Demands(demands.routers, demands.src, demands.dst, time_s, demands.stream)


@dataclass(frozen=True)
class _Reader:
    topology: Topology | None
    unit_bps: float | None
    step_s: float | None

    def read(self, source: Any) -> Demands:
        if isinstance(source, Demands):
            return self._placed(source, "The demands")
        if hasattr(type(source), "demands"):
            raise InputError("A workload has flows as well as demands. Give its demands: workload.demands.")
        if hub.is_hub_name(source):
            return self._placed(self._respelt(hub.hub_demands(source, self.unit_bps)), source)
        if not isinstance(source, str | os.PathLike):
            return self._table(source)
        path = Path(source)
        if (path / "run.json").is_file():
            return self._run_folder(path)
        demands = read_folder(path, self._file, self.step_s) if path.is_dir() else self._file(path).demands
        if not len(demands.src):
            raise InputError(f"{path}: holds no demands. Give a matrix with some traffic in it.")
        return demands

    def _run_folder(self, folder: Path) -> Demands:
        """The demands of a run, which end when its workload does; or else its matrix."""
        if (table := find_table(folder, "demands")) is None:
            return self.read(folder / "matrix.csv")
        generated = read_record(folder)["parameters"].get("generate", {})
        if not {"duration", "step"} <= set(generated):
            return self.read(table)
        duration_s, step_s = (
            parse_time(generated[key], f"{folder}/run.json: {key}") for key in ("duration", "step")
        )
        return replace(self.read(table), duration_s=count_steps(duration_s, step_s, math.inf) * step_s)

    def _file(self, path: Path) -> Part:
        file = TextFile(path)
        kind, stamp_s = signature.file_format(file), None
        listed = self.topology.listed if self.topology else None
        if kind == "table":
            return Part(self._table(file))
        if kind in ("SNDlib", "SNDlib XML"):
            network = sndlib.read_native(file) if kind == "SNDlib" else sndlib.read_xml(file)
            demands, stamp_s = self._respelt(network.demands(self.unit_bps)), network.time_s
        elif kind == "REPETITA demands":
            demands = repetita.read_matrix(file, listed, self.unit_bps)
        elif kind == "lines of matrices":
            demands = self._respelt(zhang.read_matrices(file, listed, self.unit_bps, self.step_s))
        else:
            raise InputError(f"{path}: is {kind}, and not a matrix. Give a table of src, dst and rate_bps.")
        return Part(self._placed(demands, str(path)), stamp_s)

    def _table(self, source: Any) -> Demands:
        reader = TableReader(source, demand_table.demand_fields(self.unit_bps))
        routers = self.topology.routers if self.topology else None
        if reader.missing and (square := read_square_table(source, routers or (), self.unit_bps)):
            return self._placed(square, reader.name)
        return demand_table.read_demand_table(reader, routers)

    def _placed(self, demands: Demands, place: str) -> Demands:
        return demands.on(self.topology.routers, place) if self.topology else demands

    def _respelt(self, demands: Demands) -> Demands:
        if not self.topology:
            return demands
        index = self.topology.index
        other = {old: new for old, new in _SPELLINGS.items() if index.get(old) < 0 <= index.get(new)}
        return replace(demands, routers=tuple(other.get(name, name) for name in demands.routers))
