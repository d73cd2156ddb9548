"""Where sessions and sources run: routers, host addresses and ports."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from functools import cache
from ipaddress import IPv4Network

import numpy as np
import pyarrow as pa

from tracekit.errors import InputError
from tracekit.flowtable.ipv4 import ipv4_text
from tracekit.network import Topology
from tracekit.sources.mix import Mix
from tracekit.tables.columns import Labels
from tracekit.traffic import GENERATED_COLUMNS

SESSION_NETWORK = IPv4Network("172.16.0.0/12")
SOURCE_NETWORK = IPv4Network("198.18.0.0/15")
"""Apart from each other and from 10.0.0.0/8, where a model's hosts are, so that workloads can be added."""

FIRST_PORT, PORTS = 49_152, 16_384
"""The dynamic range, for the end that opens a flow."""


def addresses(network: IPv4Network, routers: int, hosts: int) -> pa.Array:
    """The addresses of ``hosts`` hosts at each router in turn. A router has a /24 where there is room."""
    # A router's block is a power of two, whose first and last addresses are not for hosts.
    largest = 2 ** ((network.num_addresses // routers).bit_length() - 1)
    if hosts > largest - 2:
        raise InputError(
            f"{hosts:,} hosts at {routers:,} routers do not fit in {network}. Give up to {largest - 2:,}."
        )
    block = max(2 ** (hosts + 1).bit_length(), min(largest, 256))
    numbers = int(network.network_address) + 1 + np.add.outer(block * np.arange(routers), np.arange(hosts))
    return ipv4_text(numbers.ravel())


def application_odds(topology: Topology, mix: Mix, source: str) -> list[np.ndarray]:
    """For each application, the running total, up to 1, of the chance of each (client, server) in turn."""
    routed = np.zeros((len(topology.routers),) * 2, bool)
    routed[topology.access_pairs()] = True

    def odds(clients: np.ndarray, servers: np.ndarray, place: str) -> np.ndarray:
        total = np.cumsum((routed & routed.T) * np.outer(clients, servers))
        if not total[-1] > 0:
            raise InputError(
                f"{place}: no client has a route to and from a server at another router. Give two connected "
                "access routers a weight above 0."
            )
        return total / total[-1]

    clients = _weights(topology, mix.clients, topology.density, f"{source}: clients")
    servers = _weights(topology, mix.servers, topology.density, f"{source}: servers")
    common = cache(lambda: odds(clients, servers, source))
    found = []
    for name, own in mix.applications.items():
        place = f"{source}: applications.{name}"
        own_clients = _weights(topology, own.clients, clients, f"{place}.clients")
        own_servers = _weights(topology, own.servers, servers, f"{place}.servers")
        found.append(odds(own_clients, own_servers, place) if own.clients or own.servers else common())
    return found


def _weights(
    topology: Topology, given: Mapping[str, float] | None, default: np.ndarray, place: str
) -> np.ndarray:
    """A weight for each router, from what ``given`` says of its name or of a pattern that matches it."""
    if given is None:
        return default
    weights = np.zeros(len(topology.routers))
    # Names come last, so that they make exceptions to patterns.
    for key in sorted(given, key=lambda key: topology.index.get(key) >= 0):
        matched = [i for i, name in enumerate(topology.routers) if fnmatchcase(name, key)]
        if topology.index.get(key) >= 0 or not matched:
            matched = [topology.index.find(key, place)]
        if given[key] and not topology.access[matched].any():
            raise InputError(
                f"{place}: {key!r:.60} has no hosts. Name an access router, or add it to --access."
            )
        weights[matched] = given[key]
    return weights * topology.access


def distinct_ends(serial: np.ndarray, hosts: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The client's host, the server's host and the client's port, which repeat only after all were used."""
    # A step that is prime, and larger than any factor of the period, visits every value once.
    period = min(hosts, 4096) ** 2 * PORTS
    rest, client = np.divmod(serial % period * 10_368_889 % period, hosts)
    port, server = np.divmod(rest, hosts)
    return client, server, FIRST_PORT + (port + 7919 * client + 104_729 * server) % PORTS


def extra_columns(
    routers: tuple[str, ...], src: np.ndarray, dst: np.ndarray, application: Labels, seeds: np.ndarray
) -> dict[str, np.ndarray | Labels]:
    """The columns that generated flows add, for flows that belong to no model."""
    no_cluster = np.full(len(src), -1, np.int16)
    ends = (Labels(end.astype(np.int32), routers) for end in (src, dst))
    return dict(zip(GENERATED_COLUMNS, (*ends, no_cluster, no_cluster, application, seeds), strict=True))
