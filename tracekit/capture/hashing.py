"""The hash behind every table of flows, hosts and datagrams."""

from typing import Any

import numpy as np

from tracekit.capture.kernels import loop, part, wide


@part
def mix(value: Any) -> Any:
    """Spread each bit of a signed 64-bit number, or of an array of them, over the upper 32 bits."""
    value = (value ^ (value >> 32 & 0xFFFFFFFF)) * 0x2545F4914F6CDD1D
    return (value ^ (value >> 29 & 0x7FFFFFFFF)) * 0x5851F42D4C957F2D


def flow_codes(packets: np.ndarray) -> np.ndarray:
    """For each PACKET row, 31 bits that are the same for all of its flow, in both directions."""
    codes = np.empty(len(packets), np.int32)
    _flow_codes(packets, codes)
    return codes


@loop
def _flow_codes(packets: np.ndarray, codes: np.ndarray) -> None:
    for row in range(len(packets)):
        packet = packets[row]
        src = mix(packet.src_low + (packet.src_high + wide(packet.src_port)) * 0x2545F4914F6CDD1D)
        dst = mix(packet.dst_low + (packet.dst_high + wide(packet.dst_port)) * 0x2545F4914F6CDD1D)
        codes[row] = ((src + dst >> 32) + wide(packet.protocol)) & 0x7FFFFFFF


def datagram_keys(packets: np.ndarray) -> np.ndarray:
    """For each PACKET row of a fragment, 64 bits that stand for its datagram and are not 0."""
    keys = packets["serial"].astype(np.int64) << 8 | packets["protocol"]
    for half in ("src_high", "src_low", "dst_high", "dst_low"):
        keys = mix(keys) + packets[half]
    return mix(keys) | 1
