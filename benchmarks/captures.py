"""Reading captures: whole processes, side by side, on generated traces of the sizes in Li and Liu (2014).

    python -m benchmarks.captures [speed] [interleaved] [nfstream] [compressed] [scale] [workers]

The first two need nfpcapd (``apt install nfdump``). ``nfstream`` needs ``pip install nfstream``, here or in
the environment of the interpreter that NFSTREAM_PYTHON names. The traces take 3 GB in the work folder.
"""

import json
import lzma
import os
import select
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from isal import igzip

from benchmarks.captures_trace import RECORD_BYTES, write_trace
from benchmarks.harness import TRACEKIT, Measured, measure, print_table, work_folder
from tracekit.files import atomic

REPEATS = 5
FILES = 16

NFSTREAM = """
import sys
from nfstream import NFStreamer
streamer = NFStreamer(sys.argv[1], n_dissections=0, decode_tunnels=False, idle_timeout=300)
print(sum(flow.bidirectional_packets for flow in streamer))
"""


class Size(NamedTuple):
    packets: int
    flows: int
    hosts: int


SMALL = Size(13_500_000, 510_000, 70_000)
LARGE = Size(168_000_000, 5_800_000, 804_000)
WORK = work_folder("captures")


def trace(*, interleaved: bool = False) -> Path:
    path = WORK / ("interleaved.pcap" if interleaved else "trace.pcap")
    if not path.exists():
        with atomic(path) as scratch, scratch.open("wb") as sink:
            write_trace(sink, *SMALL, interleaved=interleaved)
    return path


def flows(*arguments: object) -> Measured:
    run = measure(*TRACEKIT, "flows", *arguments, "-o", WORK / "flows.parquet", "--json")
    summary = json.loads(run.out)
    if Size(*(summary[name] for name in Size._fields)) != SMALL:
        sys.exit(f"tracekit counted {summary}, not {SMALL}.")
    return run


def fit(source: object, **options) -> Measured:
    return measure(*TRACEKIT, "fit", source, "-o", WORK / "model.json", **options)


def nfpcapd(path: Path) -> Measured:
    with tempfile.TemporaryDirectory(dir=WORK) as folder:
        run = measure("nfpcapd", "-r", path, "-w", folder)
        if f"Packets: {SMALL.packets}\n" not in measure("nfdump", "-R", folder, "-I").out:
            sys.exit("nfpcapd did not count every packet.")
    return run


def best_of(runs: dict[str, Callable[[], Measured]]) -> dict[str, Measured]:
    """Takes turns, so that all meet the same noise. The first round also warms every cache."""
    rounds = [{name: run() for name, run in runs.items()} for _ in range(REPEATS)]
    return {name: min(results[name] for results in rounds) for name in runs}


def compare(title: str, runs: dict[str, Measured], peer: str) -> None:
    print_table(
        f"{title}: {SMALL.packets:,} packets, {SMALL.flows:,} flows, {SMALL.hosts:,} hosts",
        ("Command", "Seconds", "Million packets/s", "Peak MB", f"Speed against {peer}"),
        (
            (
                name,
                f"{run.seconds:.2f}",
                f"{SMALL.packets / run.seconds / 1e6:.2f}",
                f"{run.peak_bytes / 1e6:.0f}",
                f"{runs[peer].seconds / run.seconds:.2f}x",
            )
            for name, run in runs.items()
        ),
    )


def against_nfpcapd(title: str, path: Path) -> None:
    commands = {"nfpcapd": nfpcapd, "tracekit flows": flows, "tracekit fit": fit}
    compare(title, best_of({name: partial(run, path) for name, run in commands.items()}), "nfpcapd")


def speed() -> None:
    against_nfpcapd("Against nfpcapd", trace())


def interleaved() -> None:
    against_nfpcapd("Against nfpcapd, on long flows that send one packet at a time", trace(interleaved=True))


def nfstream() -> None:
    ours = best_of({"tracekit flows": lambda: flows(trace())})
    theirs = measure(os.environ.get("NFSTREAM_PYTHON", sys.executable), "-c", NFSTREAM, trace())
    if int(theirs.out) != SMALL.packets:
        sys.exit("nfstream did not count every packet.")
    compare("Against nfstream, with its dissection off", {"nfstream": theirs} | ours, "nfstream")


def compressed() -> None:
    """If decompression overlaps parsing, the gzipped file takes less than the other two rows together."""
    path = WORK / "trace.pcap.gz"
    if not path.exists():
        with atomic(path) as scratch, trace().open("rb") as source, igzip.open(scratch, "wb") as sink:
            shutil.copyfileobj(source, sink)
    inflate = "import isal.igzip, sys\nfile = isal.igzip.open(sys.argv[1])\nwhile file.read(2**21): pass"
    runs = {
        "decompressing alone": lambda: measure(sys.executable, "-c", inflate, path),
        "tracekit flows, plain": lambda: flows(trace()),
        "tracekit flows, gzip": lambda: flows(path),
    }
    compare("Decompression", best_of(runs), "tracekit flows, plain")


def piped_fit(size: Size) -> Measured:
    """The generator shares the machine, but the time it takes to draw its flows is not counted."""
    command = [sys.executable, "-m", "benchmarks.captures_trace", *map(str, size)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as generator:
        select.select([generator.stdout], [], [])
        return fit("-", stdin=generator.stdout)


def scale() -> None:
    def rows() -> Iterator[tuple[str, ...]]:
        small = min(piped_fit(SMALL) for _ in range(2))
        for size in (SMALL, LARGE):
            run = small if size == SMALL else piped_fit(size)
            each_ns = run.seconds / size.packets * 1e9
            ratio = each_ns / (small.seconds / SMALL.packets * 1e9)
            figures = f"{run.seconds:.1f}", f"{each_ns:.0f}", f"{ratio:.2f}x", f"{run.peak_bytes / 1e9:.2f}"
            yield *(f"{number:,}" for number in size), *figures

    header = ("Packets", "Flows", "Hosts", "Seconds", "ns per packet", "Against the small run", "Peak GB")
    print_table("tracekit fit on a piped trace", header, rows())


def workers() -> None:
    """xz keeps a core busy, which is the best case for workers."""
    folder = WORK / "rotated"
    with trace().open("rb") as source:
        header = source.read(24)
        for number in range(FILES):
            records = source.read(SMALL.packets // FILES * RECORD_BYTES)
            if not (path := folder / f"t.pcap{number}.xz").exists():
                with atomic(path) as scratch:
                    scratch.write_bytes(lzma.compress(header + records, preset=0))
    runs, tables = {}, set()
    for name, flags in {
        "one process": (),
        f"--workers {os.cpu_count()}": ("--workers", os.cpu_count()),
    }.items():
        runs[name] = flows(folder, *flags)
        tables.add((WORK / "flows.parquet").read_bytes())
    if len(tables) != 1:
        sys.exit("The workers wrote another table.")
    compare(f"{FILES} xz files, with identical tables", runs, "one process")


PARTS = {part.__name__: part for part in (speed, interleaved, nfstream, compressed, scale, workers)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
