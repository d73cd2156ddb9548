"""Options of the commands that take a topology, a matrix or a routing policy."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from tracekit import progress

if TYPE_CHECKING:
    from tracekit.network import Topology

_TOPOLOGY = (
    "A file; abilene, campus, link, dumbbell[:N], ring[:N] or fat-tree[:K]; or zoo:NAME or sndlib:NAME."
)

TopologyArgument = Annotated[str, Argument(metavar="TOPOLOGY", help=_TOPOLOGY, show_default=False)]
TopologyOption = Annotated[str | None, Option("--topology", metavar="TOPOLOGY", help=_TOPOLOGY)]
Capacity = Annotated[
    str | None, Option("--capacity", metavar="RATE", help="The capacity of links that have none.")
]
Access = Annotated[
    list[str] | None,
    Option("--access", metavar="NAMES", help="The routers with hosts: names or patterns, as in 'a,b,edge*'."),
]
Density = Annotated[
    Path | None,
    Option("--density", metavar="FILE", help="Each router's share of the users: a table of router, density."),
]
Ecmp = Annotated[bool, Option("--ecmp", help="Split traffic evenly over equally short next hops.")]
Paths = Annotated[
    Path | None, Option("--paths", metavar="FILE", help="Explicit paths: a table of path (a > b > c), share.")
]
Failures = Annotated[
    Path | None,
    Option("--failures", metavar="FILE", help="Outages: a table of time_s, src, dst or router, and end_s."),
]
AllowUnrouted = Annotated[
    bool, Option("--allow-unrouted", help="Count traffic with no route as lost instead of refusing it.")
]
MatrixUnit = Annotated[
    str | None,
    Option("--matrix-unit", metavar="UNIT", help="The unit of a matrix that names none, such as Mbps."),
]
MatrixStep = Annotated[
    str | None,
    Option("--matrix-step", metavar="TIME", help="The time from one matrix of a series to the next."),
]


def read_network(topology: str, **options: Any) -> "Topology":
    """The topology, after saying what its reader assumed or left out."""
    from tracekit.network import read_topology

    network = read_topology(topology, **options)
    for note in network.notes:
        progress.note(f"note: {topology}: {note}")
    return network
