"""Does the traffic go where the matrix says? (Li and Liu 2014, figures 5 and 6)"""

from typing import TYPE_CHECKING

import numpy as np

from tracekit.network import Demands, Routing
from tracekit.placement import place
from tracekit.tables.columns import Labels, data_frame
from tracekit.workload import Workload

if TYPE_CHECKING:
    import pandas as pd


def link_loads(workload: Workload) -> "pd.DataFrame":
    """The mean rate offered to each link: by the flows generated, and by what they are compared with.

    ``matrix_bps`` is what was asked for, ``expected_bps`` the flows' long-run mean, and ``uniform_bps`` the
    same total spread evenly over all pairs of access routers. Every column is routed over the intact network.
    """
    topology, nowhere = workload.topology, np.full(len(workload.topology.src), np.nan)
    routing = Routing.from_settings(workload.routing.settings() | {"failures": None})
    rates = {"generated": workload.totals.pair_bytes * 8 / workload.duration_s, **_targets(workload)}
    src, dst = np.nonzero(np.any(list(rates.values()), axis=0))
    routes = routing.routes(topology, src, dst)
    return data_frame(
        {
            "src": Labels(topology.src, topology.routers),
            "dst": Labels(topology.dst, topology.routers),
            "capacity_bps": topology.capacity_bps,
            **{
                f"{name}_bps": routes.loads(rates[name][src, dst]) if name in rates else nowhere
                for name in ("matrix", "generated", "expected", "uniform")
            },
        }
    )


def load_error(loads: "pd.DataFrame", column: str) -> float:
    """The summed difference between a ``column`` and the routed matrix, over the routed matrix's sum."""
    difference, total = (loads[column] - loads.matrix_bps).abs().sum(skipna=False), loads.matrix_bps.sum()
    return float(difference / total) if total else np.nan


def _targets(workload: Workload) -> dict[str, np.ndarray]:
    topology, matrix, model = workload.topology, workload.matrix, workload.model
    if matrix is None:
        return {}
    # The last matrix of a series holds to the end of the run, and those after the end do not count.
    asked = Demands(
        matrix.routers, matrix.src, matrix.dst, matrix.time_s, matrix.stream, workload.duration_s
    ).dense()
    np.fill_diagonal(asked, 0)
    if workload.is_captured_link:
        return {"matrix": workload.scale * asked}
    src, dst = topology.access_pairs()
    rates = {"matrix": asked, "uniform": np.zeros_like(asked)}
    rates["uniform"][src, dst] = asked.sum() / max(len(src), 1)
    if workload.placement is not None:
        rates["expected"] = workload.placement.expected_bps
    elif model is not None:
        skew = workload.parameters.get("skew", 0.0)
        placement = place(
            model, topology, matrix, duration=workload.duration_s, skew=skew, seed=workload.seed
        )
        rates["expected"] = placement.expected_bps
    return {name: workload.scale * rate_bps for name, rate_bps in rates.items()}
