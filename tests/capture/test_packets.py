"""What is read from the IP and transport headers."""

import io
import struct

import dpkt
import numpy as np
import pytest

from tests.capture.built import A6, B6, SECOND, T0, A, B, ethernet, ip4, ip6, pcap, read, rows, sent, tcp, udp
from tests.capture.wrappings import LINKS, h
from tracekit.capture.batches import COUNTED, IPV4
from tracekit.capture.containers.pcap import Pcap
from tracekit.capture.decoding.decode import decode

MORE = 0x2000


def test_bytes_come_from_the_ip_header_whatever_was_captured():
    frames = [sent(data=1460), sent(sport=40001) + bytes(6)]  # Cut by the snap length, and padded.
    assert read(pcap(frames, snap=58)).bytes.tolist() == [1500, 40]


def test_padding_is_not_read_as_ports():
    assert rows(read(pcap([ethernet(ip4(b"")) + b"\xee" * 26])), "src_port", "bytes") == [(0, 20)]


def test_a_packet_cut_before_its_ports_still_counts():
    assert rows(read(pcap([sent(data=60)], snap=34)), "src", "dst_port", "bytes") == [(A, 0, 100)]


def test_offloaded_segments_and_jumbograms():
    segment = tcp(data=70000)
    jumbo = h("0600 c204") + (8 + len(segment)).to_bytes(4) + tcp(40001)
    frames = [ip4(segment, length=0), ip6(segment, length=0), ip6(jumbo, protocol=0, length=0)]
    flows = read(pcap(map(ethernet, frames), snap=96))
    assert rows(flows, "dst_port", "bytes") == [(80, 70040), (80, 70060), (80, 70068)]


def test_an_icmp_error_is_icmp_whatever_it_quotes():
    errors = [
        ip4(h("0303 0000 00000000") + ip4(tcp()), B, A, 1),
        ip6(h("0104 0000 00000000") + ip6(tcp()), B6, A6, 58),
    ]
    flows = read(pcap(map(ethernet, errors)))
    assert rows(flows, "src", "protocol", "src_port", "dst_port") == [(B, 1, 0, 0), (B6, 58, 0, 0)]


def fragments_v4(ident, port):
    datagram = udp(port, 53, b"\xee" * 40)
    offsets = [MORE, MORE | 2, 4]
    return [ip4(datagram[16 * at :][:16], protocol=17, ident=ident, fragment=offsets[at]) for at in range(3)]


def fragments_v6(ident, port):
    datagram = udp(port, 53, b"\xee" * 40)
    headers = [struct.pack(">BxHI", 17, offset, ident) for offset in (1, 16 | 1, 32)]
    return [ip6(header + datagram[16 * at :][:16], protocol=44) for at, header in enumerate(headers)]


@pytest.mark.parametrize("fragments", [fragments_v4, fragments_v6])
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 0, 2)])
@pytest.mark.parametrize("file_each", [False, True])
def test_later_fragments_join_the_flow_of_their_first(fragments, order, file_each):
    one, other = fragments(7, 40000), fragments(8, 40001)
    frames = [(T0 + at * 1000, piece) for at, piece in enumerate(d[n] for n in order for d in (one, other))]
    files = [pcap([frame], 101) for frame in frames] if file_each else [pcap(frames, 101)]
    size = sum(map(len, one))
    assert rows(read(*files), "src_port", "packets_forward", "bytes") == [(40000, 3, size), (40001, 3, size)]


def test_a_fragment_without_its_first_has_no_ports():
    first, second, third = fragments_v4(7, 40000)
    frames = [(T0, first), (T0 + 20 * SECOND, second), (T0 + 40 * SECOND, third)]
    assert rows(read(pcap(frames, 101)), "src_port", "dst_port", "bytes") == [(40000, 53, 72), (0, 0, 36)]


def test_many_datagrams_in_flight_keep_their_own_ports():
    datagrams = [fragments_v4(ident, 40000 + ident % 7) for ident in range(3000)]
    pieces = [(T0 + at * SECOND + n, d[at]) for at in range(3) for n, d in enumerate(datagrams)]
    flows = read(*(pcap(pieces[at : at + 500], 101, nano=True) for at in range(0, len(pieces), 500)))
    assert rows(flows, "src_port", "packets_forward") == [
        (40000 + n, 3 * len(range(n, 3000, 7))) for n in range(7)
    ]


def random_packet(random):
    protocol = int(random.choice([6, 6, 17, 1, 132, 89]))
    ports = random.integers(1, 2000, 2).tolist()
    body = tcp(*ports, int(random.integers(256))) if protocol == 6 else udp(*ports, bytes(12))
    body += bytes(int(random.integers(40)))
    if random.random() < 0.5:
        options = b"\x01" * 4 * int(random.integers(4))
        return ip4(body, random.bytes(4), random.bytes(4), protocol, options=options)
    for header in random.choice([0, 43, 60], random.integers(4), replace=False).tolist():
        words = 2 * int(random.integers(2))
        body, protocol = bytes([protocol, words]) + bytes(6 + 8 * words) + body, header
    return ip6(body, random.bytes(16), random.bytes(16), protocol)


def by_dpkt(header):
    while not isinstance(header, dpkt.ip.IP | dpkt.ip6.IP6):
        header = header.data
    size = header.len if header.v == 4 else 40 + header.plen
    ports = getattr(header.data, "sport", 0), getattr(header.data, "dport", 0)
    return header.src, header.dst, header.p, size, *ports, header.data.flags if header.p == 6 else 0


def by_tracekit(packet):
    def address(end):
        packed = struct.pack(">qq", packet[f"{end}_high"], packet[f"{end}_low"])
        return packed[12:] if packet[f"{end}_high"] == IPV4 else packed

    assert packet["outcome"] == COUNTED
    return (
        address("src"),
        address("dst"),
        *packet[["protocol", "bytes", "src_port", "dst_port", "flags"]].item(),
    )


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        *[
            (name, dpkt.ethernet.Ethernet)
            for name in ("Ethernet", "VLAN", "802.3 SNAP", "MPLS pseudowire", "PPPoE")
        ],
        ("Linux SLL", dpkt.sll.SLL),
        ("Linux SLL2", dpkt.sll2.SLL2),
        ("PPP", dpkt.ppp.PPP),
        ("LLC over ATM", dpkt.llc.LLC),
        ("loopback, little-endian", dpkt.loopback.Loopback),
    ],
)
def test_the_compiled_decoder_agrees_with_dpkt(name, reference):
    random, (link, wrap) = np.random.default_rng(list(name.encode())), LINKS[name]
    frames = [wrap(random_packet(random)) for _ in range(400)]
    (batch,) = Pcap().frames(io.BytesIO(pcap(frames, link)))
    assert [by_tracekit(packet) for packet in decode(batch)] == [
        by_dpkt(reference(frame)) for frame in frames
    ]
