"""``tracekit sessions``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from tracekit.cli import console, network_options, options
from tracekit.cli.source import MaxEvents
from tracekit.limits import MAX_FLOWS, MAX_STEPS


def command(
    topology: network_options.TopologyArgument,
    output: options.OutputFolder,
    duration: options.Duration,
    mix: Annotated[
        Path | None,
        Argument(metavar="[MIX.toml]", help="The applications; by default Telnet, WWW, FTP and SMTP."),
    ] = None,
    step: options.Step = "1s",
    rate: Annotated[
        str | None, Option("--rate", metavar="RATE", help="The rate of all sessions together.")
    ] = None,
    tcp_share: Annotated[
        float | None, Option("--tcp-share", metavar="SHARE", help="TCP's share of the traffic, from 0 to 1.")
    ] = None,
    capacity: network_options.Capacity = None,
    access: network_options.Access = None,
    density: network_options.Density = None,
    ecmp: network_options.Ecmp = False,
    paths: network_options.Paths = None,
    failures: network_options.Failures = None,
    format: options.Format = "parquet",
    max_steps: options.MaxSteps = MAX_STEPS,
    max_flows: options.MaxFlows = MAX_FLOWS,
    max_events: MaxEvents = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Generate application sessions between random endpoints, as flows and demands."""
    from tracekit.network import Routing
    from tracekit.sources.process import MAX_EVENTS
    from tracekit.workload import generate_sessions

    workload = generate_sessions(
        network_options.read_network(topology, capacity=capacity, access=access or None, density=density),
        mix,
        duration=duration,
        step=step,
        rate=rate,
        tcp_share=tcp_share,
        routing=Routing(ecmp=ecmp, paths=paths, failures=failures),
        seed=seed,
        max_flows=max_flows,
        max_steps=max_steps,
        max_events=MAX_EVENTS if max_events is None else max_events,
    )
    workload.save(output, format, inputs=[topology, mix, density, paths, failures])
    console.show(workload, as_json, output)
