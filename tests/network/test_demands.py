"""Matrices and series: the value, the long table at any size, and other people's formats."""

import numpy as np
import pandas as pd
import pytest

from tests.network.samples import MATRICES, TOPOLOGIES, sndlib_native, sndlib_xml
from tracekit.errors import InputError, TracekitWarning
from tracekit.folder import writing
from tracekit.network import Demands, Topology, demands, read_demands, read_topology
from tracekit.network.formats import demand_folder, demand_table
from tracekit.tables import delimited, read

NETWORK = Topology("three", ["Oslo", "Bern", "Rome"], [0, 1, 1, 2], [1, 0, 2, 1], 1e7)
SQUARE = np.array([[0, 0, 1.5e6], [0, 0, 0], [0, 2e6, 0]])


def from_text(tmp_path, text, topology=NETWORK, **options):
    (path := tmp_path / "matrix.txt").write_text(text, encoding="utf-8")
    return read_demands(path, topology, **options)


def cube(series):
    whole = np.zeros((len(series.time_s), len(series.routers), len(series.routers)))
    whole[:, series.src, series.dst] = np.concatenate([rates for _, rates in series.blocks()])
    return whole


@pytest.mark.parametrize("kind", MATRICES)
@pytest.mark.filterwarnings("ignore:.*has no rows from")
def test_every_format_gives_the_same_matrix(tmp_path, kind):
    matrix = from_text(tmp_path, MATRICES[kind])
    assert matrix.routers == NETWORK.routers
    np.testing.assert_array_equal(matrix.dense(), SQUARE)
    assert from_text(tmp_path, MATRICES[kind], None).dense().sum() == 3.5e6


def test_square_tables_from_pandas_with_numbers_for_names(tmp_path):
    numbered = Topology("three", "012", NETWORK.src, NETWORK.dst, 1e7)
    for topology, names in ((NETWORK, NETWORK.routers), (numbered, range(3))):
        frame = pd.DataFrame(SQUARE / 1e6, names, names)
        frame.to_csv(tmp_path / "m.csv")
        frame.rename(index=str, columns=str).to_parquet(tmp_path / "m.parquet")
        for source in (frame, tmp_path / "m.csv", tmp_path / "m.parquet"):
            np.testing.assert_array_equal(read_demands(source, topology, unit="Mbps").dense(), SQUARE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("src,dst,rate_bps\nOslo,Bern,1\nOslo,Roma,1\n", "line 3: .* no router 'Roma'. Did you mean 'Rome'"),
        ("bps,Oslo,Roma\nOslo,0,1\nRoma,1,0\n", "no router 'Roma'. Did you mean 'Rome'"),
        (sndlib_xml().replace("Rome", "Roma"), "no router 'Roma'. Did you mean 'Rome'"),
        ("src,dst,rate_bps\nOslo,Bern,-1\n", "line 2: rate_bps is '-1'"),
        ("src,dst,rate_bps\nOslo,Bern,nan\n", "line 2: rate_bps is 'nan'"),
        ("bps,Oslo,Rome\nOslo,0,-1\n", "line 2: The rate to 'Rome' is '-1'"),
        (sndlib_native([("Oslo", "Rome", "NaN")]), "line 19: the demand is 'NaN'"),
        ("src,dst,rate\nOslo,Bern,1\n", "no unit.*--matrix-unit"),
        (",Oslo,Rome\nOslo,0,1\nRome,1,0\n", "no unit.*top left cell.*--matrix-unit"),
        ("0 1 2 3 4 5 6 7 8\n", "--matrix-unit"),
        ("0 1 2 3\n" * 4, "square of bare numbers"),
        ("0 1 2 3 4\n", "5 values a line"),
        ("bps,Oslo,Rome\nOslo,0,1\nOslo,0,2\n", "2 rows for 'Oslo'"),
        ("bps,Oslo,Rome\nOslo,NaN,1\nRome,NaN,0\n", "line 3: a rate is not a number"),
        ("one,other,rate_bps\nOslo,Bern,1\nBern,Oslo,1\n", "no column src or dst"),
        ("src,dst,rate_bps\n", "no rows"),
        ("src,dst,capacity_bps\nOslo,Bern,1\n", "no column rate_bps"),
        ("DEMANDS 1\na 0 3 1\n", "no node 3"),
        ("DEMANDS 2\na 0 1 1\n", "announces 2 demands, but 1"),
        (sndlib_xml([]), "no demands"),
        (TOPOLOGIES["gml"], "not a matrix"),
        ("bps,Oslo,Bern,Rome\nOslo,0,1,2\nBern,1,0,2\nRome,1", "ends in the middle of a row"),
        ("time,src,dst,rate_bps\n1700000000000,Oslo,Bern,1\n", "line 2: the time .* time_ms"),
    ],
    ids=range(23),
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=f"matrix.txt.*{message}"):
        from_text(tmp_path, text)


def test_a_square_table_that_lacks_its_last_rows_is_pointed_out(tmp_path):
    with pytest.warns(TracekitWarning, match="no rows from 'Bern' on"):
        assert from_text(tmp_path, "bps,Oslo,Bern,Rome\nOslo,0,1,2\n").dense().sum() == 3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rows", ["Oslo\nBern,1\nRome,1,2", "Oslo,,1,0\nBern,0,,1\nRome,1,1"])
def test_a_square_table_may_have_short_rows(tmp_path, rows):
    assert from_text(tmp_path, f"bps,Oslo,Bern,Rome\n{rows}").dense().sum() == 4


def test_a_square_table_headed_from_may_have_a_router_called_to(tmp_path):
    matrix = from_text(tmp_path, "from,MI,TO,RM\nMI,0,1,2\nTO,3,0,4\nRM,5,6,0\n", None, unit="bps")
    assert matrix.routers == ("MI", "TO", "RM") and matrix.dense()[1].tolist() == [3, 0, 4]


def test_unix_times_in_milliseconds_are_read_by_their_heading(tmp_path):
    text = "time_ms,src,dst,rate_bps\n1700000000000,Oslo,Bern,1\n1700000300000,Oslo,Bern,2\n"
    assert np.diff(from_text(tmp_path, text).time_s).tolist() == [300]


def test_the_files_own_unit_wins_over_the_option(tmp_path):
    for kind in ("long", "square", "sndlib"):
        np.testing.assert_array_equal(from_text(tmp_path, MATRICES[kind], unit="Gbps").dense(), SQUARE)


def test_repeated_rows_are_added_with_a_warning(tmp_path):
    with pytest.warns(TracekitWarning, match="added up"):
        assert from_text(tmp_path, "src,dst,rate_bps\nOslo,Bern,1\nOslo,Bern,2\n").dense()[0, 1] == 3


def test_dates_are_times_and_a_step_replaces_them(tmp_path):
    text = "timestamp,src,dst,rate_bps\n1970-01-02 00:05,Oslo,Bern,2\n1970-01-02T00:00:00Z,Oslo,Bern,1\n"
    assert from_text(tmp_path, text).time_s.tolist() == [86400, 86700]
    series = from_text(tmp_path, text, step="10ms")
    assert (series.time_s.tolist(), series.rate_bps.tolist()) == ([0, 0.01], [[1], [2]])


def test_repetita_numbers_count_the_nodes_that_were_left_out(tmp_path):
    nodes = "NODES 3\nlone 0 0\na 0 0\nb 0 0\nEDGES 2\ne 1 2 1 1 1\nf 2 1 1 1 1\n"
    (graph := tmp_path / "g.graph").write_text(nodes)
    assert from_text(tmp_path, "DEMANDS 1\nd 1 2 5\n", graph).table.values.tolist() == [["a", "b", 5000]]


@pytest.mark.parametrize("values_per_pair", [1, 5])
def test_zhangs_lines_follow_names_not_the_topologys_order(tmp_path, values_per_pair):
    values = np.random.default_rng(0).integers(1, 999, (3, 144 * values_per_pair))
    np.savetxt(path := tmp_path / "X01.gz", values)
    expected = values[:, ::values_per_pair].reshape(3, 12, 12) * 100 * 8 / 300
    abilene = read_topology("abilene")
    names = [name.replace("-", "") for name in abilene.routers[::-1]]
    backwards = Topology("b", names, 11 - abilene.src, 11 - abilene.dst, 1)
    series = read_demands(path, abilene)
    assert series.time_s.tolist() == [0, 300, 600]
    np.testing.assert_allclose(cube(series), expected)
    np.testing.assert_allclose(cube(read_demands(path, backwards)), expected[:, ::-1, ::-1])
    (tmp_path / "X02.gz").write_bytes(path.read_bytes())
    assert read_demands(tmp_path, abilene).time_s.tolist() == [300 * step for step in range(6)]
    with pytest.warns(TracekitWarning, match="other router names"):
        read_demands(path, "ring:12")


@pytest.mark.parametrize("kept", [0, 1000])
def test_a_folder_of_sndlib_files_goes_by_their_times(tmp_path, monkeypatch, kept):
    monkeypatch.setattr(demand_folder, "KEPT_RATES", kept)
    (tmp_path / "a.xml").write_text(sndlib_xml([("Bern", "Oslo", 7)], "20040302-0010"))
    (tmp_path / "b.txt").write_text(sndlib_native(time="20040301-2355"))
    (tmp_path / "c.xml").write_text(sndlib_xml([], "20040302-0000"))
    (tmp_path / "README").write_text("words")
    with pytest.warns(TracekitWarning, match="1 file with no demands"):
        series = read_demands(tmp_path, NETWORK)
    assert series.time_s.tolist() == [0, 300, 900]
    np.testing.assert_array_equal(cube(series), [SQUARE, 0 * SQUARE, [[0, 0, 0], [7e6, 0, 0], [0, 0, 0]]])


def test_a_folder_without_times_needs_a_step_and_goes_by_name(tmp_path):
    for number in (10, 9):
        (tmp_path / f"m{number}.csv").write_text(f"src,dst,rate_bps\nOslo,Bern,{number}\n")
    with pytest.raises(InputError, match="--matrix-step"):
        read_demands(tmp_path)
    series = read_demands(tmp_path, step="1min")
    assert (series.time_s.tolist(), series.rate_bps.tolist()) == ([0, 60], [[9], [10]])


@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize("order", ["time", "pair", "shuffled"])
@pytest.mark.parametrize("direct_routers", [0, 100])
def test_a_streamed_table_is_right_in_any_order(tmp_path, monkeypatch, ending, order, direct_routers):
    for module, name, value in (
        (demand_table, "KEPT_ROWS", 10),
        (demand_table, "WINDOW_CELLS", 500),
        (demand_table, "_DIRECT_ROUTERS", direct_routers),
        (demands, "BLOCK_CELLS", 150),
        (delimited, "_BLOCK_BYTES", 1500),
        (read, "_BATCH_ROWS", 47),
    ):
        monkeypatch.setattr(module, name, value)
    rng = np.random.default_rng(3)
    truth = rng.random((23, 7, 7)) * (rng.random((23, 7, 7)) < np.linspace(0.2, 0.9, 23)[:, None, None])
    step, src, dst = np.nonzero(truth)
    rows = pd.DataFrame({"time_s": step / 10, "src": src, "dst": dst, "rate_bps": truth[step, src, dst]})
    rows = rows.sample(frac=1, random_state=0)
    rows = rows if order == "shuffled" else rows.sort_values("time_s" if order == "time" else ["src", "dst"])
    getattr(rows, f"to_{ending}")(path := tmp_path / f"d.{ending}", index=False)
    series = read_demands(path).on(list("0123456"))
    assert max(len(rates) for rates in series.stream()) == 3
    np.testing.assert_array_equal(series.time_s, np.arange(23) / 10)
    np.testing.assert_array_equal(cube(series), truth)
    np.testing.assert_allclose(series.dense(), truth.mean(axis=0))
    getattr(rows[:-30], f"to_{ending}")(path, index=False)
    if ending == "csv":
        np.testing.assert_array_equal(cube(series), truth)
    else:
        with pytest.raises(InputError, match="changed while"):
            cube(series)


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_saving_keeps_silent_steps_and_odd_names(tmp_path, ending):
    names, path = ["=A1", "NA", "007"], tmp_path / f"d.{ending}"
    series = Demands.of(names, [0, 1, 2], [1, 2, 2], [[1, 0, 0.1], [0, 0, 0], [0, 1e-7, 0]], [0, 1, 5])
    series.save(path)
    np.testing.assert_array_equal(cube(read_demands(path).on(names)), cube(series))
    assert len(series.table) == 4
    assert list(series.mean().table) == ["src", "dst", "rate_bps"]


@pytest.mark.parametrize(("duration_s", "mean"), [(None, (9 + 18 * 4 + 27 * 4) / 9), (6, 18), (2, 13.5)])
def test_the_mean_is_weighted_by_time(duration_s, mean):
    series = Demands.of("ab", [0], [1], [[9], [18], [27]], [10, 11, 15], duration_s=duration_s)
    assert series.mean().rate_bps[0, 0] == pytest.approx(mean)
    assert series.scaled(2).summary()["total_bps"] == pytest.approx(2 * mean)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0], [1], [-1]), "from 'a' to 'b' is -1"),
        (([0], [1], [np.nan]), "is nan"),
        (([0, 0], [1, 1], [1, 1]), "twice"),
        (([0], [2], [1]), "from 0 to 1"),
        (([0], [1], [[1], [1]]), "shape"),
        (([0], [1], [[1], [1]], [1, 1]), "rising"),
    ],
)
def test_values_are_checked(arguments, message):
    with pytest.raises(InputError, match=message):
        Demands.of("ab", *arguments)


def test_the_heat_map_shows_the_mean_with_sources_as_rows():
    series = Demands.of(["$a", "b", "idle"], [0], [1], [[1], [3]], [0, 1])
    figure = series.plot()
    figure.draw_without_rendering()
    assert figure.axes[0].images[0].get_array().filled(0).tolist() == [[0, 2], [0, 0]]


def test_zhangs_two_forms_agree(real_data):
    day = read_demands(real_data / "matrices/abilene-day1.txt", "abilene")
    hours = read_demands(real_data / "matrices/abilene-X01-first-36.txt", "abilene")
    np.testing.assert_allclose(day.rate_bps, np.loadtxt(real_data / "matrices/abilene-day1.txt") * 8 / 3)
    np.testing.assert_array_equal(hours.rate_bps, day.rate_bps[:36])


@pytest.mark.filterwarnings("ignore:.*has no rows from")
def test_a_square_table_may_have_other_case_totals_and_remarks(tmp_path):
    text = (
        "MBIT/S,OSLO,BERN,ROME,Total,Remarks\n"
        "Oslo,0,0,1.5,1.5,checked\nBern,0,0,0,0,\nRome,0,2,0,2,\nTotal,0,2,1.5,3.5,\n"
    )
    with pytest.warns(TracekitWarning, match="'Total' was left out"):
        np.testing.assert_array_equal(from_text(tmp_path, text).dense(), SQUARE)
    with pytest.raises(InputError, match="Did you mean 'Rome'"):
        from_text(tmp_path, "Mbit/s,Oslo,Bern,Roma\nOslo,0,0,1.5\nBern,0,0,0\n")


def test_the_demands_of_a_run_end_with_its_last_step(tmp_path):
    with writing(tmp_path, "generate", "csv") as folder:
        from_text(tmp_path, "src,dst,rate_bps\nOslo,Rome,5\n").save(folder.table("demands"))
        folder.record(parameters={"duration": 8.0, "step": 10.0}, summary={})
    assert read_demands(tmp_path).lengths_s.tolist() == [10]


@pytest.mark.parametrize(
    "text", ["o,d,v\n0,1,2\n1,2,3\n2,0,4\n", "0,1,2\n1,2,3\n2,0,4\n", "at,a,z,v\n5,0,1,2\n6,1,2,3\n"]
)
def test_a_long_table_of_numbered_routers_is_not_taken_for_a_square(tmp_path, text):
    numbered = Topology("three", "012", NETWORK.src, NETWORK.dst, 1e7)
    with pytest.raises(InputError, match="no column src or dst"):
        from_text(tmp_path, text, numbered, unit="Mbps")


def test_a_square_of_numbers_may_have_a_zero_in_its_corner(tmp_path):
    numbered = Topology("three", "012", NETWORK.src, NETWORK.dst, 1e7)
    matrix = from_text(tmp_path, "0;0;1;2\n0;0;0;1,5\n1;0;0;0\n2;0;2;0\n", numbered, unit="Mbps")
    np.testing.assert_array_equal(matrix.dense(), SQUARE)


def test_a_wide_square_table_needs_no_topology(tmp_path):
    names = [f"r{number}" for number in range(450)]
    pd.DataFrame(np.eye(450, k=1), names, names).to_csv(tmp_path / "m.csv")
    assert read_demands(tmp_path / "m.csv", unit="bps").summary()["total_bps"] == 449
