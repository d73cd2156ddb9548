"""Each tool's records, clean, as saved again, and damaged."""

import bz2
import csv
import gzip
import lzma
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest

from tests.records.made import (
    ARGUS,
    FLOWS,
    FORMATS,
    NEW_NFDUMP,
    NFDUMP,
    START_S,
    UGR,
    ZEEK,
    ZEEK_RECORDS,
    json_lines,
    rows,
)
from tracekit.capture import read_flows
from tracekit.capture.records import blocks, recognizes
from tracekit.errors import InputError, TracekitWarning

pytestmark = pytest.mark.filterwarnings("error::tracekit.errors.TracekitWarning")

CAPTURE = Path(__file__).parents[2] / "sample_traces" / "office.pcap.gz"
ARGUS_HEADER = "StartTime,Dur,Proto,SrcAddr,Sport,Dir,DstAddr,Dport,SrcPkts,SrcBytes\n"


@pytest.mark.parametrize("kind", FORMATS)
def test_every_format_gives_the_same_flows(read, kind):
    flows = read(FORMATS[kind])
    assert rows(flows) == FLOWS
    assert flows.pacing is None
    assert not flows.reading.skipped


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace(",", " , "),
        lambda text: text.replace(",", ";").replace(".000;", ",000;").replace(".500", ",500"),
        lambda text: "Flows of Tuesday\n\n" + text.replace("\n", "\n\n,,,\n"),
        lambda text: '"' + text.strip().replace(",", '","').replace("\n", '"\n"') + '"',
        lambda text: text + ",,,,,,,,,\n" * 2,
        str.upper,
        str.strip,
        lambda text: gzip.compress(text.encode()),
        lambda text: bz2.compress(text.encode()),
        lambda text: lzma.compress(text.encode()),
    ],
)
def test_the_way_a_file_was_saved_does_not_matter(read, save):
    assert rows(read(save(NEW_NFDUMP))) == FLOWS


@pytest.mark.parametrize("text", [NFDUMP, ZEEK, ARGUS, FORMATS["Zeek JSON"]])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_files_put_end_to_end_are_read_across_blocks(read, monkeypatch, text, newline):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 4099)
    flows = read((text * 200).replace("\n", newline))
    assert flows.bytes.sum() == 200 * 15264
    assert flows.reading.read == flows.reading.counted == 200 * read(text).reading.read


def with_columns_swapped(text, delimiter, one, other):
    lines = [line.split(delimiter) for line in text.splitlines()]
    for cells in (cells for cells in lines if len(cells) > 8):
        shift = cells[0].startswith("#")
        cells[one + shift], cells[other + shift] = cells[other + shift], cells[one + shift]
    return "".join(f"{delimiter.join(cells)}\n" for cells in lines)


@pytest.mark.parametrize("block_bytes", [301, 1 << 20])
@pytest.mark.parametrize(
    ("text", "delimiter", "columns"), [(NFDUMP, ",", (11, 12)), (ARGUS, ",", (9, 11)), (ZEEK, "\t", (2, 4))]
)
def test_joined_files_may_order_their_columns_differently(
    read, monkeypatch, text, delimiter, columns, block_bytes
):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", block_bytes)
    swapped = with_columns_swapped(text, delimiter, *columns)
    assert swapped != text
    assert rows(read((text + swapped + "\ufeff" + swapped) * 70)) == rows(read(text * 210))


@pytest.mark.parametrize(
    "texts",
    [(NFDUMP, NEW_NFDUMP), (NEW_NFDUMP, UGR, NFDUMP.replace("sa,da", "SA,DA")), (FORMATS["Zeek JSON"], ZEEK)],
)
def test_joined_files_may_name_their_columns_differently(read, texts):
    assert rows(read("".join(texts))) == rows(read(*texts))


def test_a_point_between_thousands_is_not_taken_for_a_decimal_one(read):
    with pytest.warns(TracekitWarning, match="line 3: bytes is '14.000'"):
        read(NEW_NFDUMP.replace(",", ";").replace("14000", "14.000"))


def test_a_later_header_is_checked_like_the_first(read):
    with pytest.raises(InputError, match=r"line 7: looks like NetFlow records, but has no column such as pr"):
        read(NEW_NFDUMP + NEW_NFDUMP.replace("proto", "other"))
    with pytest.raises(InputError, match="line 7: begins another tool's records"):
        read(NEW_NFDUMP + ARGUS)
    with pytest.raises(InputError, match="3 of 6 records cannot be read"):
        read(ZEEK + FORMATS["Zeek JSON"])


def test_records_are_joined_across_files_in_any_order(tmp_path):
    header, *lines = NFDUMP.splitlines(keepends=True)[:-3]
    for number, line in enumerate(reversed(lines)):
        (tmp_path / f"{number}.csv.gz").write_bytes(gzip.compress((header + line).encode()))
    (tmp_path / "quiet.csv").write_text(
        f"{header}No matching flows\nSummary\nflows,bytes,packets\n0,0,0,0,0,0\n"
    )
    assert rows(read_flows(tmp_path, protocol="all")) == FLOWS


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        (",84,", ",-84,", "byt is '-84'"),
        (",84,", ",nan,", "byt is 'nan'"),
        (",84,", ",8.4,", "byt is '8.4'"),
        (",84,", ",,", "byt is empty"),
        (",1,84,", ",0,84,", "pkt is '0'"),
        ("0.0,1,84", "-1,1,84", "td is '-1'"),
        ("0.0,1,84", ",1,84", "td is empty"),
        ("1700000003000000.0", "noon", "ts is 'noon'"),
        (",167772161,", ",10.0.0.300,", "dstip is '10.0.0.300'"),
        ("0,0,ICMP", "0,70000,TCP", "dstport is '70000'"),
        ("ICMP", "", "proto is empty"),
        ("ICMP", "IMCP", "proto is 'IMCP'"),
        (",84,background\n", "", "has 8 cells, and the header has 10"),
    ],
)
def test_a_damaged_record_is_named_and_counted(read, old, new, problem):
    with pytest.warns(TracekitWarning, match=f"line 7: {problem}. Skipped 1 malformed"):
        flows = read("\n" + UGR.replace(old, new))
    assert rows(flows) == FLOWS[:2]
    assert (flows.reading.read, flows.reading.skipped) == (5, {"malformed": 1})


def test_a_cut_log_keeps_its_whole_records(read):
    with pytest.warns(TracekitWarning, match="line 3: is not a JSON object"):
        assert rows(read(FORMATS["Zeek JSON"][:-20])) == FLOWS[1:]
    many = json_lines(ZEEK_RECORDS[2] | {"ts": START_S + n} for n in range(3000))
    with pytest.warns(TracekitWarning):
        flows = read(gzip.compress(many.encode())[:-2000])
    assert 1000 < len(flows) < 3000
    assert (flows.bytes == 14900).all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (NEW_NFDUMP.replace("2023-11-14", "14/11/23"), "line 2: firstSeen is '14/11/23.*5 of 5 records"),
        (ZEEK.replace("_ip_bytes", "_x"), "looks like Zeek records, but has no column such as orig_ip_bytes"),
        (b"\x0c\xa5\x02\x00" + bytes(100), "nfdump -r FILE -o csv"),
        (NEW_NFDUMP.partition("\n")[0], "holds no records"),
        (NEW_NFDUMP + "x" * 2_000_000, "line of over 1 MB"),
    ],
    ids=["dates", "column", "binary", "empty", "long line"],
)
def test_what_cannot_be_used_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, protocol="tcp")


@pytest.mark.parametrize(
    "head", [b"", b"\0" * 99, b"notes\n", b"src,dst,capacity_bps\n", b'{"a": 1}', b"{[" * 9999]
)
def test_other_files_are_not_taken_for_records(head):
    assert not recognizes(head)


def test_zeeks_other_logs_are_passed_over_and_its_icmp_follows_the_address(tmp_path):
    (tmp_path / "conn.log").write_text(ZEEK.replace("udp", "icmp"))
    (tmp_path / "dns.log").write_text(ZEEK.replace("_pkts", "_a").replace("_bytes", "_b"))
    with warnings.catch_warnings(action="ignore"):
        assert read_flows(tmp_path, protocol="all").protocol.tolist() == [6, 58, 1]


def test_argus_rows_that_are_not_ip_are_skipped(read):
    others = (
        "2023/11/14 22:13:21.0,0.0, e,arp,10.0.0.9,,who,10.0.0.1,,1,0,60,0,INT\n"
        "2023/11/14 22:13:21.0,0.0, *,well,0:1:2:a:b:c,0,->,ff:ff:ff:ff:ff:ff,0,1,0,60,0,INT\n"
        "2023/11/14 22:13:21.0,0.0,,man,0,0,,0,0,0,0,0,0,STA\n"
    )
    flows = read(ARGUS + others)
    assert (rows(flows), flows.reading.skipped) == (FLOWS, {"not IP": 3})


def test_argus_totals_are_split_by_bytes(read):
    flows = read(
        "StartTime,Dur,Proto,SrcAddr,Sport,Dir,DstAddr,Dport,State,TotPkts,TotBytes,SrcBytes\n"
        "1700000000,1,tcp,10.0.0.1,80,<?>,10.0.0.2,0xc350,PA_A,10,10140,10080\n"
    )
    assert rows(flows) == [(0, 1000, "10.0.0.2", "10.0.0.1", 50000, 80, 6, 46, 9954, 1, 9)]


@pytest.mark.parametrize(
    ("times", "gap_s"),
    [
        (("12/31.23:59:59.0", "01/01.00:00:01.0"), 2),
        (("02/28.23:59:59.0", "03/01.00:00:01.0"), 2),
        (("02/29.23:59:59.0", "03/01.00:00:01.0"), 2),
        (("23:59:58.5", "00:00:01.5"), 3),
    ],
)
def test_times_without_a_year_or_a_date_run_on(read, times, gap_s):
    files = [
        f"{ARGUS_HEADER}{time},0,udp,10.0.0.1,{port},->,10.0.0.2,53,1,74\n" for port, time in enumerate(times)
    ]
    with warnings.catch_warnings(action="ignore"):
        flows = read(*reversed(files))
    assert (flows.duration_s, flows.src_port.tolist()) == (gap_s, [0, 1])


def test_missing_columns_that_change_the_result_are_pointed_out(read):
    text = "StartTime,Proto,SrcAddr,DstAddr,TotPkts,TotBytes\n12:00:00.5,udp,a.example,b.example,2,228\n"
    with pytest.warns(TracekitWarning, match="durations.*ports.*total bytes.*dates.*ra -n"):
        flows = read(text)
    assert rows(flows, 43200) == [(500, 500, "a.example", "b.example", 0, 0, 17, 200, 0, 2, 0)]


@pytest.mark.parametrize("kind", FORMATS)
def test_mutated_files_are_read_or_refused(read, kind):
    rng = np.random.default_rng(0)
    for _ in range(25):
        data = np.frombuffer(FORMATS[kind].encode(), np.uint8).copy()
        data[rng.integers(len(data), size=2)] = rng.choice(list(b'\0\xff\n\r\t,;"#-.:9e{]x '), 2)
        try:
            with warnings.catch_warnings(action="ignore", category=TracekitWarning):
                flows = read(data.tobytes())
        except InputError:
            continue
        assert (flows.end_ns >= flows.start_ns).all()
        assert len(flows) <= flows.reading.counted


def test_nfdumps_records_of_a_capture_join_to_its_flows(tmp_path):
    if not shutil.which("nfpcapd"):
        pytest.skip("nfdump is not installed")
    (tmp_path / "office.pcap").write_bytes(gzip.decompress(CAPTURE.read_bytes()))
    (tmp_path / "records").mkdir()
    for command in ("nfpcapd -r office.pcap -w records -e 10,5", "nfdump -R records -o csv"):
        done = subprocess.run(command.split(), cwd=tmp_path, capture_output=True, check=True, timeout=60)
    (tmp_path / "records.csv").write_bytes(done.stdout)
    joined, direct = read_flows(tmp_path / "records.csv"), read_flows(CAPTURE)
    assert joined.reading.counted > 1.9 * len(joined)
    assert {row[2:7] for row in rows(joined)} == {row[2:7] for row in rows(direct)}
    assert len(joined) == len(direct)
    # nfpcapd itself drops some packets, so the totals are those of its own summary.
    totals = read_flows(tmp_path / "records.csv", protocol="all").summary()
    assert done.stdout.split()[-1].split(b",")[1:3] == [b"%d" % totals[key] for key in ("bytes", "packets")]


def test_real_records_keep_their_totals(real_data):
    folder = real_data / "flows"
    with (folder / "ugr16_small.csv").open() as file:
        total = sum(int(row["byt"]) for row in csv.DictReader(file))
    assert read_flows(folder / "ugr16_small.csv", protocol="all").bytes.sum() == total
    with (folder / "argus_2024-01-09.csv").open() as file:
        tcp = [row for row in csv.DictReader(file) if row["Proto"] == "tcp"]
    total = sum(
        int(row[f"{end}Bytes"]) - 14 * int(row[f"{end}Pkts"]) for row in tcp for end in ("Src", "Dst")
    )
    assert read_flows(folder / "argus_2024-01-09.csv").bytes.sum() == total
    zeek = [rows(read_flows(folder / f"zeek_conn.{ending}", protocol="all")) for ending in ("log", "json")]
    assert len(zeek[0]) == 34
    assert zeek[0] == zeek[1]


def test_a_gzip_stream_cut_inside_the_last_number_loses_that_record(read):
    record = "2024-05-01 12:00:00,9,6,192.0.2.1,443,10.0.0.9,{},900,1300000\n"
    text = "ts,td,pr,sa,sp,da,dp,pkt,byt\n" + record.format(50001) + record.format(50002)
    with pytest.warns(TracekitWarning, match="cut short"):
        flows = read(gzip.compress(text.encode(), 0)[:-12])
    assert flows.bytes.tolist() == [1300000]
