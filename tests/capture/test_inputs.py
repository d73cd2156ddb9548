"""Many files, folders and pipes, and the command."""

import gzip
import io
import os
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager

import numpy as np
import pytest

from tests.capture import built
from tests.capture.built import T0, assert_same, pcap, pcapng, read, rows, sent
from tests.capture.wrappings import TUNNELS
from tests.conftest import ROOT
from tracekit import progress
from tracekit.capture import read_flows
from tracekit.capture.batches import PACKET
from tracekit.capture.tracking.merge import merge
from tracekit.errors import InputError, TracekitWarning
from tracekit.flowtable import SCHEMA
from tracekit.tables.write import write_table

FRAMES = built.conversations(seed=4)
WHOLE = pcap(FRAMES)
COMMAND = [sys.executable, "-m", "tracekit", "flows"]


def test_rotated_files_are_ordered_by_time_and_flows_carry_across(tmp_path):
    for number, part in enumerate(np.array_split(np.arange(len(FRAMES)), 12)):
        content = (pcapng if number % 3 else pcap)([FRAMES[at] for at in part])
        (tmp_path / f"t.pcap{number or ''}").write_bytes(gzip.compress(content) if number % 2 else content)
    assert_same(read_flows(tmp_path, protocol="all"), read(WHOLE))
    assert_same(read_flows(sorted(tmp_path.iterdir(), reverse=True), protocol="all"), read(WHOLE))


def test_two_directions_in_two_files_are_merged_by_time():
    frames = [(time_ns + at, frame) for at, (time_ns, frame) in enumerate(FRAMES)]  # No two at one time.
    ways = [[item for item in frames if (item[1][29] < item[1][33]) == way] for way in (False, True)]
    assert min(map(len, ways)) > 100
    assert_same(read(*map(pcapng, ways)), read(pcapng(frames)))


@pytest.mark.parametrize("seed", range(20))
def test_merging_is_a_stable_sort_however_files_are_batched(seed):
    random, files = np.random.default_rng(seed), []
    for first in np.sort(random.integers(40, size=5)):
        packets = np.zeros(random.integers(30), PACKET)
        packets["clock_ns"] = first + np.cumsum(random.integers(3, size=len(packets)))
        packets["serial"] = 100 * len(files) + np.arange(len(packets))
        files.append((first, np.split(packets, np.sort(random.integers(30, size=4)))))
    everything = np.concatenate([batch for _, batches in files for batch in batches])
    merged = np.concatenate(list(merge(files)))
    assert merged["serial"].tolist() == [
        row[1] for row in sorted(everything[["clock_ns", "serial"]].tolist())
    ]


def test_a_folder_names_what_it_leaves_out(tmp_path):
    (tmp_path / "2024" / "05").mkdir(parents=True)
    for name, content in {"a.pcap": WHOLE, "b.pcap": b"", "README": b"Our trace.\n", ".hidden": b"x"}.items():
        (tmp_path / "2024" / "05" / name).write_bytes(content)
    with pytest.warns(TracekitWarning, match="left out 2 items .*: README, b.pcap"):
        assert_same(read_flows(tmp_path, protocol="all"), read(WHOLE))


def test_a_run_folder_stands_for_its_flows(tmp_path):
    flows = read(WHOLE)
    flows.save(tmp_path / "flows.parquet")
    write_table(tmp_path / "demands.parquet", {"rate_bps": np.ones(1)})
    (tmp_path / "run.json").write_text("{}")
    assert rows(read_flows(tmp_path, protocol="all"), *SCHEMA) == rows(flows, *SCHEMA)


def test_a_wrong_time_outside_the_window_does_not_upset_the_order_of_files():
    files = pcap([*FRAMES[:5], (2 * T0, sent()), *FRAMES[5:300]]), pcap(FRAMES[300:])
    assert_same(read(*files, end="1d"), read(WHOLE))


def test_a_file_named_twice_is_read_once(tmp_path):
    (tmp_path / "a").write_bytes(WHOLE)
    with pytest.warns(TracekitWarning, match="named twice"):
        assert_same(read_flows(tmp_path, tmp_path / "a", protocol="all"), read(WHOLE))


def test_many_warnings_of_a_kind_are_summed_up():
    with pytest.warns(TracekitWarning) as caught:
        read_flows([io.BytesIO(pcap([sent()] * 2)[:-1]) for _ in range(9)])
    assert len(caught) == 6 and "4 more warnings" in str(caught[-1].message)


def test_a_stream_that_gives_a_few_bytes_at_a_time_and_stays_open():
    class Trickle(io.BytesIO):
        def read(self, size):
            return super().read(min(size, 3))

    stream = Trickle(gzip.compress(WHOLE))
    assert_same(read_flows(stream, protocol="all"), read(WHOLE))
    assert not stream.closed


def test_a_file_object_that_ends_in_an_error_keeps_what_is_whole():
    cut = io.BytesIO(gzip.compress(WHOLE)[:-100])
    with pytest.warns(TracekitWarning, match="cut short"), gzip.open(cut) as stream:
        flows = read_flows(stream, protocol="all")
    assert 0.9 * len(FRAMES) < flows.reading.counted < len(FRAMES)


def test_a_file_object_with_a_wrong_checksum_warns():
    packed = bytearray(gzip.compress(WHOLE))
    packed[-6] ^= 1
    with pytest.warns(TracekitWarning, match="is damaged"), gzip.open(io.BytesIO(packed)) as stream:
        assert read_flows(stream, protocol="all").reading.counted == len(FRAMES)


def test_a_closed_file_object_is_refused():
    (stream := io.BytesIO(WHOLE)).close()
    with pytest.raises(InputError, match="is closed"):
        read_flows(stream)


def test_a_named_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[WHOLE], daemon=True).start()
    assert_same(read_flows(tmp_path / "pipe", protocol="all"), read(WHOLE))


def test_progress_adds_up_to_the_size_on_disk(tmp_path):
    amounts = []

    class Listener:
        @contextmanager
        def task(self, description, total):
            amounts.append(total)
            yield amounts.append

        def note(self, message):
            pass

    (tmp_path / "a").write_bytes(pcap([(T0, sent(data=60000))] * 240))
    with progress.listening(Listener()):
        read_flows(tmp_path / "a")
    assert len(amounts) > 3 and amounts[0] == sum(amounts[1:]) == (tmp_path / "a").stat().st_size


def test_a_text_stream_and_a_wrong_type_are_refused():
    for wrong, message in (
        (io.StringIO("x"), "'rb'"),
        (WHOLE, "Cannot read from bytes"),
        ([], "nothing to read"),
    ):
        with pytest.raises(InputError, match=message):
            read_flows(wrong)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "no such file"),
        (b"", "is empty"),
        (gzip.compress(b""), "is empty"),
        (gzip.compress(WHOLE)[:12], "gzip data is cut short"),
        (b"Dear reader,\n\nthis is no capture.\n" * 40, "not a capture"),
        (bytes(5000), "not a capture"),
        (b"snoop\0\0\0" + bytes(50), "editcap"),
        (b"PK\x03\x04" + bytes(50), "archive"),
        (WHOLE[:20], "ends inside a record"),
        (WHOLE[:24], "holds no frames"),
        (pcap([sent()], link=147), "unknown link type 147"),
        (pcap([TUNNELS["VXLAN"](built.ip4(built.tcp()))], 101), "--decapsulate"),
    ],
    ids=range(12),
)
def test_bad_input_gets_one_message_and_leaves_the_output_alone(content, message, cli, tmp_path):
    if content is not None:
        (tmp_path / "in.pcap").write_bytes(content)
    (tmp_path / "out.csv").write_text("earlier")
    code, out, err = cli("flows", tmp_path / "in.pcap", "-o", tmp_path / "out.csv")
    (line,) = (line for line in err.splitlines() if not line.startswith("Compiling"))
    assert (code, out) == (2, "") and "in.pcap" in line and message in line
    assert (tmp_path / "out.csv").read_text() == "earlier"


def test_packets_and_records_do_not_mix(tmp_path):
    with pytest.raises(InputError, match="one kind"):
        read_flows(io.BytesIO(WHOLE), read(WHOLE))


def test_the_sample_capture_has_the_counts_that_tshark_gives(cli):
    summary = cli("flows", ROOT / "sample_traces" / "office.pcap.gz", "--json").json
    assert [summary[key] for key in ("packets", "bytes", "hosts", "flows")] == [
        149_202,
        90_965_511,
        467,
        4202,
    ]
    assert summary["frames_read"] == summary["frames_counted"] + sum(summary["frames_skipped"].values())


def test_standard_input_to_a_table_without_the_slow_imports(tmp_path):
    expected = read(WHOLE, protocol="tcp")  # Compiling does import them.
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "-", "-o", tmp_path / "flows.parquet"]
    done = subprocess.run(command, input=gzip.compress(WHOLE), capture_output=True, check=True)
    assert rows(read_flows(tmp_path / "flows.parquet"), *SCHEMA) == rows(expected, *SCHEMA)
    imported = {line.split("|")[-1].strip() for line in done.stderr.decode().splitlines()}
    assert "numba" in imported and not imported & {"pandas", "scipy.linalg", "dpkt", "distributed"}


def test_ctrl_c_ends_a_read_that_waits_on_a_pipe(tmp_path):
    content = pcap([(T0, sent(data=60000))] * 500)
    read(content)
    with subprocess.Popen(
        [*COMMAND, "-", "-o", tmp_path / "flows.csv"],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdin.write(
            content
        )  # More than the queues hold, so it returns only once the read is under way.
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        assert b"Traceback" not in process.stderr.read()
    assert list(tmp_path.iterdir()) == []
