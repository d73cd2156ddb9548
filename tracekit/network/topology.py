"""A network: routers, and the links between them."""

import re
from collections import Counter
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from tracekit.described import Described, count
from tracekit.errors import InputError
from tracekit.files import PathLike
from tracekit.network.names import RouterIndex, as_seen
from tracekit.tables.columns import Column, Labels, data_frame
from tracekit.tables.write import write_table
from tracekit.units import format_rate

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

    from tracekit.figures import Figure

SCHEDULERS = ("fcfs", "fq")

MAX_WEIGHT_RATIO = 1e9
"""Beyond this, rounding could hide the lightest link in the length of a path."""


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Topology(Described):
    """Routers and one-way links. ``read_topology`` makes one from a file, a name or a graph.

    ``src`` and ``dst`` index ``routers``. Every other array takes one value for all, or one each. No two
    links have the same ends, and every router has a link.
    """

    name: str
    routers: tuple[str, ...]
    src: np.ndarray
    dst: np.ndarray
    capacity_bps: np.ndarray
    _: KW_ONLY
    weight: np.ndarray
    delay_s: np.ndarray
    """NaN where it is not known, as is ``buffer_bytes``."""
    buffer_bytes: np.ndarray
    scheduler: np.ndarray
    """``""`` where it is left to the solver's default."""
    access: np.ndarray
    """Whether each router has hosts, which send and receive."""
    density: np.ndarray
    """Each router's share of the users. It sums to 1, and is 0 off the access routers."""
    position: np.ndarray
    """Routers x 2, NaN where unknown: longitude and latitude if ``geographic``, else x and y."""
    geographic: bool
    notes: tuple[str, ...]
    """What the reader did about anything unusual in the source."""
    listed: tuple[str, ...]
    """The source's nodes in order, even those left out, for matrices that give routers by number."""

    def __init__(
        self,
        name: str,
        routers: Any,
        src: Any,
        dst: Any,
        capacity_bps: Any,
        *,
        weight: Any = 1.0,
        delay_s: Any = np.nan,
        buffer_bytes: Any = np.nan,
        scheduler: Any = "",
        access: Any = True,
        density: Any = 1.0,
        position: Any = np.nan,
        geographic: bool = False,
        notes: Any = (),
        listed: Any = (),
    ) -> None:
        routers = tuple(str(router).strip() for router in routers)
        links, nodes = (len(src),), (len(routers),)
        vars(self).update(name=name, routers=routers, geographic=geographic, notes=tuple(notes))
        vars(self)["listed"] = tuple(listed) or routers
        for key, value, dtype, shape in (
            ("src", src, np.int32, links),
            ("dst", dst, np.int32, links),
            ("capacity_bps", capacity_bps, float, links),
            ("weight", weight, float, links),
            ("delay_s", delay_s, float, links),
            ("buffer_bytes", buffer_bytes, float, links),
            ("scheduler", scheduler, str, links),
            ("access", access, bool, nodes),
            ("density", density, float, nodes),
            ("position", position, float, (*nodes, 2)),
        ):
            try:
                vars(self)[key] = np.broadcast_to(np.asarray(value, dtype), shape).copy()
            except (TypeError, ValueError):
                raise InputError(f"{name}: {key} must be one value, or an array of shape {shape}.") from None
        self._check_routers()
        self._check_links()
        self.density[~self.access] = 0
        if not (np.isfinite(self.density).all() and self.density.min() >= 0 and self.density.any()):
            raise InputError(f"{name}: give a density of 0 or more, and above 0 at some access router.")
        if abs(self.density.sum() - 1) > 1e-12:  # Dividing again would change the last digits.
            self.density[:] /= self.density.sum()

    def _check_routers(self) -> None:
        ends = np.concatenate([self.src, self.dst])
        if not len(ends):
            raise InputError(f"{self.name}: has no link between two routers. Add one.")
        if ends.min() < 0 or ends.max() >= len(self.routers):
            raise InputError(f"{self.name}: src and dst must be from 0 to {len(self.routers) - 1}.")
        times = Counter(map(as_seen, self.routers))
        for router, links in zip(self.routers, np.bincount(ends, minlength=len(self.routers)), strict=True):
            if not router or times[as_seen(router)] > 1:
                raise InputError(f"{self.name}: give each router a name of its own, unlike {router!r}.")
            if re.search("[\ud800-\udfff]", router):
                raise InputError(f"{self.name}: the name {router!a} has half of a character. Correct it.")
            if not links:
                raise InputError(f"{self.name}: the router {router!r} has no link. Add one, or leave it out.")

    def _check_links(self) -> None:
        repeated = np.ones(len(self.src), bool)
        repeated[list(self._link_numbers.values())] = False
        for bad, problem in (
            (self.src == self.dst, "is a loop. Leave it out"),
            (repeated, "is given twice. Give it once, with the sum of the capacities"),
            (~np.isfinite(self.capacity_bps) | (self.capacity_bps <= 0), "needs a capacity above 0"),
            (~np.isfinite(self.weight) | (self.weight <= 0), "needs a weight above 0"),
            (
                self.weight < self.weight.max() / MAX_WEIGHT_RATIO,
                f"weighs under {1 / MAX_WEIGHT_RATIO:g} of the heaviest. Bring the weights closer",
            ),
            (np.isinf(self.delay_s) | (self.delay_s < 0), "needs a delay of 0 or more"),
            (np.isinf(self.buffer_bytes) | (self.buffer_bytes < 0), "needs a buffer of 0 or more"),
        ):
            if bad.any():
                raise InputError(f"{self.name}: the link {self.link_name(int(bad.argmax()))} {problem}.")

    @cached_property
    def _link_numbers(self) -> dict[tuple[int, int], int]:
        return {
            ends: link for link, ends in enumerate(zip(self.src.tolist(), self.dst.tolist(), strict=True))
        }

    @cached_property
    def index(self) -> RouterIndex:
        """Finds routers by name."""
        return RouterIndex(self.routers)

    @cached_property
    def reverse(self) -> np.ndarray:
        """For each link, the link in the other direction, or -1."""
        return np.array([self._link_numbers.get((dst, src), -1) for src, dst in self._link_numbers], np.int32)

    def link_name(self, link: int) -> str:
        """``a -> b``."""
        return f"{self.routers[self.src[link]]} -> {self.routers[self.dst[link]]}"

    def link_index(self, src: str, dst: str, *, place: str = "") -> int:
        """The position in the arrays of the link between two named routers. Errors start with ``place``."""
        place = place or self.name
        ends = self.index.find(src, place), self.index.find(dst, place)
        if ends not in self._link_numbers:
            near = ", ".join(self.routers[router] for router in self.dst[self.src == ends[0]][:12])
            raise InputError(
                f"{place}: there is no link from {src!r} to {dst!r}, only to: {near or 'nowhere'}."
            )
        return self._link_numbers[ends]

    def access_pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """``src`` and ``dst`` of every ordered pair of different access routers that has a route."""
        from scipy.sparse import csgraph, csr_array

        ends = np.flatnonzero(self.access).astype(np.int32)
        graph = csr_array((self.weight, (self.src, self.dst)), shape=(len(self.routers),) * 2)
        if (self.reverse >= 0).all():
            part = csgraph.connected_components(graph)[1][ends]
            joined = part[:, None] == part
        else:
            joined = np.isfinite(csgraph.dijkstra(graph, indices=ends)[:, ends])
        np.fill_diagonal(joined, False)
        src, dst = np.nonzero(joined)
        return ends[src], ends[dst]

    @property
    def links(self) -> "pd.DataFrame":
        """One row for each direction of each link."""
        return data_frame(self._link_columns())

    @property
    def router_table(self) -> "pd.DataFrame":
        """One row for each router."""
        return data_frame({"router": np.array(self.routers), **self._router_columns()})

    def to_networkx(self) -> "nx.DiGraph":
        """The same network as a graph, with the columns of the two tables as attributes."""
        import networkx as nx

        graph = nx.from_pandas_edgelist(self.links, "src", "dst", True, nx.DiGraph)
        ordered = nx.DiGraph(name=self.name)
        ordered.add_nodes_from(self.router_table.set_index("router").to_dict("index").items())
        ordered.add_edges_from(graph.edges(data=True))
        return ordered

    def _link_columns(self) -> dict[str, Column]:
        return {
            "src": Labels(self.src, self.routers),
            "dst": Labels(self.dst, self.routers),
            **{key: getattr(self, key) for key in ("capacity_bps", "weight", "delay_s", "buffer_bytes")},
            "scheduler": self.scheduler,
        }

    def _router_columns(self) -> dict[str, np.ndarray]:
        axes = ("longitude", "latitude") if self.geographic else ("x", "y")
        return {
            "access": self.access,
            "density": self.density,
            **dict(zip(axes, self.position.T, strict=True)),
        }

    def save(self, path: PathLike) -> None:
        """Write one row per link, with further columns for whatever the plain table would lose."""
        columns, routers = self._link_columns(), self._router_columns()
        if (self.reverse < 0).any():
            columns["one_way"] = self.reverse < 0
        if self.access.all():
            del routers["access"]
        if (self.density[self.access] == 1 / self.access.sum()).all():
            del routers["density"]
        if np.isnan(self.position).all():
            routers = {key: routers[key] for key in ("access", "density") if key in routers}
        as_met = list(dict.fromkeys(np.column_stack([self.src, self.dst]).ravel().tolist()))
        if as_met != sorted(as_met):
            routers["order"] = np.arange(len(self.routers))
        for end, index in (("src", self.src), ("dst", self.dst)):
            columns |= {f"{end}_{key}": values[index] for key, values in routers.items()}
        write_table(path, columns)

    def plot(self, utilization: Any = None) -> "Figure":
        """A map of the network, coloured by ``utilization`` (one value per link, 1 is full) if given."""
        from tracekit.network.plots import plot_topology

        return plot_topology(self, utilization)

    def summary(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "routers": len(self.routers),
            "access_routers": int(self.access.sum()),
            "links": len(self.src),
            "one_way_links": int((self.reverse < 0).sum()),
            "min_capacity_bps": float(self.capacity_bps.min()),
            "max_capacity_bps": float(self.capacity_bps.max()),
            "notes": list(self.notes),
        }

    def facts(self) -> dict[str, str]:
        one_way = int((self.reverse < 0).sum())
        kinds = (((len(self.src) - one_way) // 2, "two-way link"), (one_way, "one-way link"))
        links = " and ".join(count(number, noun) for number, noun in kinds if number)
        rates = dict.fromkeys(map(format_rate, (self.capacity_bps.min(), self.capacity_bps.max())))
        access = "" if self.access.all() else f" ({self.access.sum():,} with hosts)"
        line = f"{self.name}: {count(len(self.routers), 'router')}{access}, {links} of {' to '.join(rates)}"
        return {"Topology": line} | ({"Topology notes": " ".join(self.notes)} if self.notes else {})
