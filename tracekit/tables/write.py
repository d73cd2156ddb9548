"""Writing a table, whole or in batches, as CSV or Parquet."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias

import pyarrow as pa

from tracekit.errors import InputError
from tracekit.files import PathLike, atomic
from tracekit.tables.columns import Columns, arrow_table

Write: TypeAlias = Callable[[Columns], None]

FORMULA_START = r"'*[=+\-@\t\r]"
"""Text that a spreadsheet would run. CSV cells that start so get one more apostrophe in front."""


def table_format(path: PathLike) -> str:
    """``csv`` or ``parquet``, by the ending of a file that is to be written."""
    ending = Path(path).suffix.lower()
    if ending not in (".csv", ".parquet"):
        raise InputError(f"{path}: the ending says how to write a table. End the name in .csv or .parquet.")
    return ending[1:]


def write_table(path: PathLike, columns: Columns) -> None:
    """Write a whole table, atomically."""
    with table_writer(path) as write:
        write(columns)


@contextmanager
def table_writer(path: PathLike, metadata: Callable[[], dict[str, str]] | None = None) -> Iterator[Write]:
    """Yield a function that appends a batch of rows. The file appears when the block succeeds.

    Write at least one batch, if only an empty one, since it gives the columns. Only Parquet keeps
    ``metadata``, which is asked for after the last batch.
    """
    kind = table_format(path)
    with atomic(path) as scratch, scratch.open("wb") as sink, ExitStack() as stack:
        parquet = None

        def write(columns: Columns) -> None:
            nonlocal parquet
            table = arrow_table(columns)
            if kind == "csv":
                _append_csv(sink, table)
                return
            if parquet is None:
                parquet = stack.enter_context(_parquet_writer(sink, table.schema))
            parquet.write_table(table)

        yield write
        if parquet is not None and metadata and (pairs := metadata()):
            parquet.add_key_value_metadata(pairs)


def _parquet_writer(sink: BinaryIO, schema: pa.Schema) -> "pa.parquet.ParquetWriter":
    from pyarrow import parquet

    repetitive = [field.name for field in schema if pa.types.is_dictionary(field.type)]
    # Without the Arrow schema, labels read back as plain text instead of as categories.
    # Minima and maxima double the time to write, and let readers skip rows only by what is sorted: time.
    ordered = [name for name in schema.names if name in ("start_ns", "time_ns", "time_s")]
    return parquet.ParquetWriter(
        sink, schema, store_schema=False, use_dictionary=repetitive, write_statistics=ordered
    )


def _append_csv(sink: BinaryIO, table: pa.Table) -> None:
    from pyarrow import compute, csv

    cells, quote = [], False
    for chunks in table.columns:
        column = chunks.combine_chunks()
        labels = pa.types.is_dictionary(column.type)
        if labels or pa.types.is_string(column.type):
            text = column.dictionary if labels else column
            text = compute.replace_substring_regex(text, f"^({FORMULA_START})", r"'\1")
            quote |= bool(compute.any(compute.match_substring_regex(text, r'[",;\t\r\n]|^\s|\s$')).as_py())
            column = text.take(column.indices) if labels else text
        elif pa.types.is_floating(column.type):
            column = compute.if_else(compute.is_nan(column), pa.nulls(len(column), column.type), column)
        cells.append(column)
    options = csv.WriteOptions(
        include_header=sink.tell() == 0, quoting_style="needed" if quote else "none", quoting_header="none"
    )
    csv.write_csv(pa.Table.from_arrays(cells, names=table.column_names), sink, options)
