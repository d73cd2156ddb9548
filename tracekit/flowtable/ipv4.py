"""IPv4 addresses as a flow table spells them."""

import numpy as np
import pyarrow as pa

_OCTET = r"(25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)"
IPV4_PATTERN = rf"({_OCTET}\.){{3}}{_OCTET}"

_DOTTED = np.array([f"{octet}." for octet in range(256)], "S4")
_LENGTHS = np.array([len(text) for text in _DOTTED], np.int32)


def ipv4_text(numbers: np.ndarray) -> pa.Array:
    """The dotted form of each address."""
    octets = numbers.astype(">u4").view(np.uint8).reshape(-1, 4)
    cells = _DOTTED.view(np.uint32)[octets].view(np.uint8)
    last = cells[:, 12:]
    last[last == ord(".")] = 0
    ends = np.zeros(len(numbers) + 1, np.int32)
    np.cumsum(sum(_LENGTHS[column] for column in octets.T) - 1, out=ends[1:])
    return pa.StringArray.from_buffers(len(numbers), pa.py_buffer(ends), pa.py_buffer(cells[cells != 0]))
