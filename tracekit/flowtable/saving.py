"""A flow table to a file. Nothing here imports pandas, which would take longer than the writing."""

from concurrent.futures import ThreadPoolExecutor

from tracekit.files import PathLike
from tracekit.flowtable.table import FlowTable
from tracekit.flowtable.timing import pacing_to_text, series_to_metadata
from tracekit.tables.write import table_format, table_writer

_BATCH_ROWS = 1 << 19


def save_flows(flows: FlowTable, path: PathLike) -> None:
    """Write the columns, then ``pacing`` if there is any."""
    is_csv = table_format(path) == "csv"
    with (
        ThreadPoolExecutor(1) as beside,
        table_writer(path, None if is_csv else beside.submit(series_to_metadata, flows).result) as write,
    ):
        for first in range(0, max(len(flows), 1), _BATCH_ROWS):
            rows = flows.take(slice(first, first + _BATCH_ROWS))
            columns = rows.columns()
            if rows.pacing is not None:
                # Parquet's compression does what shortening would, and spares the import of pyarrow.compute.
                columns["pacing"] = pacing_to_text(rows.pacing, shortened=is_csv)
            write(columns)
