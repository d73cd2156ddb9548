"""What the links carried and what the pairs received, step by step."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from tracekit.described import Described, count
from tracekit.errors import InputError
from tracekit.files import PathLike
from tracekit.fluid.recording import opened
from tracekit.fluid.store import FolderStore, MemoryStore
from tracekit.folder import Folder, Output, read_record
from tracekit.network import Topology, read_topology
from tracekit.tables.columns import data_frame
from tracekit.units import format_rate, format_share, format_size, format_time

if TYPE_CHECKING:
    import pandas as pd

    from tracekit.figures import Figure

Ends: TypeAlias = Sequence[tuple[str, str]]
"""Links or pairs, by the names of their two routers."""

_ROWS_PER_STEP = {"links": "links", "pairs": "pairs", "windows": "transfers"}
"""Which figure of the summary says how many rows a step has in a table."""

_ABSENT = {
    "pairs": "were made with pairs=False (--no-pairs). Make them again without it",
    "convergence": "come from simulate, which does not iterate. Use solve",
    "transfers": "have no transfers. Give some to simulate",
    "windows": "have no transfers. Give some to simulate",
}


@dataclass(frozen=True, eq=False, repr=False)
class Loads(Described):
    """The result of ``solve`` or ``simulate``. Tables that are in a folder are read when first used."""

    topology: Topology
    parameters: dict[str, Any]
    seconds: float
    """The time in the engine alone, without routing, compiling, reading or writing."""
    _figures: dict[str, Any]
    _store: MemoryStore | FolderStore

    @property
    def engine(self) -> str:
        """``solve`` or ``simulate``."""
        return str(self._figures["engine"])

    @cached_property
    def links(self) -> "pd.DataFrame":
        """One row for each step and link."""
        return self._table("links")

    @cached_property
    def pairs(self) -> "pd.DataFrame":
        """One row for each step and pair of routers."""
        return self._table("pairs")

    @cached_property
    def steps(self) -> "pd.DataFrame":
        """One row for each step: totals, and how the solver converged or what the network held."""
        return self._table("steps")

    @cached_property
    def link_summary(self) -> "pd.DataFrame":
        """One row for each link: its means and peaks over the run."""
        return self._table("link_summary")

    @cached_property
    def pair_summary(self) -> "pd.DataFrame":
        """One row for each pair of routers: its means over the run."""
        return self._table("pair_summary")

    @cached_property
    def convergence(self) -> "pd.DataFrame":
        """The residual after each iteration of the step that needed the most."""
        return self._table("convergence")

    @cached_property
    def transfers(self) -> "pd.DataFrame":
        """One row for each TCP-like transfer: when it ended, and its throughput."""
        return self._table("transfers")

    @cached_property
    def windows(self) -> "pd.DataFrame":
        """One row for each step and transfer: its window, round-trip time and delivered rate."""
        return self._table("windows")

    @cached_property
    def mean_utilization(self) -> np.ndarray:
        """Each link's mean over the run, in the order of the topology."""
        return self.series("link_summary", "utilization")[:, 0]

    @cached_property
    def time_s(self) -> np.ndarray:
        """When each step starts."""
        return self.series("steps", "time_s")[:, 0]

    def link_rows(self, links: Ends) -> list[int]:
        """Where some links are among the rows of a step."""
        return [self.topology.link_index(*ends) for ends in checked_ends(links)]

    def pair_rows(self, pairs: Ends) -> list[int]:
        """Where some pairs are among the rows of a step."""
        table, topology, rows = self.pair_summary, self.topology, []
        for ends in checked_ends(pairs):
            src, dst = (topology.routers[topology.index.find(name, topology.name)] for name in ends)
            found = np.flatnonzero((table["src"] == src) & (table["dst"] == dst))
            if not len(found):
                raise InputError(
                    f"There is no demand from {src!r} to {dst!r}. See pair_summary for them all."
                )
            rows.append(int(found[0]))
        return rows

    def series(self, table: str, column: str, rows: Sequence[int] = (0,)) -> np.ndarray:
        """One column as steps x ``rows``, from a table that need not fit in memory."""
        width = self._figures[_ROWS_PER_STEP[table]] if table in _ROWS_PER_STEP else 1
        parts: list[list[np.ndarray]] = [[] for _ in rows]
        done = 0
        for batch in self._batches(table, [column]):
            for part, row in zip(parts, rows, strict=True):
                part.append(batch[column][(row - done) % width :: width].copy())
            done += len(batch[column])
        return np.column_stack([np.concatenate(part) for part in parts])

    def _batches(self, name: str, columns: Sequence[str] | None = None) -> Any:
        if name not in self._store.names():
            reason = _ABSENT.get(name, "are incomplete. Make them again")
            raise InputError(f"There is no table {name}: these loads {reason}.")
        return self._store.batches(name, columns)

    def _table(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        return pd.concat(map(data_frame, self._batches(name)), ignore_index=True)

    def save(self, output: Output, format: str = "parquet") -> None:
        """Write the folder that ``output=`` would have written."""
        with opened(output, self.engine, format, self.topology) as (store, folder):
            for name in self._store.names():
                for batch in self._store.batches(name):
                    store.write(name, batch)
            self._record(folder)

    def _record(self, folder: Folder | None, *inputs: object) -> "Loads":
        if folder is not None:
            folder.add_inputs(*inputs)
            folder.record(parameters=self.parameters, summary=self._figures, seconds=self.seconds)
        return self

    @staticmethod
    def load(path: PathLike) -> "Loads":
        """The loads in a folder that ``solve``, ``simulate`` or ``run`` wrote."""
        path, record = Path(path).resolve(), read_record(path)
        if not (stage := loads_stage(record)):
            raise InputError(f"{path}: holds no link loads. Run tracekit solve or simulate with -o on it.")
        files = {
            Path(name).stem: Path(name).name for name, of in record["files"].items() if of["stage"] == stage
        }
        files.pop("topology", None)
        topology, store = read_topology(path / "topology.csv"), FolderStore(path.joinpath, files)
        return Loads(
            topology, record["parameters"][stage], record["seconds"][stage], record["summary"][stage], store
        )

    def plot(self) -> "Figure":
        """Load in time, with the queues and the delay under it if they were simulated."""
        from tracekit.fluid import plots

        return plots.plot_overview(self)

    def plot_map(self) -> "Figure":
        """The network, coloured by mean utilisation."""
        return self.topology.plot(self.mean_utilization)

    def plot_load(self, links: Ends | None = None) -> "Figure":
        """The utilisation of ``links`` in time: by default the busiest. One step is drawn as bars."""
        from tracekit.fluid import plots

        return plots.plot_one(plots.draw_load, self, links)

    def plot_throughput(self, pairs: Ends | None = None) -> "Figure":
        """What ``pairs`` offered and received: by default all of them together."""
        from tracekit.fluid import plots

        return plots.plot_one(plots.draw_throughput, self, pairs)

    def plot_queue(self, links: Ends | None = None) -> "Figure":
        """The queues of ``links`` in time: by default the longest."""
        from tracekit.fluid import plots

        return plots.plot_one(plots.draw_queue, self, links)

    def plot_delay(self, pairs: Ends | None = None) -> "Figure":
        """The end-to-end delay of ``pairs`` in time: by default the slowest, and the mean of all."""
        from tracekit.fluid import plots

        return plots.plot_one(plots.draw_delay, self, pairs)

    def plot_convergence(self) -> "Figure":
        """The residual per iteration in the hardest step, and how hard each step was."""
        from tracekit.fluid import plots

        return plots.plot_convergence(self)

    def plot_transfers(self) -> "Figure":
        """The window and the delivered rate of the first TCP-like transfers in time."""
        from tracekit.fluid import plots

        return plots.plot_transfers(self)

    def plot_against(
        self, other: "Loads", labels: Sequence[str] = ("this", "other"), pairs: Ends | None = None
    ) -> "Figure":
        """What ``pairs`` received here and in an ``other`` run of the demands: by default the largest."""
        from tracekit.fluid import plots

        return plots.plot_comparison([self, other], labels, pairs)

    def summary(self) -> dict[str, Any]:
        return dict(self._figures)

    def facts(self) -> dict[str, str]:
        figures = self._figures
        mean, most, busiest = (
            format_share(figures[f"{which}_utilization"]) for which in ("mean", "peak", "busiest_link")
        )
        peak = f", at most {most} in a step" if figures["steps"] > 1 else ""
        facts = {
            "Link loads": f"{mean} of capacity on average{peak}; "
            f"the busiest link, {figures['busiest_link']}, is at {busiest}",
            "Delivered": _delivery(figures),
        }
        return facts | (_solver(figures) if self.engine == "solve" else _queueing(figures))


def checked_ends(ends: Ends) -> Ends:
    """Return ``ends`` if they are some pairs of names."""
    if not len(ends) or any(isinstance(pair, str) or len(pair) != 2 for pair in ends):
        raise InputError(f"{ends!r} is not a list of pairs of routers. Write it as [('a', 'b')].")
    return ends


def _delivery(figures: dict[str, Any]) -> str:
    line = f"{format_rate(figures['delivered_bps'])} of {format_rate(figures['offered_bps'])}"
    if not figures["loss"]:
        return f"{line}, with no loss"
    causes = []
    if figures["congested_links"]:
        causes.append(f"{count(figures['congested_links'], 'link')} dropped traffic")
    if figures["unrouted_bps"]:
        causes.append(f"{format_rate(figures['unrouted_bps'])} had no route")
    return f"{line}; {100 * figures['loss']:.3g}% lost ({' and '.join(causes)})"


def _solver(figures: dict[str, Any]) -> dict[str, str]:
    ports = {"fcfs": "FCFS", "fq": "fair queueing", "mixed": "FCFS and fair queueing"}[figures["scheduler"]]
    line = f"{ports}, {count(figures['steps'], 'step')}: "
    if not figures["max_ports_on_cycles"]:
        return {"Solver": f"{line}exact, with no port on a cycle"}
    line += "up to " if figures["steps"] > 1 else ""
    line += (
        f"{count(figures['max_ports_on_cycles'], 'port')} on cycles, "
        f"{count(figures['max_iterations'], 'iteration')}, residual {figures['max_residual']:.1g}"
    )
    missed = figures["unconverged_steps"]
    return {"Solver": f"{line}; {count(missed, 'step')} DID NOT CONVERGE" if missed else line}


def _queueing(figures: dict[str, Any]) -> dict[str, str]:
    line = f"at most {format_size(figures['peak_queue_bytes'])}" if figures["peak_queue_bytes"] else "none"
    if figures["mean_delay_s"] is not None:
        line += f"; end-to-end delay {format_time(figures['mean_delay_s'])} on average"
    if figures["peak_delay_s"] is not None:
        line += f", up to {format_time(figures['peak_delay_s'])} for one pair"
    facts = {"Queues": f"{line} (steps of {format_time(figures['step_s'])})"}
    if figures["transfers"]:
        line = f"{figures['transfers_finished']:,} of {figures['transfers']:,} finished"
        if figures["transfer_throughput_bps"] is not None:
            line += f"; mean throughput {format_rate(figures['transfer_throughput_bps'])}"
        facts["Transfers"] = line
    return facts


def loads_stage(record: dict[str, Any]) -> str | None:
    """The stage that wrote the loads of the folder with this ``run.json``, if it has any."""
    return next((stage for stage in ("simulate", "solve") if stage in record.get("summary", {})), None)
