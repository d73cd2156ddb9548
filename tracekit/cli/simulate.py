"""``tracekit simulate``."""

from pathlib import Path
from typing import Annotated

from typer import Option

from tracekit.cli import checks, console, fluid_options, network_options, options
from tracekit.limits import MAX_STEPS


def command(
    topology: network_options.TopologyArgument,
    demands: fluid_options.DemandsArgument,
    output: options.OutputFolder,
    step: options.Step,
    duration: Annotated[
        str | None, Option("--duration", metavar="TIME", help="How long to run. [default: the whole series]")
    ] = None,
    sample: Annotated[
        str | None, Option("--sample", metavar="TIME", help="The time between rows. [default: one step]")
    ] = None,
    buffer: Annotated[
        str, Option("--buffer", metavar="SIZE|TIME", help="The buffer of links that have none.")
    ] = "50ms",
    delay: Annotated[
        str | None, Option("--delay", metavar="TIME", help="The delay of links that have none.")
    ] = None,
    transfers: Annotated[
        Path | None,
        Option("--transfers", metavar="FILE", help="TCP-like transfers: src, dst, size_bytes, start_s."),
    ] = None,
    scheduler: fluid_options.Scheduler = "fcfs",
    share: fluid_options.Share = "demand",
    weights: fluid_options.Weights = None,
    foreground: fluid_options.Foreground = None,
    foreground_weight: fluid_options.ForegroundWeight = 1.0,
    capacity: network_options.Capacity = None,
    ecmp: network_options.Ecmp = False,
    paths: network_options.Paths = None,
    failures: network_options.Failures = None,
    allow_unrouted: network_options.AllowUnrouted = False,
    matrix_unit: network_options.MatrixUnit = None,
    matrix_step: network_options.MatrixStep = None,
    pairs: fluid_options.Pairs = True,
    max_steps: options.MaxSteps = MAX_STEPS,
    max_memory: Annotated[
        str, Option("--max-memory", metavar="SIZE", help="Refuse to hold more on links and in buffers.")
    ] = "8GB",
    format: options.Format = "parquet",
    as_json: options.Json = False,
) -> None:
    """Follow the queues, loss and delay of demands that change in time."""
    from tracekit.fluid import simulate
    from tracekit.folder import writing
    from tracekit.network import Routing, read_demands

    network = network_options.read_network(topology, capacity=capacity)
    routing = Routing(ecmp=ecmp, paths=paths, failures=failures, allow_unrouted=allow_unrouted)
    checks.warn_of_other_routing(demands, routing.settings())
    with writing(output, "simulate", format) as folder:
        loads = simulate(
            network,
            read_demands(demands, network, unit=matrix_unit, step=matrix_step),
            step=step,
            duration=duration,
            sample=sample,
            buffer=buffer,
            delay=delay,
            transfers=transfers,
            scheduler=scheduler,
            share=share,
            weights=weights,
            foreground=foreground,
            foreground_weight=foreground_weight,
            routing=routing,
            pairs=pairs,
            output=folder,
            max_steps=max_steps,
            max_memory=max_memory,
        )
        folder.add_inputs(topology, demands, paths, failures)
    console.show(loads, as_json, output)
