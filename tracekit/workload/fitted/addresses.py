"""Synthetic IPv4 addresses, one for each host number."""

import numpy as np
import pyarrow as pa

from tracekit.flowtable.ipv4 import ipv4_text

_BLOCKS = ((10 << 24, 1 << 24), (240 << 24, (1 << 28) - 1), (11 << 24, 89 << 24))
"""First address and size: private 10/8, then reserved 240/4, and for the largest runs 11/8 to 99/8."""

MOST_HOSTS = sum(size for _, size in _BLOCKS) - 1


def addresses(numbers: np.ndarray) -> pa.Array:
    """The text of each host's address. Host 0 is 10.0.0.1."""
    firsts, sizes = np.array(_BLOCKS).T
    before, place = np.cumsum(sizes) - sizes, numbers % MOST_HOSTS + 1
    return ipv4_text(place + (firsts - before)[np.searchsorted(before, place, "right") - 1])
