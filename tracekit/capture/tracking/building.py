"""The steps from the packets of several files to their flows, in this process or on a worker."""

from collections.abc import Iterable, Iterator

import numpy as np

from tracekit.capture.ahead import ahead
from tracekit.capture.hashing import flow_codes
from tracekit.capture.tracking.fragments import with_ports
from tracekit.capture.tracking.merge import merge
from tracekit.capture.tracking.series import Series
from tracekit.capture.tracking.tracker import Tracked, Tracker


def build_flows(
    files: Iterable[tuple[int, Iterable[np.ndarray]]], idle_timeout_ns: int, origin_ns: int | None = None
) -> tuple[Tracked, Series]:
    """The flows and the series of ``files``, which are as :func:`merge` takes them."""
    tracker, series = Tracker(idle_timeout_ns), Series(origin_ns)

    def prepared() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for packets in with_ports(merge(files)):
            series.add(packets)
            yield packets, flow_codes(packets)

    # Tracking is about half of the work, so everything before it gets a thread of its own.
    for packets, codes in ahead(prepared()):
        tracker.add(packets, codes)
    return tracker.finish(), series
