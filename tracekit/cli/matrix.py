"""``tracekit matrix``."""

from typing import Annotated

from typer import Option

from tracekit.cli import console, matrix_options, network_options, options
from tracekit.cli.checks import check_not_an_input
from tracekit.limits import MAX_STEPS


def command(
    topology: network_options.TopologyArgument,
    output: options.OutputFile,
    utilization: matrix_options.Utilization = None,
    peak_utilization: matrix_options.PeakUtilization = None,
    rates: matrix_options.Rates = None,
    solver: matrix_options.Solver = "auto",
    sigma: matrix_options.Sigma = "1.5",
    time_limit: matrix_options.TimeLimit = "30s",
    skew: matrix_options.Skew = 0.0,
    hot_spots: matrix_options.HotSpots = None,
    hot_factor: matrix_options.HotFactor = 5.0,
    daily: matrix_options.Daily = 0.0,
    noise: matrix_options.Noise = 0.0,
    duration: Annotated[
        str | None, Option("--duration", metavar="TIME", help="How long a series lasts; a day by default.")
    ] = None,
    step: options.Step = "5min",
    max_steps: options.MaxSteps = MAX_STEPS,
    capacity: network_options.Capacity = None,
    access: network_options.Access = None,
    density: network_options.Density = None,
    ecmp: network_options.Ecmp = False,
    paths: network_options.Paths = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Make a traffic matrix for a topology.

    Lognormal rates are given to the pairs of access routers so that the busiest link is as little loaded as
    can be, and scaled to a mean utilisation of 0.1 unless another load is given.
    """
    from tracekit.network import Routing
    from tracekit.placement import synthesize_matrix
    from tracekit.tables.write import table_format

    table_format(output)
    check_not_an_input(output, topology, rates, density, paths)
    matrix = synthesize_matrix(
        network_options.read_network(topology, capacity=capacity, access=access or None, density=density),
        utilization=utilization,
        peak_utilization=peak_utilization,
        rates=rates,
        solver=solver,
        sigma=sigma,
        time_limit=time_limit,
        skew=skew,
        hot_spots=hot_spots,
        hot_factor=hot_factor,
        daily=daily,
        noise=noise,
        duration=duration,
        step=step,
        max_steps=max_steps,
        routing=Routing(ecmp=ecmp, paths=paths),
        seed=seed,
    )
    matrix.save(output)
    console.show(matrix, as_json, output)
