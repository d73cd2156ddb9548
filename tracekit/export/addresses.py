"""Host addresses as numbers, for binary formats."""

import numpy as np
from pyarrow import compute

from tracekit.errors import InputError
from tracekit.flowtable import FlowTable
from tracekit.flowtable.ipv4 import IPV4_PATTERN
from tracekit.tables.cells import matches
from tracekit.workload.streams import compacted


def ipv4_ends(flows: FlowTable) -> tuple[np.ndarray, np.ndarray]:
    """The 32-bit addresses of each flow's ``src`` and ``dst``, as int64."""
    if len(flows.hosts) > 2 * len(flows):
        flows = compacted(flows)
    is_ipv4 = matches(flows.hosts, f"^{IPV4_PATTERN}$")
    if not is_ipv4.all():
        other = flows.hosts[int(is_ipv4.argmin())].as_py()
        raise InputError(
            f"The flows have the host {other!r:.60}, which is not an IPv4 address as generated "
            "hosts are. Restore the flow table, or generate it again."
        )
    octets = np.from_dlpack(compute.split_pattern(flows.hosts, ".").flatten().cast("int64"))
    numbers = octets.reshape(-1, 4) @ np.array([1 << 24, 1 << 16, 1 << 8, 1])
    return numbers[flows.src], numbers[flows.dst]
