"""The result of ``run``."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tracekit.described import Described, count
from tracekit.files import PathLike
from tracekit.flowtable import FlowTable
from tracekit.fluid import Loads
from tracekit.fluid.loads import loads_stage
from tracekit.folder import find_table, read_record
from tracekit.model import Model
from tracekit.network import Demands, Topology, read_demands
from tracekit.validation import Validation
from tracekit.workload import Workload

if TYPE_CHECKING:
    from tracekit.figures import Figure

_DETAILS = ("Read", "Skipped", "Busiest", "Solver")
"""Facts that are left to the report. Where one of them is bad news, there is a warning as well."""


@dataclass(frozen=True, eq=False, repr=False)
class Run(Described):
    """The value of each stage. Those that the run had no use for are ``None``."""

    folder: Path
    topology: Topology
    trace: FlowTable | None
    matrix: Demands | None
    workload: Workload | None
    loads: Loads | None
    validation: Validation | None
    notes: tuple[str, ...] = ()
    """Defaults that were lowered to keep the run quick."""
    exports: tuple[Described, ...] = ()

    @property
    def model(self) -> Model | None:
        """The model that the workload was drawn from."""
        return None if self.workload is None else self.workload.model

    @staticmethod
    def load(folder: PathLike) -> "Run":
        """Open whatever ``run``, or the commands one by one, have written to a folder."""
        folder = Path(folder)
        record = read_record(folder)
        files, loads = record["files"], Loads.load(folder) if loads_stage(record) else None
        workload = Workload.load(folder) if "workload.json" in files or loads is None else None
        topology = (workload or loads).topology  # type: ignore[union-attr]
        loads = loads and replace(loads, topology=topology)  # Only the workload keeps the topology's name.
        matrix = workload.matrix if workload else None
        if workload is None and "matrix.csv" in files:
            matrix = read_demands(folder / "matrix.csv", topology)
        stored = find_table(folder, "trace_flows")
        trace = None if stored is None else FlowTable.load(stored)
        validation = Validation.load(folder / "validation.json") if "validation.json" in files else None
        return Run(folder, topology, trace, matrix, workload, loads, validation)

    def plot(self) -> "Figure":
        """The network, coloured by mean utilisation where that is known."""
        return self.topology.plot() if self.loads is None else self.loads.plot_map()

    def parts(self) -> dict[str, Any]:
        """The stages' values, as ``write_report`` takes them."""
        return {name: getattr(self, name) for name in ("trace", "matrix", "workload", "loads", "validation")}

    def _stages(self) -> dict[str, Described]:
        placement = self.workload.placement if self.workload else None
        stages: dict[str, Described | None] = {"trace": self.trace, "model": self.model}
        stages |= {"topology": self.topology, "matrix": self.matrix}
        stages |= {"placement": placement, "workload": self.workload}
        stages |= {"loads": self.loads, "validation": self.validation}
        return {name: stage for name, stage in stages.items() if stage is not None}

    def summary(self) -> dict[str, Any]:
        figures: dict[str, Any] = {name: stage.summary() for name, stage in self._stages().items()}
        exports = [export.summary() for export in self.exports]
        return figures | {"notes": self.notes, "exports": exports}

    def facts(self) -> dict[str, str]:
        facts: dict[str, str] = {}
        for name, stage in self._stages().items():
            if name == "workload" and self.notes:
                facts["For speed"] = "; ".join(self.notes)
            facts |= {label: text for label, text in stage.facts().items() if label not in _DETAILS}
            if name == "topology" and (routing := self._routing()):
                facts["Routing"] = routing
        for number, export in enumerate(self.exports, 1):
            facts[f"Export {number}"] = "; ".join(export.facts().values())
        return facts

    def _routing(self) -> str:
        """How the routes differed from plain shortest paths."""
        routing = self.loads.parameters["routing"] if self.loads else {}
        words = ["ECMP"] if routing.get("ecmp") else []
        nouns = {"paths": "explicit path", "failures": "failure"}
        return ", ".join(
            words + [count(len(routing[key]), noun) for key, noun in nouns.items() if routing.get(key)]
        )

    def __str__(self) -> str:
        starts = [
            next(iter(stage.facts())) for stage in (self.topology, self.loads, self.validation) if stage
        ]
        lines = zip(self.facts(), super().__str__().splitlines(), strict=True)
        return "\n".join(f"\n{line}" if label in starts else line for label, line in lines).lstrip()
