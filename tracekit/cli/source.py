"""``tracekit source``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from tracekit.cli import capture_options, console, network_options, options
from tracekit.cli.checks import check_needs, check_not_an_input
from tracekit.errors import InputError, check_choice
from tracekit.limits import MAX_FLOWS, MAX_STEPS

MaxEvents = Annotated[
    float | None,
    Option("--max-events", metavar="N", help="Refuse to draw more packets or bursts.  [default: 1e10]"),
]


_RATE = "The mean, as 10Mbps or 100pps; with a matrix, its total.  [default: supfrp 64kB/s, mmpp 100pps]"


def _option(flag: str, metavar: str, text: str) -> Any:
    return Option(flag, metavar=metavar, help=text, show_default=False)


def command(
    kind: Annotated[str, Argument(metavar="ppbp|supfrp|mmpp|poisson", help="The kind of source.")],
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="FILE|DIR",
            help="A .csv or .parquet file; with --topology, a name with no ending is a folder for export.",
        ),
    ],
    duration: options.Duration,
    step: options.Step = "1s",
    rate: Annotated[str | None, _option("--rate", "RATE", _RATE)] = None,
    hurst: Annotated[
        float | None, _option("--hurst", "H", "Between 0.5 and 1.  [default: ppbp 0.8, others 0.82]")
    ] = None,
    like: Annotated[
        list[str] | None,
        _option("--like", "INPUT", "Take the rate and H from this capture; may be repeated."),
    ] = None,
    protocol: capture_options.Protocol = "tcp",
    packets: Annotated[bool, Option("--packets", help="Write packet times instead of rates.")] = False,
    packet_size: Annotated[str, Option("--packet-size", metavar="SIZE", help="IP bytes per packet.")] = "210",
    bursts: Annotated[
        float | None, _option("--bursts", "N", "ppbp: the mean number of bursts at once.  [default: 25]")
    ] = None,
    burst_duration: Annotated[
        str | None, _option("--burst-duration", "TIME", "ppbp: their mean duration.  [default: 20ms]")
    ] = None,
    frps: Annotated[
        int | None, _option("--frps", "N", "supfrp: the number of renewal processes.  [default: 5]")
    ] = None,
    correlation: Annotated[
        float | None, _option("--correlation", "R", "mmpp: the correlation at lag 1.  [default: 0.6]")
    ] = None,
    lag: Annotated[
        str | None, _option("--lag", "TIME", "mmpp: lag 1.  [default: the fewest steps that hold 50 packets]")
    ] = None,
    time_scales: Annotated[
        int | None, _option("--time-scales", "N", "mmpp: the decades of lag that are bursty.  [default: 5]")
    ] = None,
    matrix: Annotated[
        Path | None, _option("--matrix", "FILE", "One source for each pair, at this matrix's rates.")
    ] = None,
    topology: network_options.TopologyOption = None,
    utilization: Annotated[
        float | None, _option("--utilization", "U", "Scale the matrix to this mean link utilisation.")
    ] = None,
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
    max_steps: options.MaxSteps = MAX_STEPS,
    max_flows: options.MaxFlows = MAX_FLOWS,
    max_events: MaxEvents = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Make self-similar traffic without a trace.

    One source gives a series of rates, or packet times. With --matrix or --topology, each pair of routers
    gets a source of its own, and the result is demands, or a folder that also holds them as flows.
    """
    from tracekit.network import Routing, read_demands
    from tracekit.sources import generate_source
    from tracekit.sources.kinds import KINDS
    from tracekit.sources.process import MAX_EVENTS

    check_choice("source", kind, KINDS)
    is_folder = _is_folder(output, packets, matrix is not None, topology is not None)
    check_not_an_input(output, topology, matrix, density, paths, failures, *(like or ()))
    check_needs("--matrix", matrix, {"--matrix-unit": matrix_unit, "--matrix-step": matrix_step})
    network = None
    if topology is not None:
        network = network_options.read_network(
            topology, capacity=capacity, access=access or None, density=density
        )
    elif any((capacity, access, density, ecmp, paths, failures, allow_unrouted)):
        raise InputError("Options for links and routes need a network. Give --topology, or leave them out.")
    demands = None if matrix is None else read_demands(matrix, network, unit=matrix_unit, step=matrix_step)
    settings: dict[str, Any] = {
        "duration": duration,
        "step": step,
        "rate": rate,
        "hurst": hurst,
        "packet_size": packet_size,
        "bursts": bursts,
        "burst_duration": burst_duration,
        "frps": frps,
        "correlation": correlation,
        "lag": lag,
        "time_scales": time_scales,
        "topology": network,
        "matrix": demands,
        "utilization": utilization,
        "routing": Routing(ecmp=ecmp, paths=paths, failures=failures, allow_unrouted=allow_unrouted),
        "seed": seed,
        "max_steps": max_steps,
        "max_events": MAX_EVENTS if max_events is None else max_events,
    }
    if like:
        from tracekit.validation.hurst_trace import fit_source

        settings["like"] = fit_source(*like, protocol=protocol)
    if is_folder:
        from tracekit.workload import generate_sources

        result: Any = generate_sources(kind, max_flows=max_flows, **settings)
        result.save(output, format, inputs=[topology, matrix, density, paths, failures, like])
    else:
        result = generate_source(kind, **settings)
        result = result.packets() if packets else result
        result.save(output)
    console.show(result, as_json, output)


def _is_folder(output: Path, packets: bool, has_matrix: bool, has_topology: bool) -> bool:
    """Whether ``output`` is for a workload. Refuses a name that fits neither that nor a table."""
    from tracekit.tables.write import table_format

    if packets and (has_matrix or has_topology):
        raise InputError(
            "--packets is for one source. For a network, give --topology and -o DIR, then export DIR "
            "--to pcap."
        )
    names_folder = output.is_dir() or not output.suffix[1:2].isalpha()
    if names_folder and has_topology:
        return True
    if names_folder and has_matrix:
        raise InputError(
            f"{output}: a folder needs --topology. Give it, or end the name in .csv or .parquet."
        )
    table_format(output)
    return False
