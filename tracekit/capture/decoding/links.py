"""Stepping over link-layer headers to the IP header.

A step takes the place of its header and the end of the frame, between which there is at least one byte.
It gives the next layer and its place, which may be past the end.
"""

from typing import Any

import numpy as np

from tracekit.capture import layers
from tracekit.capture.decoding import wifi
from tracekit.capture.kernels import part
from tracekit.capture.layers import BROKEN, ETHERNET, IP4, IP6, LINK, LLC, MPLS, NO_IP, PPP, RAW_IP, SHORT
from tracekit.capture.octets import be16, be32, u8

_ALIASES = np.array(list(layers.SAME_AS.items()))
_TAGS = np.array(list(layers.TAG_BYTES.items()))
_LONGEST_802_3 = 1500
_NETLINK_DEVICE, _RADIOTAP_DEVICE = 824, 803


@part
def find_ip(data: np.ndarray, layer: int, at: int, end: int, packet: Any) -> tuple[int, int]:
    """IP4 or IP6 and its place; or why there is none; or a layer that has no step here, and its place."""
    if layer == ETHERNET:  # Most frames need only this step, and are spared the search for it.
        layer, at = _ethernet(data, at, end)
    while layer >= 0 and layer != IP4 and layer != IP6:
        if at >= end:
            return SHORT, at
        following, place = _step(data, layer, at, end, packet)
        if following == layer and place == at:
            break
        layer, at = following, place
    return layer, at


@part
def _step(data: np.ndarray, layer: int, at: int, end: int, packet: Any) -> tuple[int, int]:
    if layer == ETHERNET:
        return _ethernet(data, at, end)
    if layer == RAW_IP:
        return _by_version(u8(data, at), NO_IP), at
    tag_bytes = _look_up(_TAGS, layer)
    if tag_bytes:
        return _ending_in_type(data, at + tag_bytes, end)
    if layer == MPLS:
        return _mpls(data, at, end)
    if layer == layers.LINUX_COOKED:
        return _linux_cooked(data, at + 2, at + 14, at + 16, end)
    if layer == layers.LINUX_COOKED_2:
        return _linux_cooked(data, at + 8, at, at + 20, end)
    if layer == layers.ERF:
        return _erf(data, at, end)
    if layer == layers.ATM:  # LLC, or a circuit that carries only IP.
        return (IP4 if u8(data, at) == 0x45 else LLC), at
    if layer == layers.CLASSICAL_IP:
        return _by_version(u8(data, at), LLC), at
    if layer == LLC:
        return _llc(data, at, end)
    if layer == layers.PPPOE:
        return PPP, at + 6
    if layer == PPP:
        return _ppp(data, at, end)
    if layer == layers.LOOPBACK:
        return _loopback(data, at, end)
    if layer == layers.MACSEC:
        return _macsec(data, at, end)
    if layer == layers.RADIOTAP:
        return wifi.radiotap(data, at, end)
    if layer in (layers.WIFI, layers.PADDED_WIFI):
        return wifi.frame(data, at, end, layer == layers.PADDED_WIFI, packet)
    declined = layer >= LINK or layer in (layers.TRILL, layers.SERVICE_HEADER)
    return _look_up(_ALIASES, layer) or (layer if declined else NO_IP), at


@part
def _look_up(table: np.ndarray, layer: int) -> int:
    for row in range(len(table)):
        if table[row, 0] == layer:
            return table[row, 1]
    return 0


@part
def _by_version(first_byte: int, otherwise: int) -> int:
    return IP4 if first_byte >> 4 == 4 else IP6 if first_byte >> 4 == 6 else otherwise


@part
def _ending_in_type(data: np.ndarray, after: int, end: int) -> tuple[int, int]:
    """A header that ends in an EtherType, or in the length that 802.3 has in its place."""
    if after > end:
        return SHORT, after
    kind = be16(data, after - 2)
    return (kind if kind > _LONGEST_802_3 else LLC), after


@part
def _ethernet(data: np.ndarray, at: int, end: int) -> tuple[int, int]:
    layer, after = _ending_in_type(data, at + 14, end)
    if layer == LLC and be32(data, at) in (0x01000C00, 0x03000C00) and u8(data, at + 4) == 0:
        return layers.ISL, at
    return layer, after


@part
def _llc(data: np.ndarray, at: int, end: int) -> tuple[int, int]:
    if at + 3 > end:
        return SHORT, at
    if u8(data, at) == 0x06 and u8(data, at + 2) == 0x03:
        return IP4, at + 3
    if be16(data, at) != 0xAAAA:
        return NO_IP, at
    if at + 8 > end:
        return SHORT, at
    organization, kind = be32(data, at + 2) & 0xFFFFFF, be16(data, at + 6)
    if organization in (0x000000, 0x0000F8):
        return kind, at + 8
    if organization == 0x0080C2 and kind in (0x0001, 0x0007):  # Bridged Ethernet, RFC 2684.
        return ETHERNET, at + 10
    return NO_IP, at


@part
def _mpls(data: np.ndarray, at: int, end: int) -> tuple[int, int]:
    """Nothing says what follows the last label, so it is told by its first four bits, as routers do."""
    if at + 5 > end:
        return SHORT, at
    if not u8(data, at + 2) & 1:
        return MPLS, at + 4
    first = u8(data, at + 4)
    if first >> 4 == 1:  # The pseudowire's own management channel.
        return NO_IP, at
    if first >> 4 == 0 and _has_control_word(data, at + 4, end):
        return ETHERNET, at + 8
    return _by_version(first, ETHERNET), at + 4


@part
def _has_control_word(data: np.ndarray, at: int, end: int) -> bool:
    """Many Ethernet addresses also begin with four zero bits; then a familiar type is where it belongs."""
    familiar = (IP4, IP6, 0x0806, 0x8100, 0x88A8)
    return at + 18 > end or be16(data, at + 16) in familiar or be16(data, at + 12) not in familiar


@part
def _ppp(data: np.ndarray, at: int, end: int) -> tuple[int, int]:
    if u8(data, at) in (0x0F, 0x8F):  # Cisco HDLC, which is found under the link types of PPP too.
        return (be16(data, at + 2) if at + 4 <= end else SHORT), at + 4
    if u8(data, at) == 0xFF:
        at += 2
    if at + 2 > end:
        return SHORT, at
    compressed = u8(data, at) & 1
    protocol, at = (u8(data, at), at + 1) if compressed else (be16(data, at), at + 2)
    if protocol == 0x21:
        return IP4, at
    if protocol == 0x57:
        return IP6, at
    if protocol in (0x0281, 0x0283):
        return MPLS, at
    if protocol == 0x3D and at < end and u8(data, at) & 0x80:  # The first piece of a multilink frame.
        return PPP, at + 4
    return NO_IP, at


@part
def _loopback(data: np.ndarray, at: int, end: int) -> tuple[int, int]:
    """An address family in the recorder's byte order. Every system has its own number for IPv6."""
    if at + 4 > end:
        return SHORT, at
    if be16(data, at) == 0xFF03:
        return PPP, at
    first, second = be16(data, at), be16(data, at + 2)
    if second in (IP4, IP6):  # Some recorders write an EtherType instead.
        return second, at + 4
    family = first | second if first == 0 or second == 0 else 0
    family = family >> 8 if family & 0xFF == 0 else family
    if family == 2:
        return IP4, at + 4
    return (IP6 if family in (10, 23, 24, 26, 28, 30) else NO_IP), at + 4


@part
def _linux_cooked(data: np.ndarray, device_at: int, type_at: int, after: int, end: int) -> tuple[int, int]:
    if after > end:
        return SHORT, after
    device, kind = be16(data, device_at), be16(data, type_at)
    if device == _NETLINK_DEVICE:
        return NO_IP, after
    if device == _RADIOTAP_DEVICE:
        return layers.RADIOTAP, after
    if kind > _LONGEST_802_3:
        return kind, after
    # Linux's own numbers for frames that have no EtherType.
    return (ETHERNET if kind == 3 else LLC if kind == 4 else PPP if kind == 7 else NO_IP), after


@part
def _macsec(data: np.ndarray, at: int, end: int) -> tuple[int, int]:
    control = u8(data, at)
    if control & 0x0C:
        return layers.ENCRYPTED, at
    return _ending_in_type(data, at + (16 if control & 0x20 else 8), end)


@part
def _erf(data: np.ndarray, at: int, end: int) -> tuple[int, int]:
    if at + 16 > end:
        return BROKEN, at
    kind, extended = u8(data, at + 8) & 0x7F, u8(data, at + 8) & 0x80
    at += 16
    while extended and at < end:
        extended = u8(data, at) & 0x80
        at += 8
    if kind in (2, 11, 16, 20):
        return ETHERNET, at + 2
    if kind in (1, 10, 15, 19):  # Packet over SONET.
        return PPP, at
    if kind in (5, 17):  # The same, after a channel number.
        return PPP, at + 4
    if kind in (3, 4):  # A cell, or a whole AAL5 frame.
        return layers.ATM, at + 4
    if kind in (7, 9):
        return layers.ATM, at + 8
    if kind in (22, 23):
        return RAW_IP, at
    return (NO_IP if kind in (13, 14, 26, 27) else layers.ERF_TYPE + kind), at  # Counters and metadata.
