"""Validating a run folder after the fact."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from tracekit.errors import InputError, warn
from tracekit.files import PathLike
from tracekit.fluid import Loads
from tracekit.fluid.loads import loads_stage
from tracekit.folder import read_record, writing
from tracekit.report import write_report
from tracekit.validation import Validation, validate
from tracekit.validation.traces import read_traces
from tracekit.workload import Workload


def validate_folder(
    path: PathLike, against: list[Any], *, baseline: bool = True, **reading: Any
) -> Validation:
    """Write ``validation.json`` and ``report.html`` beside the workload in a run folder."""
    workload = Workload.load(path)
    if any(isinstance(one, str | Path) and Path(one).resolve() == Path(path).resolve() for one in against):
        raise InputError(f"--against {path}: is the workload itself. Name the capture, or its flow table.")
    with writing(path, "validate") as folder:
        result_path, report_path = folder.file("validation.json"), folder.file("report.html")
        traces = read_traces(workload, against, reading)
        validation = validate(workload, traces, baseline=baseline)
        validation.save(result_path)
        trace, loads = traces[0] if len(traces) == 1 else None, _own_loads(path, workload)
        write_report(report_path, trace=trace, workload=workload, loads=loads, validation=validation)
        folder.add_inputs(against)
        folder.record(parameters={"baseline": baseline, **reading})
    return validation


def _own_loads(path: PathLike, workload: Workload) -> Loads | None:
    """The folder's loads, unless they are those of other traffic that was solved into it."""
    if not loads_stage(read_record(path)):
        return None
    loads = Loads.load(path)
    rate_bps = 8 * workload.totals.bytes / (len(workload.time_s) * workload.step_s)
    if not math.isclose(loads.pair_summary.offered_bps.sum(), rate_bps, rel_tol=1e-3):
        warn(f"{path}: its loads are for other demands or another duration, so the report leaves them out.")
        return None
    return replace(loads, topology=workload.topology)
