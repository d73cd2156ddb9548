"""A workload from a fitted model."""

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tracekit.errors import InputError, check_limit, check_positive, check_seed, warn
from tracekit.files import PathLike
from tracekit.limits import MAX_FLOWS, MAX_STEPS, count_steps
from tracekit.model import Model
from tracekit.network import (
    Demands,
    DemandSource,
    Routing,
    Topology,
    TopologySource,
    read_demands,
    read_topology,
)
from tracekit.placement import place, synthesize_matrix, trace_utilization
from tracekit.tables.columns import Labels, data_frame
from tracekit.units import Quantity, format_time, parse_rate, parse_time
from tracekit.workload.fitted.calibrated import CalibratedTraffic
from tracekit.workload.fitted.ground import Ground, Network, OneLink, bottlenecks_bps
from tracekit.workload.fitted.paper import PaperTraffic
from tracekit.workload.fitted.schedule import read_schedule
from tracekit.workload.workload import Workload

if TYPE_CHECKING:
    import pandas as pd

PAPER_FLOW_RATE = "30Mbps"
_LONGEST_S = 4e9


def generate(
    model: Model | PathLike,
    topology: "TopologySource | None" = None,
    matrix: "DemandSource | None" = None,
    *,
    duration: Quantity | None = None,
    scale: float = 1.0,
    step: Quantity = 1.0,
    method: str | None = None,
    profile: Any = "steady",
    skew: float = 0.0,
    utilization: float | None = None,
    peak_utilization: float | None = None,
    link_capacity: Quantity | None = None,
    flow_rate: Quantity | None = None,
    routing: Routing | None = None,
    max_flows: float = MAX_FLOWS,
    max_steps: float = MAX_STEPS,
    seed: int = 0,
) -> Workload:
    """Generate a model's flows over a network (Li and Liu 2014, section 6). They are drawn when first used.

    Parameters
    ----------
    topology, matrix
        With no topology there is one link, at the trace's own rate. With no matrix, one is synthesised.
    duration
        By default, that of the trace.
    scale
        Multiplies the arrival rate, and so the load: the paper's alpha.
    step
        The length of one step of the demands.
    method
        ``calibrated`` or ``paper``, in place of the model's own.
    profile
        How the arrival rate changes: ``steady``, ``fitted``, ``daily``, or a table of ``time_s, factor``.
    skew
        Above 0, each cluster prefers some routers, and a synthesised matrix loads some routers more, by a
        Zipf law with this exponent.
    utilization, peak_utilization, link_capacity
        The load of a synthesised matrix: its links' mean or highest utilisation, or the mean that the trace
        had on a link of this capacity.
    flow_rate
        The constant rate of each flow in the paper's method; 30 Mbit/s by default.
    """
    model = model if isinstance(model, Model) else Model.load(model)
    model = model if method is None else model.with_method(method)
    duration_s = parse_time(model.duration_s if duration is None else duration, "--duration")
    step_s, routing = parse_time(step, "--step"), routing or Routing()
    check_positive("--scale", scale)
    check_seed(seed)
    count_steps(duration_s, step_s, max_steps)
    if duration_s > _LONGEST_S:
        raise InputError(f"--duration is {format_time(duration_s)}: times in nanoseconds allow 126 years.")
    if flow_rate is not None and model.method != "paper":
        raise InputError("--flow-rate is for --method paper. The calibrated method fits each flow's timing.")
    flow_rate_bps = parse_rate(PAPER_FLOW_RATE if flow_rate is None else flow_rate, "--flow-rate")
    load = {"utilization": utilization, "peak_utilization": peak_utilization, "link_capacity": link_capacity}
    _check_options(topology, matrix, skew, load)
    schedule = read_schedule(profile, model, duration_s, max_steps)
    mean_scale = scale * schedule.mean_factor

    ground: Ground
    if topology is None:
        _check_flows(model, mean_scale * model.rate_bps, duration_s, max_flows)
        ground, placement = OneLink(model), None
        topology = ground.topology(mean_scale)
        matrix = Demands.of(topology.routers, [0, 1], [1, 0], ground.expected_bps[[0, 1], [1, 0]])
    else:
        topology = read_topology(topology)
        if matrix is None:
            if link_capacity is not None:
                utilization = trace_utilization(model.rate_bps, link_capacity)
            options: dict[str, Any] = {"utilization": utilization, "peak_utilization": peak_utilization}
            matrix = synthesize_matrix(topology, **options, skew=skew, routing=routing, seed=seed)
        matrix = read_demands(matrix, topology)
        _check_flows(model, mean_scale * _mean_bps(matrix, duration_s), duration_s, max_flows)
        placement = place(model, topology, matrix, duration=duration_s, skew=skew, seed=seed)
        ground = Network(placement)

    shared: dict[str, Any] = {
        "model": model,
        "ground": ground,
        "routers": topology.routers,
        "schedule": schedule,
        "bottleneck_bps": bottlenecks_bps(topology, routing, ground.expected_bps > 0),
        "scale": mean_scale,
        "seed": seed,
    }
    parameters: dict[str, Any] = {
        "method": model.method,
        "topology": topology.name,
        "scale": scale,
        "skew": skew,
        **load,
    }
    parameters["profile"] = profile if isinstance(profile, str | os.PathLike) else "table"
    traffic: PaperTraffic | CalibratedTraffic
    if model.method == "paper":
        traffic, parameters["flow_rate"] = PaperTraffic(**shared, flow_rate_bps=flow_rate_bps), flow_rate_bps
    else:
        traffic = CalibratedTraffic(**shared)
    return Workload(
        topology,
        (traffic,),
        duration_s,
        step_s,
        seed,
        routing,
        model=model,
        matrix=matrix,
        placement=placement,
        scale=mean_scale,
        parameters=parameters,
        mapping=_mapping(ground, topology) if placement is None else placement.mapping,
        is_captured_link=placement is None,
    )


def _mapping(ground: Ground, topology: Topology) -> "pd.DataFrame":
    cluster, router = np.indices(ground.share.shape).reshape(2, -1)
    return data_frame(
        {"cluster": cluster, "router": Labels(router, topology.routers), "share": ground.share.ravel()}
    )


def _check_options(topology: object, matrix: object, skew: float, load: dict[str, Any]) -> None:
    """Refuse options that would otherwise be ignored."""
    given = {"matrix": matrix, **load}
    flags = [f"--{name.replace('_', '-')}" for name, value in given.items() if value is not None]
    if topology is None and (flags or skew):
        stray = flags[0] if flags else "--skew"
        raise InputError(f"{stray} needs --topology. Without one, the load is the trace's times --scale.")
    if len(flags) > 1:
        raise InputError(f"{flags[0]} and {flags[1]} both set the load. Give one, and adjust it by --scale.")


def _check_flows(model: Model, rate_bps: float, duration_s: float, max_flows: float) -> None:
    flows = model.n_flows * (rate_bps / model.rate_bps) * (duration_s / model.duration_s)
    check_limit("flows", flows, max_flows, "--max-flows", "Shorten --duration, lower --scale")
    if flows < 1:
        warn(f"Only {flows:.2g} flows are expected. Lengthen --duration, or raise --scale or the load.")


def _mean_bps(matrix: Demands, duration_s: float) -> float:
    """The mean rate between different routers during the run. The last matrix holds to its end."""
    rates_bps = replace(matrix, duration_s=duration_s).dense()
    return float(rates_bps.sum() - rates_bps.trace())
