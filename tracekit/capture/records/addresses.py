"""The hosts of records: one spelling for each, and which of them a prefix holds."""

import ipaddress
import socket
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from tracekit.capture.selection import Network
from tracekit.flowtable import FlowTable
from tracekit.flowtable.ipv4 import IPV4_PATTERN
from tracekit.tables.cells import matches
from tracekit.tables.columns import arrow_array, to_numpy

_IPV6 = r"[[:xdigit:]:]*::[[:xdigit:]:.]*|([[:xdigit:]]{1,4}:){6}[[:xdigit:]:.]{3,}"
_NAME = r"[\w.-]*[[:alpha:]_][\w.-]*"

HOST = rf"^({IPV4_PATTERN}|\d{{1,10}}(\.0)?|{_IPV6}|{_NAME})$"
"""An address, an IPv4 address as one number, or the name that a resolver or an anonymiser gave a host."""

MAC = r"^([[:xdigit:]]{1,2}:){5}[[:xdigit:]]{1,2}$"


def with_usual_spelling(flows: FlowTable) -> FlowTable:
    """The same flows, with each address written as it is in a table from packets."""
    if matches(flows.hosts, f"^{IPV4_PATTERN}$").all():
        return flows
    hosts = arrow_array([_spelt(name) for name in flows.hosts.to_pylist()]).dictionary_encode()
    number = to_numpy(hosts.indices, np.int32)
    return replace(flows, src=number[flows.src], dst=number[flows.dst], hosts=hosts.dictionary)


def within(hosts: pa.Array, networks: Sequence[Network]) -> np.ndarray:
    """For each host, whether it is an address in one of the networks."""
    inside = np.zeros(len(hosts), bool)
    for row, name in enumerate(hosts.to_pylist()):
        with suppress(ValueError):
            address = ipaddress.ip_address(name)
            inside[row] = any(address in network for network in networks)
    return inside


def _spelt(name: str) -> str:
    with suppress(OSError, OverflowError):
        if ":" in name:
            return socket.inet_ntop(socket.AF_INET6, socket.inet_pton(socket.AF_INET6, name))
        if (number := name.removesuffix(".0")).isdecimal():
            return socket.inet_ntoa(int(number).to_bytes(4))
    return name
