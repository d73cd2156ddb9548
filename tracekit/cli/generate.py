"""``tracekit generate``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from tracekit.cli import console, matrix_options, model_options, network_options, options
from tracekit.cli.checks import check_needs
from tracekit.limits import MAX_FLOWS, MAX_STEPS


def command(
    model: Annotated[Path, Argument(metavar="MODEL", help="A model.json from `tracekit fit`.")],
    output: options.OutputFolder,
    topology: network_options.TopologyOption = None,
    matrix: Annotated[
        str | None,
        Option("--matrix", metavar="FILE", help="The load: a traffic matrix, or a series of them."),
    ] = None,
    duration: Annotated[
        str | None,
        Option("--duration", metavar="TIME", help="How long to generate; by default, as the trace."),
    ] = None,
    scale: model_options.Scale = 1.0,
    step: options.Step = "1s",
    method: Annotated[
        str | None,
        Option("--method", metavar="calibrated|paper", help="Use this instead of the model's own."),
    ] = None,
    profile: model_options.Profile = "steady",
    skew: matrix_options.Skew = 0.0,
    utilization: matrix_options.Utilization = None,
    peak_utilization: matrix_options.PeakUtilization = None,
    link_capacity: matrix_options.LinkCapacity = None,
    flow_rate: model_options.FlowRate = None,
    matrix_unit: network_options.MatrixUnit = None,
    matrix_step: network_options.MatrixStep = None,
    capacity: network_options.Capacity = None,
    access: network_options.Access = None,
    density: network_options.Density = None,
    ecmp: network_options.Ecmp = False,
    paths: network_options.Paths = None,
    failures: network_options.Failures = None,
    allow_unrouted: network_options.AllowUnrouted = False,
    format: options.Format = "parquet",
    max_flows: options.MaxFlows = MAX_FLOWS,
    max_steps: options.MaxSteps = MAX_STEPS,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Generate flows and demands from a model.

    With no topology there is one link, at the trace's own rate. With a topology and no matrix, a matrix is
    made for a mean utilisation of 0.1 unless another load is given.
    """
    check_needs("--topology", topology, {"--capacity": capacity, "--access": access, "--density": density})
    check_needs("--matrix", matrix, {"--matrix-unit": matrix_unit, "--matrix-step": matrix_step})

    from tracekit.network import Routing, read_demands
    from tracekit.workload import generate

    network = None
    if topology is not None:
        network = network_options.read_network(
            topology, capacity=capacity, access=access or None, density=density
        )
    workload = generate(
        model,
        network,
        None if matrix is None else read_demands(matrix, network, unit=matrix_unit, step=matrix_step),
        duration=duration,
        scale=scale,
        step=step,
        method=method,
        profile=profile,
        skew=skew,
        utilization=utilization,
        peak_utilization=peak_utilization,
        link_capacity=link_capacity,
        flow_rate=flow_rate,
        routing=Routing(ecmp=ecmp, paths=paths, failures=failures, allow_unrouted=allow_unrouted),
        max_flows=max_flows,
        max_steps=max_steps,
        seed=seed,
    )
    workload.save(output, format, inputs=[model, topology, matrix, density, paths, failures, profile])
    console.show(workload, as_json, output)
