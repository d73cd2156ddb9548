"""A generated header-only pcap of any size, with heavy-tailed flows and hosts.

    python -m benchmarks.captures_trace PACKETS FLOWS HOSTS > trace.pcap

It is written a window of time at a time, so the generator's memory follows the flows.
"""

import struct
import sys
from collections.abc import Iterator
from typing import IO

import numba
import numpy as np

DURATION_US = 600 * 10**6
LONGEST_GAP_US = 30 * 10**6
FIRST_SECOND = 1_700_000_000
WINDOW_PACKETS = 200_000
FIN, SYN, ACK = 0x01, 0x02, 0x10

FLOW = np.dtype(
    [
        (name, "i8")
        for name in ("client", "server", "port", "service", "packets", "train", "gap_us", "next_us", "sent")
    ]
)
RECORD_BYTES = 16 + 14 + 20 + 20


def write_trace(
    sink: IO[bytes], packets: int, flows: int, hosts: int, seed: int = 1, *, interleaved: bool = False
) -> None:
    """Write exactly this many TCP packets, connections and hosts.

    ``interleaved`` flows last minutes and send one packet at a time, so a reader's caches hold few of them.
    """
    sink.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, RECORD_BYTES - 16, 1))
    drawn = _draw_flows(packets, flows, hosts, interleaved, np.random.default_rng(seed))
    for records in _windows(drawn, packets):
        sink.write(records.data)


def _draw_flows(
    packets: int, count: int, hosts: int, interleaved: bool, random: np.random.Generator
) -> np.ndarray:
    flows = np.zeros(count, FLOW)
    weights = np.minimum(random.pareto(1.1, count), 2e4)
    flows["packets"] = 3 + random.multinomial(packets - 3 * count, weights / weights.sum())
    servers = hosts // 5
    server = _popular(servers, count, 1.0, random)
    # Multiplying by an odd number scatters the addresses and keeps them distinct.
    flows["server"] = (server + 1) * 2654435761 % 2**32
    flows["client"] = (servers + _popular(hosts - servers, count, 0.8, random) + 1) * 2654435761 % 2**32
    flows["service"] = random.choice([443, 80, 22, 25, 993], servers, p=[0.6, 0.25, 0.05, 0.05, 0.05])[server]
    flows["port"] = 1024 + np.arange(count) % 64000
    length_us = np.minimum(random.lognormal(11.5, 1.5, count) * flows["packets"] ** 0.6, 0.9 * DURATION_US)
    gaps, flows["train"] = (flows["packets"] + 5) // 8, 8
    if interleaved:
        gaps, flows["train"] = flows["packets"], 1
        length_us = np.minimum(gaps * LONGEST_GAP_US, 0.9 * DURATION_US)
    flows["gap_us"] = np.minimum(length_us / gaps, LONGEST_GAP_US)
    flows["next_us"] = random.uniform(0, DURATION_US - length_us)
    return flows.take(np.argsort(flows["next_us"]))


def _popular(hosts: int, count: int, exponent: float, random: np.random.Generator) -> np.ndarray:
    """``count`` draws by Zipf's law, in which every host comes at least once."""
    weights = np.arange(1, hosts + 1) ** -exponent
    return random.permutation(
        np.repeat(np.arange(hosts), 1 + random.multinomial(count - hosts, weights / weights.sum()))
    )


def _windows(flows: np.ndarray, packets: int) -> Iterator[np.ndarray]:
    starts, step_us = flows["next_us"].copy(), max(1, DURATION_US * WINDOW_PACKETS // packets)
    active, begun, end_us = np.zeros(0, np.int64), 0, 0
    while len(active) or begun < len(flows):
        end_us += step_us
        due = int(np.searchsorted(starts, end_us))
        active, begun = np.append(active, np.arange(begun, due)), due
        times, records = _send(flows, active, end_us)
        # Sorting times with their row number in the low bits is stable, and much quicker than argsort.
        yield records.take(np.sort(times << 24 | np.arange(len(times))) & 0xFFFFFF, axis=0)
        active = active[flows["sent"][active] < flows["packets"][active]]


@numba.njit(cache=True)
def _next_time(flow, sent, time_us):
    """Trains of packets, 20 microseconds apart."""
    return time_us + (20 + flow.gap_us if (sent - 2) % flow.train == 0 else 20)


@numba.njit(cache=True)
def _send(flows, active, end_us):
    """The times and the pcap records of every packet that is due before ``end_us``."""
    count = 0
    for row in active:
        sent, time_us = flows[row].sent, flows[row].next_us
        while sent < flows[row].packets and time_us < end_us:
            count, sent, time_us = count + 1, sent + 1, _next_time(flows[row], sent, time_us)
    times, records, count = np.empty(count, np.int64), np.zeros((count, RECORD_BYTES), np.uint8), 0
    for row in active:
        flow = flows[row]
        while flow.sent < flow.packets and flow.next_us < end_us:
            times[count] = flow.next_us
            _write_record(records, count, flow, row)
            count, flow.sent, flow.next_us = (
                count + 1,
                flow.sent + 1,
                _next_time(flow, flow.sent, flow.next_us),
            )
    return times, records


@numba.njit(cache=True, inline="always")
def _write_record(records, index, flow, first_number):
    sent = flow.sent
    flags = SYN if sent == 0 else SYN | ACK if sent == 1 else FIN | ACK if sent == flow.packets - 1 else ACK
    from_server = sent == 1 or (sent > 2 and (sent * 2654435761 + first_number) // 7 % 5 < 3)
    size = 40 if flags != ACK else 1500 if from_server else 40 + (flow.port * 7 % 600 if sent == 2 else 0)
    for at, value in (
        (0, FIRST_SECOND + flow.next_us // 10**6),
        (4, flow.next_us % 10**6),
        (8, 54),
        (12, 14 + size),
    ):
        for byte in range(4):
            records[index, at + byte] = value >> 8 * byte
    src, dst = (flow.server, flow.client) if from_server else (flow.client, flow.server)
    ports = flow.service << 16 | flow.port if from_server else flow.port << 16 | flow.service
    link_and_ip = (0x0800, 0x4500 << 16 | size, 0x4000, 0x4006 << 16, src, dst)
    tcp = (ports, first_number + sent, first_number + sent, (0x5000 | flags) << 16 | 0xFFFF)
    for word, value in enumerate(link_and_ip + tcp):
        for byte in range(4):
            records[index, 26 + 4 * word + byte] = value >> 24 - 8 * byte


if __name__ == "__main__":
    write_trace(sys.stdout.buffer, *map(int, sys.argv[1:]))
