"""How packets become flows."""

from collections import Counter, defaultdict
from datetime import datetime

import numpy as np
import pytest

from tests.capture import built
from tests.capture.built import (
    A6,
    ACK,
    B6,
    FIN,
    RST,
    SECOND,
    SYN,
    T0,
    A,
    B,
    C,
    answered,
    ethernet,
    ip4,
    ip6,
    pcap,
    read,
    rows,
    sent,
    tcp,
    udp,
)
from tracekit.errors import InputError
from tracekit.flowtable import PACING_LEVELS, PACING_UNIT_NS


def opening(seq):
    return [sent(SYN, seq), answered(SYN | ACK, 5000 + seq, seq + 1), sent()]


CLOSING = [sent(FIN | ACK), answered(FIN | ACK), sent()]
LATER = T0 + 9 * SECOND

CONNECTIONS = {
    "whole": (opening(100) + CLOSING, [(A, 4, 2)]),
    "SYN-ACK stored first": ([opening(100)[1], opening(100)[0]], [(A, 1, 1)]),
    "SYN stored after the data": ([answered(), sent(SYN)], [(A, 1, 1)]),
    "only the answers": ([answered(SYN | ACK), answered()], [(A, 0, 2)]),
    "a server on the higher port": ([answered(SYN | ACK, sport=20, dport=50000)], [(A, 0, 1)]),
    "no handshake": ([answered(), sent()], [(A, 1, 1)]),
    "no handshake, and ports alike": ([answered(dport=40001), sent(dport=40001)], [(B, 1, 1)]),
    "retransmitted SYN": ([sent(SYN, 100), (LATER, sent(SYN, 100))], [(A, 2, 0)]),
    "SYN again after a refusal": ([sent(SYN, 100), answered(RST | ACK), sent(SYN, 100)], [(A, 2, 1)]),
    "retransmitted SYN-ACK": ([*opening(100), (LATER, opening(100)[1])], [(A, 2, 2)]),
    "data in the SYN": ([sent(SYN, 100, data=9), *[answered(SYN | ACK, 7, 110)] * 2], [(A, 1, 2)]),
    "numbers that wrap": ([sent(SYN, 2**32 - 1), answered(RST), answered(SYN | ACK, 7, 0)], [(A, 1, 2)]),
    "both open at once": (
        [sent(SYN, 1), answered(SYN, 9), sent(SYN | ACK, 1, 10), answered(SYN | ACK, 9, 2)],
        [(A, 2, 2)],
    ),
    "stray ACKs after FIN": ([*opening(100), *CLOSING, (LATER, answered())], [(A, 4, 3)]),
    "stray ACKs after RST": ([*opening(100), sent(RST), answered(), sent(RST)], [(A, 4, 2)]),
    "ports reused": (opening(100) + CLOSING + opening(900), [(A, 4, 2), (A, 2, 1)]),
    "ports and number reused": (opening(100) + CLOSING + opening(100), [(A, 4, 2), (A, 2, 1)]),
    "ports reused with no close": (opening(100) + opening(900), [(A, 2, 1), (A, 2, 1)]),
    "ports reused, answers only": ([opening(100)[1], opening(900)[1]], [(A, 0, 1), (A, 0, 1)]),
    "ports reused, SYN-ACK first": (opening(100) + CLOSING + opening(900)[1::-1], [(A, 4, 2), (A, 1, 1)]),
    "ports reused the other way": ([*opening(100), *CLOSING, answered(SYN)], [(A, 4, 2), (B, 1, 0)]),
    "a SYN after an old connection": ([sent(), (LATER, sent(SYN))], [(A, 1, 0), (A, 1, 0)]),
    "an echo reply first": ([ethernet(ip4(bytes(8), B, A, 1))], [(A, 0, 1)]),
}


@pytest.mark.parametrize("name", CONNECTIONS)
def test_connections(name):
    frames, expected = CONNECTIONS[name]
    assert rows(read(pcap(frames)), "src", "packets_forward", "packets_reverse") == expected


@pytest.mark.parametrize(("timeout", "packets"), [(300, [2, 1]), ("10s", [1, 1, 1]), ("never", [3])])
def test_idle_timeout(timeout, packets):
    frames = [(T0 + seconds * SECOND, sent()) for seconds in (0, 300, 601)]
    assert read(pcap(frames), idle_timeout=timeout).packets_forward.tolist() == packets


def test_a_packet_stored_late_extends_its_flow_backwards():
    flows = read(pcap([(T0 + SECOND, sent()), (T0, sent(data=5))]))
    assert rows(flows, "start_ns", "end_ns") == [(T0, T0 + SECOND)]
    assert (flows.series[0], flows.series[1024], len(flows.series)) == (45, 40, 1025)


def random_packets(count, flows):
    random = np.random.default_rng(3)
    times = T0 + np.sort(random.lognormal(22, 2.5, count).astype(np.int64) % (3000 * SECOND))
    ports = 32768 + random.zipf(1.1, count) % flows
    return list(zip(times.tolist(), ports.tolist(), random.integers(40, 1500, count).tolist(), strict=True))


def capture_of(packets):
    frames = [(time_ns, ip4(tcp(port), length=size)) for time_ns, port, size in packets]
    return [pcap(frames[at : at + 3000], 101, nano=True) for at in range(0, len(frames), 3000)]


@pytest.mark.parametrize(("small", "large"), [(1, 2), (2**19, 2**20), (2**22, 2**26)])
def test_a_table_that_grows_agrees_with_a_dictionary(small, large, monkeypatch):
    monkeypatch.setattr("tracekit.capture.tracking.room._SMALL_BYTES", small)
    monkeypatch.setattr("tracekit.capture.tracking.room._LARGE_BYTES", large)
    packets, sizes = random_packets(40_000, 30_000), Counter()
    for _, port, size in packets:
        sizes[port] += size
    flows = read(*capture_of(packets), idle_timeout="never")
    assert len(flows) == len(sizes) > 10_000 and dict(rows(flows, "src_port", "bytes")) == sizes
    assert (np.diff(flows.start_ns) >= 0).all()


def defined_pacing(times, sizes):
    bins = [(times - times[0]) // (PACING_UNIT_NS << level) for level in range(PACING_LEVELS + 1)]
    squares = np.array([(np.bincount(np.unique(b, return_inverse=True)[1], sizes) ** 2).sum() for b in bins])
    return 255 * (2 * squares[:-1] / squares[1:] - 1)


@pytest.mark.parametrize("bins", [1, 2, 7, 8, 9, 10])
@pytest.mark.parametrize("burst", [1, 2100])
def test_pacing_of_short_flows_and_of_huge_bins(bins, burst):
    """A bin of the larger burst holds over 2^27 bytes."""
    packets = np.ones(bins, int)
    packets[1:3] = burst
    times = T0 + np.repeat(np.arange(bins) ** 2 * 2 * PACING_UNIT_NS, packets)
    (pacing,) = read(*capture_of([(time_ns, 40000, 65000) for time_ns in times.tolist()])).pacing
    assert np.abs(pacing - defined_pacing(times, np.full(len(times), 65000))).max() < 0.501


def test_pacing_and_series_follow_their_definitions():
    packets, by_port = random_packets(4000, 300), defaultdict(list)
    for time_ns, port, size in packets:
        by_port[port].append((time_ns, size))
    flows = read(*capture_of(packets), idle_timeout="never")
    for port, pacing in zip(flows.src_port, flows.pacing, strict=True):
        assert np.abs(pacing - defined_pacing(*np.array(by_port[port]).T)).max() < 0.501
    times, _, sizes = np.array(packets).T
    assert np.array_equal(flows.series, np.bincount((times - times[0]) * 1024 // SECOND, sizes))


@pytest.mark.parametrize("wrong_ns", [0, 4 * 10**18])
def test_a_broken_clock_is_diagnosed_and_costs_no_memory(wrong_ns):
    flows = read(pcap([sent(), (wrong_ns, sent()), sent()]))
    assert flows.reading.warnings == ("broken clock",) and flows.series is None
    assert flows.packets_forward.sum() == 3


def test_a_quiet_night_is_no_broken_clock():
    hours = [*np.arange(0, 10, 0.5), *np.arange(18, 24, 0.5)]
    assert not read(pcap([(T0 + int(hour * 3600) * SECOND, sent()) for hour in hours])).reading.warnings


MIXED = pcap(
    (T0 + at * SECOND, ethernet(packet))
    for at, packet in enumerate(
        [ip4(tcp()), ip4(tcp(), C, B), ip6(tcp()), ip4(udp(), C, A, 17), ip6(tcp(132), B6, B6, 132)]
    )
)


@pytest.mark.parametrize(
    ("options", "kept", "reason"),
    [
        ({"protocol": "tcp"}, [0, 1, 2], "other protocols"),
        ({"protocol": "UDP,132"}, [3, 4], "other protocols"),
        ({"start": 1, "end": "3000ms"}, [1, 2], "outside the time window"),
        ({"start": "2020-09-13T14:26:43+02:00"}, [3, 4], "outside the time window"),
        ({"end": datetime(2020, 9, 13, 12, 26, 41)}, [0], "outside the time window"),
        ({"start": T0 // SECOND + 4}, [4], "outside the time window"),
        ({"include": "192.168.0.0/16"}, [1, 3], "filtered by address"),
        ({"include": ["::/0"]}, [2, 4], "filtered by address"),
        ({"include": f"{A},{A6}"}, [0, 2, 3], "filtered by address"),
        ({"include": "0.0.0.0/0", "exclude": "10.0.0.2/31"}, [3], "filtered by address"),
    ],
)
def test_filters(options, kept, reason):
    flows = read(MIXED, **options)
    assert ((flows.start_ns - T0) // SECOND).tolist() == kept
    assert flows.reading.skipped == {reason: 5 - len(kept)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"protocol": "tpc"}, "Did you mean 'tcp'"),
        ({"protocol": 256}, "up to 255"),
        ({"protocol": "icmp"}, "no ICMP traffic in 5 frames.*--protocol all"),
        ({"start": 100}, "5 outside the time window"),
        ({"start": 2, "end": 1}, "--end is not after --start"),
        ({"start": "2020-13-45"}, "--start is 2020-13-45"),
        ({"idle_timeout": 0}, "--idle-timeout is 0"),
        ({"include": "10.0.0/8"}, "--include is '10.0.0/8'"),
        ({"workers": 0}, "--workers is 0"),
        ({"workers": 2, "cluster": "tcp://127.0.0.1:1"}, "only one"),
    ],
)
def test_options_that_cannot_work(options, message):
    with pytest.raises(InputError, match=message):
        read(MIXED, **options)


def test_the_account_holds_no_address():
    assert "10.0." not in str(read(pcap(built.conversations(2)), exclude=A).reading.summary())
