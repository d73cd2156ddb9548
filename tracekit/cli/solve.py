"""``tracekit solve``."""

from typing import Annotated

from typer import Option

from tracekit.cli import checks, console, fluid_options, network_options, options


def command(
    topology: network_options.TopologyArgument,
    demands: fluid_options.DemandsArgument,
    output: options.OutputFolder,
    scheduler: fluid_options.Scheduler = "fcfs",
    share: fluid_options.Share = "demand",
    weights: fluid_options.Weights = None,
    foreground: fluid_options.Foreground = None,
    foreground_weight: fluid_options.ForegroundWeight = 1.0,
    tolerance: Annotated[
        float, Option("--tolerance", metavar="E", help="The residual at which a step has converged.")
    ] = 1e-5,
    max_iterations: Annotated[
        int, Option("--max-iterations", metavar="N", help="Give up on a step after this many.")
    ] = 10_000,
    reduce: Annotated[
        bool, Option("--reduce/--no-reduce", help="Reduce the dependencies before iterating.")
    ] = True,
    threads: Annotated[
        int | None, Option("--threads", metavar="N", help="Steps to solve at once. [default: one per core]")
    ] = None,
    capacity: network_options.Capacity = None,
    ecmp: network_options.Ecmp = False,
    paths: network_options.Paths = None,
    failures: network_options.Failures = None,
    allow_unrouted: network_options.AllowUnrouted = False,
    matrix_unit: network_options.MatrixUnit = None,
    matrix_step: network_options.MatrixStep = None,
    pairs: fluid_options.Pairs = True,
    format: options.Format = "parquet",
    as_json: options.Json = False,
) -> None:
    """Find the load and loss of every link, for each matrix in its steady state."""
    from tracekit.fluid import solve
    from tracekit.folder import writing
    from tracekit.network import Routing, read_demands

    network = network_options.read_network(topology, capacity=capacity)
    routing = Routing(ecmp=ecmp, paths=paths, failures=failures, allow_unrouted=allow_unrouted)
    checks.warn_of_other_routing(demands, routing.settings())
    with writing(output, "solve", format) as folder:
        loads = solve(
            network,
            read_demands(demands, network, unit=matrix_unit, step=matrix_step),
            scheduler=scheduler,
            share=share,
            weights=weights,
            foreground=foreground,
            foreground_weight=foreground_weight,
            routing=routing,
            tolerance=tolerance,
            max_iterations=max_iterations,
            reduce=reduce,
            pairs=pairs,
            threads=threads,
            output=folder,
        )
        folder.add_inputs(topology, demands, paths, failures)
    console.show(loads, as_json, output)
