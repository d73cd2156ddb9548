"""``run``: from a capture to validated link loads."""

from dataclasses import replace
from typing import Any

from tracekit.described import Described
from tracekit.flowtable import FlowTable
from tracekit.folder import Folder, writing
from tracekit.network import Demands, read_demands
from tracekit.pipeline import stages
from tracekit.pipeline.plan import in_keys, pipeline_file, read_plan
from tracekit.pipeline.result import Run
from tracekit.pipeline.schema import Pipeline
from tracekit.pipeline.sweep import sweep
from tracekit.pipeline.sweep_table import Sweep
from tracekit.report import write_report
from tracekit.validation import validate
from tracekit.workload import Workload


def run(*inputs: Any, **options: Any) -> Run | Sweep:
    """Run every stage into the folder ``output``, which changes only if they all succeed.

    Parameters
    ----------
    inputs
        Captures, flow records or flow tables; or a pipeline file, whose name ends in ``.toml``. Captures
        that are given beside a pipeline file replace its own.
    options
        ``output``, and any flag of ``tracekit run`` or key of a pipeline file, such as ``topology``,
        ``matrix``, ``duration`` or ``seed``. They override the file.

    Returns a :class:`Sweep` if the pipeline has a ``[sweep]`` table.
    """
    file = pipeline_file(inputs)
    with in_keys(file, options):
        plan = read_plan(inputs, options)
        assert plan.output is not None
        with writing(plan.output, "run", plan.format) as folder:
            folder.record(parameters=plan.parameters())
            ground, traces = _prepare(plan, folder)
            folder.add_inputs(file, *plan.files())
            return sweep(plan, ground, folder) if plan.sweep else _run_once(plan, ground, traces, folder)


def _prepare(plan: Pipeline, folder: Folder) -> tuple[stages.Ground, list[FlowTable]]:
    ground, traces = stages.read_ground(plan), []
    if plan.inputs:
        with writing(folder, "flows"):
            traces = stages.read_traces(plan, ground)
            for number, trace in enumerate(traces, 1):
                trace.save(folder.table(f"trace_flows_{number}" if len(traces) > 1 else "trace_flows"))
            folder.record(summary=traces[0].summary())
    with writing(folder, "fit"):
        ground = stages.with_model(plan, ground, traces)
        folder.record(summary=ground.model and ground.model.summary())
    return ground, traces


def _run_once(plan: Pipeline, ground: stages.Ground, traces: list[FlowTable], folder: Folder) -> Run:
    with writing(folder, "matrix"):
        matrix = stages.make_matrix(plan, ground)
        folder.record(summary=matrix and matrix.summary())
    with writing(folder, "generate"):
        workload = stages.make_workload(plan, ground, matrix)
        demands = _stored_demands(plan, workload, matrix, folder)
    topology = ground.topology if workload is None else workload.topology
    assert topology is not None
    loads = stages.find_loads(plan, topology, demands, ground.routing, folder)

    validation = None
    if workload is not None and traces:
        with writing(folder, "validate"):
            validation = validate(workload, traces, **plan.validation.given())
            validation.save(folder.file("validation.json"))
    matrix = stages.used_part(matrix, plan.duration if workload is None else workload.duration_s)
    trace = traces[0] if len(traces) == 1 else None
    result = Run(folder.path, topology, trace, matrix, workload, loads, validation, tuple(ground.notes))
    with writing(folder, "report"):
        write_report(folder.file("report.html"), **result.parts())
    return replace(result, exports=_exports(plan, workload, folder))


def _stored_demands(
    plan: Pipeline, workload: Workload | None, matrix: Demands | None, folder: Folder
) -> Demands:
    """Write the traffic, and give its demands in a form that needs no second pass over the flows."""
    if workload is None:
        assert matrix is not None
        matrix.save(folder.file("matrix.csv", may_exist=True))
        return stages.bare_demands(plan, matrix)
    workload.save(folder)
    demands = read_demands(folder.locate(f"demands.{folder.format}"), workload.topology)
    return replace(demands, duration_s=len(workload.time_s) * workload.step_s)


def _exports(plan: Pipeline, workload: Workload | None, folder: Folder) -> tuple[Described, ...]:
    if workload is None or not plan.export:
        return ()
    from tracekit.export import export_workload

    return tuple(
        export_workload(workload, output=export.output or folder, **export.given("output"))
        for export in plan.export
    )
