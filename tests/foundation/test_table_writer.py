import csv
import errno

import numpy as np
import pandas as pd
import pytest

from tracekit.errors import InputError
from tracekit.tables.columns import Labels
from tracekit.tables.write import table_writer, write_table


@pytest.mark.parametrize(("name", "read"), [("t.csv", pd.read_csv), ("t.parquet", pd.read_parquet)])
def test_batches_read_back_as_one_plain_table(tmp_path, name, read):
    with table_writer(tmp_path / name) as write:
        write({"name": Labels(np.array([1, 0]), ["a", "Zürich"]), "value": np.array([0.1, np.nan])})
        write({"name": Labels(np.array([0]), ['b, "c"']), "value": np.array([2.0**60])})
    expected = pd.DataFrame({"name": ["Zürich", "a", 'b, "c"'], "value": [0.1, np.nan, 2.0**60]})
    pd.testing.assert_frame_equal(read(tmp_path / name), expected)


def test_no_csv_cell_starts_like_a_formula(tmp_path):
    names = ["=1+1", "+x", "-x", "@x", "'=x", "'plain", "a=b"]
    write_table(tmp_path / "t.csv", {"name": Labels(np.arange(7), names), "value": np.full(7, -1)})
    with (tmp_path / "t.csv").open(newline="") as stream:
        rows = list(csv.reader(stream))[1:]
    assert [name for name, _ in rows] == ["'=1+1", "'+x", "'-x", "'@x", "''=x", "'plain", "a=b"]
    assert {value for _, value in rows} == {"-1"}


def test_a_full_disk_names_the_file_and_leaves_nothing(tmp_path):
    with pytest.raises(OSError) as caught, table_writer(tmp_path / "t.csv"):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert caught.value.filename == str(tmp_path / "t.csv") and not list(tmp_path.iterdir())


def test_an_unknown_ending_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.csv or \.parquet"):
        write_table(tmp_path / "t.xlsx", {"value": np.zeros(1)})
