"""Each stage as a pipeline calls it."""

import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np

from tracekit import fluid
from tracekit.errors import InputError, warn
from tracekit.flowtable import FlowTable
from tracekit.folder import Output
from tracekit.model import Model, fit
from tracekit.network import Demands, Routing, Topology, read_demands, read_topology
from tracekit.pipeline.schema import LOAD_KEYS, Pipeline
from tracekit.placement import SyntheticMatrix, synthesize_matrix, trace_utilization
from tracekit.units import format_time, parse_time
from tracekit.workload import Workload, generate, generate_sessions, generate_sources

DEFAULT_FLOWS_PER_S = 20_000
"""When no load is given, the usual one is lowered to start at most this many flows a second."""

DEFAULT_FLOWS = 3_000_000
"""When no duration is given, the trace's is shortened to about this many flows."""


@dataclass(frozen=True)
class Ground:
    """What a run starts from, and all the cases of a sweep share."""

    topology: Topology | None
    routing: Routing
    matrix: Demands | None
    """The user's own, if there is one."""
    model: Model | None = None
    trace_hurst: float | None = None
    notes: list[str] = field(default_factory=list)
    """Defaults that were changed to keep the run quick."""


def read_ground(plan: Pipeline) -> Ground:
    """The topology, the routing, and the user's matrix and model."""
    topology = None if plan.topology is None else read_topology(**plan.topology.given())
    routing, options = Routing(**plan.routing.given()), plan.matrix
    if topology is not None:
        routing.links_up(topology)  # Finds a misspelt router before a long capture is read.
    matrix = None
    if options.source is not None:
        matrix = read_demands(options.source, topology, unit=options.matrix_unit, step=options.matrix_step)
    model = plan.model if plan.model is None or isinstance(plan.model, Model) else Model.load(plan.model)
    return Ground(topology, routing, matrix, model and model.with_method(plan.fit.method or model.method))


def read_traces(plan: Pipeline, ground: Ground) -> list[FlowTable]:
    """One flow table for each vantage point."""
    from tracekit.capture import read_flows

    inputs, options = plan.inputs or [], plan.flows.given()
    if ground.model is not None:
        options.setdefault("protocol", ground.model.protocol)
    if plan.sweep is None:  # A sweep's workers are for its cases.
        options |= {"workers": plan.workers, "cluster": plan.cluster}
    groups = [[source] for source in inputs] if plan.fit.vantage_points else [inputs]
    return [read_flows(*group, **options) for group in groups]


def with_model(plan: Pipeline, ground: Ground, traces: list[FlowTable]) -> Ground:
    """``ground`` with a fit to ``traces`` unless it has a model, and with what sources take from them."""
    if any(source.hurst == "trace" for source in plan.source):
        from tracekit.validation import fit_source

        ground = replace(ground, trace_hurst=fit_source(traces[0]).hurst)
    if ground.model is not None or not traces:
        return ground
    return replace(ground, model=fit(*traces, seed=plan.seed, **plan.fit.given()))


def make_matrix(plan: Pipeline, ground: Ground) -> Demands | None:
    """The user's matrix or a synthetic one, unless nothing would use it."""
    model, only_sessions = ground.model, ground.model is None and plan.sessions and not plan.source
    if ground.matrix is not None or ground.topology is None or only_sessions:
        return ground.matrix
    options = plan.matrix.given("matrix_step", "link_capacity")
    if model is not None and plan.matrix.link_capacity is not None:
        options["utilization"] = trace_utilization(model.rate_bps, plan.matrix.link_capacity)
    if plan.matrix.daily or plan.matrix.noise:
        series = {"duration": plan.duration, "step": plan.matrix.matrix_step, "max_steps": plan.max_steps}
        options |= {key: value for key, value in series.items() if value is not None}
    matrix = synthesize_matrix(ground.topology, routing=ground.routing, seed=plan.seed, **options)
    if model is None or plan.matrix.given().keys() & LOAD_KEYS:
        return matrix
    return _within_budget(matrix, model, ground.notes)


def _within_budget(matrix: SyntheticMatrix, model: Model, notes: list[str]) -> SyntheticMatrix:
    excess = _flows_per_s(model, matrix) / DEFAULT_FLOWS_PER_S
    if excess <= 1:
        return matrix
    most = matrix.mean_utilization / excess
    digit = 10 ** math.floor(math.log10(most))
    utilization = digit * math.floor(most / digit)
    notes.append(
        f"mean utilisation {100 * utilization:g}%, not {matrix.mean_utilization:.0%} "
        "(set it with --utilization)"
    )
    return matrix.scaled(utilization / matrix.mean_utilization)


def _flows_per_s(model: Model, matrix: Demands | None) -> float:
    rates_bps = None if matrix is None else matrix.dense()
    rate_bps = model.rate_bps if rates_bps is None else rates_bps.sum() - rates_bps.trace()
    return float(model.n_flows / model.duration_s * rate_bps / model.rate_bps)


def run_duration_s(plan: Pipeline, ground: Ground, matrix: Demands | None) -> float | None:
    """The duration that was given, or else the trace's, in whole steps and within the budget."""
    if plan.duration is not None or ground.model is None:
        return plan.duration
    trace_s, flows_per_s = ground.model.duration_s, plan.scale * _flows_per_s(ground.model, matrix)
    budget_s = DEFAULT_FLOWS / flows_per_s if flows_per_s else math.inf
    duration_s = plan.step * max(1, round(min(trace_s, budget_s) / plan.step))
    if budget_s < trace_s - plan.step:
        ground.notes.append(
            f"{format_time(duration_s)}, not the trace's {format_time(trace_s)} (set it with --duration)"
        )
    return duration_s


def make_workload(plan: Pipeline, ground: Ground, matrix: Demands | None) -> Workload | None:
    """The sum of the fitted traffic, the sessions and the sources, if there are any."""
    parts = list(_parts(plan, ground, matrix, run_duration_s(plan, ground, matrix)))
    return reduce(operator.add, parts) if parts else None


def _parts(plan: Pipeline, ground: Ground, matrix: Demands | None, duration_s: Any) -> Iterator[Workload]:
    shared: dict[str, Any] = {"duration": duration_s, "step": plan.step, "routing": ground.routing}
    shared |= {"max_flows": plan.max_flows, "max_steps": plan.max_steps}
    seeds = _seeds(plan.seed)
    if ground.model is not None:
        options: dict[str, Any] = {
            **plan.generate.given(),
            "scale": plan.scale,
            "skew": plan.matrix.skew or 0.0,
        }
        yield generate(ground.model, ground.topology, matrix, seed=next(seeds), **shared, **options)
    for sessions in plan.sessions:
        assert ground.topology is not None
        if plan.scale != 1 and sessions.rate is None:
            raise InputError("--scale multiplies the rate of [[sessions]], which has none. Give it a rate.")
        options = _scaled(sessions.given(), plan.scale)
        yield generate_sessions(ground.topology, seed=next(seeds), **shared, **options)
    for source in plan.source:
        assert ground.topology is not None and matrix is not None
        options = _scaled(source.given(), plan.scale)
        if source.hurst == "trace":
            options["hurst"] = ground.trace_hurst
        means = matrix.scaled(plan.scale)
        yield generate_sources(topology=ground.topology, matrix=means, seed=next(seeds), **shared, **options)


def _seeds(seed: int) -> Iterator[int]:
    """The run's seed for the first part, as its own command would use it, and independent ones after."""
    yield seed
    rng = np.random.default_rng(seed)
    while True:
        yield int(rng.integers(2**32))


def _scaled(options: dict[str, Any], scale: float) -> dict[str, Any]:
    return options | {key: options[key] * scale for key in ("rate", "utilization") if key in options}


def bare_demands(plan: Pipeline, matrix: Demands) -> Demands:
    """A matrix as the demands of a run that generates no flows."""
    demands = matrix.scaled(plan.scale)
    return demands if plan.duration is None else _first(demands, plan.duration)


def used_part(matrix: Demands | None, duration_s: float | None) -> Demands | None:
    """A series without the matrices that come after the end of the run."""
    if matrix is None or duration_s is None or matrix.time_s[-1] - matrix.time_s[0] < duration_s:
        return matrix
    return _first(matrix, duration_s)


def _first(demands: Demands, duration_s: float) -> Demands:
    steps = int(np.count_nonzero(demands.time_s - demands.time_s[0] < duration_s))

    def stream() -> Iterator[np.ndarray]:
        left = steps
        for rates in demands.stream():
            yield rates[:left]
            left -= len(rates)
            if left <= 0:
                return

    return Demands(demands.routers, demands.src, demands.dst, demands.time_s[:steps], stream, duration_s)


def find_loads(
    plan: Pipeline, topology: Topology, demands: Demands, routing: Routing, output: Output
) -> fluid.Loads:
    """Run the pipeline's engine."""
    end_s = demands.time_s[0] + (demands.duration_s or math.inf)
    for failure in routing.failures:
        if failure.time_s >= end_s:
            warn(f"The failure at {failure.time_s:g} s has no effect: the run ends at {end_s:g} s.")
    if plan.simulate is None:
        return fluid.solve(topology, demands, routing=routing, output=output, **plan.solve.given())
    options = {"sample": max(plan.step, parse_time(plan.simulate.step)), **plan.simulate.given()}
    return fluid.simulate(
        topology, demands, routing=routing, max_steps=plan.max_steps, output=output, **options
    )
