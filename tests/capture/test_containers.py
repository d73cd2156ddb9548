import bz2
import gzip
import io
import lzma
import struct
import zlib

import pytest
import zstandard

from tests.capture import built
from tests.capture.built import (
    SECOND,
    T0,
    assert_same,
    block,
    enhanced,
    erf,
    interface,
    ip4,
    pcap,
    pcapng,
    read,
    rows,
    section,
    sent,
    tcp,
)
from tests.capture.wrappings import h, ppp, snap, typed
from tracekit.capture import read_flows
from tracekit.capture.containers import CONTAINERS
from tracekit.capture.streams import BlockFile
from tracekit.errors import InputError, TracekitWarning

FRAMES = built.conversations(seed=1)
PLAIN = pcap(FRAMES)
COMPRESS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress, "zstd": zstandard.compress}
ENCODINGS = {
    "big-endian": pcap(FRAMES, order=">"),
    "nanosecond": pcap(FRAMES, nano=True),
    "big-endian nanosecond": pcap(FRAMES, order=">", nano=True),
    "modified": pcap(FRAMES, modified=True),
    "joined by cat": pcap(FRAMES[:100])
    + pcap([])
    + pcap(FRAMES[100:300], order=">", nano=True)
    + pcap(FRAMES[300:]),
    "pcapng": pcapng(FRAMES),
    "pcapng in two byte orders": pcapng(FRAMES[:100], order=">") + pcapng(FRAMES[100:]),
    "ERF": erf(FRAMES),
    "ERF with extension headers": erf(FRAMES, extensions=2),
    "ERF inside pcap": pcap([(time_ns, erf([(time_ns, frame)])) for time_ns, frame in FRAMES], 197),
}


@pytest.mark.parametrize("name", ENCODINGS)
def test_one_trace_in_every_encoding(name):
    assert_same(read(ENCODINGS[name]), read(PLAIN))


@pytest.mark.parametrize("name", ENCODINGS)
def test_frames_do_not_depend_on_where_blocks_end(name):
    content = ENCODINGS[name]
    (container,) = (kind for kind in CONTAINERS if kind.recognizes(content))

    def frames(size):
        batches = container().frames(
            BlockFile(content[at : at + size] for at in range(0, len(content), size))
        )
        return [
            (time_ns, bytes(data[at : at + kept]))
            for data, found in batches
            for time_ns, at, kept, *_ in found.tolist()
        ]

    assert frames(101) == frames(len(content))


@pytest.mark.parametrize("block_bytes", [50, 1000])
@pytest.mark.parametrize("name", ENCODINGS)
def test_a_file_with_records_longer_and_shorter_than_a_block(name, block_bytes, tmp_path, monkeypatch):
    expected = read(PLAIN)
    monkeypatch.setattr("tracekit.capture.containers.container._READ_BYTES", block_bytes)
    (tmp_path / "trace").write_bytes(ENCODINGS[name])
    assert_same(read_flows(tmp_path / "trace", protocol="all"), expected)


@pytest.mark.parametrize("name", COMPRESS)
def test_compression_in_one_member_or_several(name):
    compress = COMPRESS[name]
    for content in (
        compress(PLAIN),
        compress(PLAIN[:5001]) + compress(b"") + compress(PLAIN[5001:]) + bytes(512),
    ):
        flows = read(content)
        assert_same(flows, read(PLAIN))
        assert not flows.reading.warnings


@pytest.mark.parametrize("name", COMPRESS)
def test_content_that_is_many_blocks_long(name):
    flows = read(COMPRESS[name](pcap([(T0, sent(data=60000))] * 240)))
    assert rows(flows, "packets_forward") == [(240,)] and not flows.reading.warnings


@pytest.mark.parametrize("name", ["t.pcap", "t.pcap.gz", "t.csv"])
def test_names_do_not_matter(name, tmp_path):
    (tmp_path / name).write_bytes(ENCODINGS["pcapng"])
    assert_same(read_flows(tmp_path / name, protocol="all"), read(PLAIN))


@pytest.mark.parametrize("container", [lambda frames: pcap(frames, nano=True), pcapng, erf])
def test_times_are_whole_nanoseconds(container):
    times = [T0 + 123_456_789, T0 + SECOND + 1]
    assert rows(read(container([(time_ns, sent()) for time_ns in times])), "start_ns", "end_ns") == [
        tuple(times)
    ]


def test_each_interface_has_its_own_link_and_clock():
    content = [
        section(),
        interface(1),
        interface(101, resolution=0x8A, offset_s=1000),
        block(5, bytes(12)),  # Statistics.
        enhanced(7_000_001, sent(sport=40001)),
        enhanced(1024 * 3 + 256, ip4(tcp(40002)), 1),
        block(0x40000BAD, b"custom"),
        section(">"),
        interface(101, ">", resolution=12, offset_s=-5),
        enhanced(2000 * 10**12 + 4000, ip4(tcp(40003)), 0, ">"),
    ]
    expected = [(40001, 7_000_001_000), (40002, 1003_250_000_000), (40003, 1995 * SECOND + 4)]
    assert rows(read(b"".join(content)), "src_port", "start_ns") == expected


def test_simple_and_obsolete_packet_blocks():
    def simple(frame):
        return block(3, struct.pack("<I", len(frame)) + frame[:54])

    obsolete = block(2, struct.pack("<HH4I", 0, 9, 0, 5_000_000, 54, 54) + sent(sport=40002))
    flows = read(
        section() + interface(snap=54) + simple(sent(data=99)) + obsolete + simple(sent(sport=40003))
    )
    assert rows(flows, "start_ns", "bytes") == [(5 * SECOND, size) for size in (139, 40, 40)]
    assert "frames without a time" in flows.reading.warnings


def test_a_packet_of_an_undescribed_interface_is_malformed():
    assert read(pcapng([sent()]) + enhanced(T0, sent(), 3)).reading.skipped == {"malformed": 1}


@pytest.mark.parametrize(
    ("kind", "before", "wrap"),
    [
        (1, h("ff03"), ppp),
        (1, h("0f00"), typed),
        (3, bytes(4), snap),
        (4, bytes(4), bytes),
        (9, bytes(8), snap),
        (22, b"", bytes),
    ],
)
def test_erf_links(kind, before, wrap):
    assert rows(read(erf([wrap(ip4(tcp()))], kind, before)), "dst_port", "bytes") == [(80, 40)]


def test_erf_padding_is_no_frame_and_an_unknown_type_is_named():
    reading = read(erf([sent()]) + built.erf_record(0, bytes(8), 48) + erf([sent()], kind=21)).reading
    assert (reading.counted, reading.skipped) == (1, {"unknown ERF type 21": 1})


def test_erf_is_recognized_after_undated_metadata_and_with_a_broken_clock():
    assert read(built.erf_record(0, bytes(8), 27) + erf([sent()])).reading.counted == 1
    assert read(erf([(year * 400 * 86400 * SECOND, sent()) for year in range(9)])).reading.counted == 9


def test_text_is_not_taken_for_erf():
    assert not any(kind.recognizes(text * 9000) for kind in CONTAINERS for text in (b"00", b"\t0", b"\n\n"))


def read_with_warning(content, message):
    with pytest.warns(TracekitWarning, match=message):
        return read_flows(io.BytesIO(content), protocol="all")


@pytest.mark.parametrize("container", [pcap, pcapng, erf])
@pytest.mark.parametrize("kept", [1, 15, 40])
def test_a_cut_file_keeps_its_whole_packets(container, kept):
    whole = container(FRAMES[:50])
    flows = read_with_warning(
        container(FRAMES[:51])[: len(whole) + kept], f"inside a record, at byte {len(whole)}"
    )
    assert_same(flows, read(whole))


def test_a_cut_gzip_stream_keeps_all_that_zlib_recovers():
    cut = gzip.compress(PLAIN)[:6000]
    assert_same(
        read_with_warning(cut, "gzip data is cut short"), read(zlib.decompressobj(31).decompress(cut))
    )


@pytest.mark.parametrize("name", COMPRESS)
@pytest.mark.parametrize(("tail", "message"), [(slice(20), "cut short"), (slice(5, None), "damaged")])
def test_a_broken_member_keeps_those_before_it(name, tail, message):
    member = COMPRESS[name](PLAIN)
    assert_same(read_with_warning(member + member[tail], f"{name} data is {message}"), read(PLAIN))


@pytest.mark.parametrize(
    ("whole", "tail", "message"),
    [
        (PLAIN, struct.pack("<4I", 1, 0, 2**32 - 1, 60), "claims 4,294,967,295 bytes"),
        (PLAIN, bytes(16), "zeros"),
        (ENCODINGS["pcapng"], struct.pack("<II", 6, 2**31), "claims 2,147,483,648 bytes"),
        (ENCODINGS["pcapng"], struct.pack("<II", 6, 0), "claims 0 bytes"),
        (ENCODINGS["pcapng"], struct.pack("<II", 6, 32), "two lengths of a block differ"),
        (ENCODINGS["ERF"], bytes(16), "claims 0 bytes"),
    ],
    ids=range(6),
)
def test_an_absurd_length_is_named_with_its_offset(whole, tail, message):
    assert_same(read_with_warning(whole + tail + bytes(99), f"{message}.*at byte {len(whole)}"), read(PLAIN))


def test_damage_before_the_first_packet_is_an_error():
    with pytest.raises(InputError, match="claims 4,000,000,000 bytes, at byte 24"):
        read(pcap([]) + struct.pack("<4I", 1, 0, 4 * 10**9, 60))
