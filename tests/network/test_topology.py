"""The topology value, the built-ins, the table of links, and the rules for untidy networks."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from tracekit.errors import InputError, TracekitWarning
from tracekit.network import Routing, Topology, read_topology

ARRAYS = "src dst capacity_bps weight delay_s buffer_bytes scheduler access density position".split()  # noqa: SIM905


def from_csv(tmp_path, text, **options):
    (path := tmp_path / "net.csv").write_text(text, encoding="utf-8")
    return read_topology(path, **options)


def capacities(topology):
    return {(row.src, row.dst): row.capacity_bps for row in topology.links.itertuples()}


@pytest.mark.parametrize(
    ("name", "routers", "access", "links"),
    [
        ("abilene", 12, 12, 15),
        ("campus", 18, 10, 23),
        ("link", 2, 2, 1),
        ("dumbbell", 34, 32, 33),
        ("dumbbell:2", 6, 4, 5),
        ("ring:64", 64, 64, 64),
        ("fat-tree:6", 5 * 6**2 // 4, 6**2 // 2, 6**3 // 2),
    ],
)
def test_built_in_sizes(name, routers, access, links):
    topology = read_topology(name)
    assert (len(topology.routers), topology.access.sum(), len(topology.src)) == (routers, access, 2 * links)
    assert nx.is_strongly_connected(topology.to_networkx())
    assert np.isfinite(topology.delay_s).all()
    assert topology.density.sum() == pytest.approx(1)


def test_campus_has_two_idle_links_like_the_papers():
    campus = read_topology("campus")
    src, dst = campus.access_pairs()
    assert (Routing().routes(campus, src, dst).loads(np.ones(90)) == 0).sum() == 2 * 2
    assert set(campus.capacity_bps) <= {tens * 1e7 for tens in range(1, 10)}


def test_capacity_sets_the_links_of_a_plain_shape_only():
    assert set(read_topology("ring:4", capacity="5Mbps").capacity_bps) == {5e6}
    abilene = read_topology("abilene", capacity="5Mbps")
    assert set(abilene.capacity_bps) == {2.48e9, 9.92e9}
    assert "not used" in abilene.notes[0]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("abiline", "Did you mean 'abilene'"),
        ("ring:2", "size from 3"),
        ("ring:99999999999", "size from 3"),
        ("fat-tree:5", "even"),
        ("campus:3", "one size"),
        ("missing.csv", "no such file"),
    ],
)
def test_bad_names(cli, name, message):
    outcome = cli("topology", name)
    assert outcome.code == 2 and message in outcome.err and outcome.err.count("\n") == 1


def test_a_row_is_both_directions_unless_the_reverse_has_its_own(tmp_path):
    topology = from_csv(tmp_path, "src,dst,capacity_bps\na,b,10\nb,c,20\nc,b,5\n")
    assert capacities(topology) == {("a", "b"): 10, ("b", "a"): 10, ("b", "c"): 20, ("c", "b"): 5}
    assert set(topology.weight) == {1}


def test_parallel_links_loops_and_parts_are_treated_and_noted(tmp_path):
    rows = "a,b,10,1\na,b,5,1\na,b,100,2\nlone,lone,1,1\nc,d,7,1\n"
    topology = from_csv(tmp_path, "src,dst,capacity_bps,weight\n" + rows)
    assert capacities(topology) == {("a", "b"): 15, ("b", "a"): 15, ("c", "d"): 7, ("d", "c"): 7}
    for word in ("to itself", "Merged parallel", "higher weight", "no link (lone)", "2 parts"):
        assert word in " ".join(topology.notes)
    assert list(zip(*topology.access_pairs(), strict=True)) == [(0, 1), (1, 0), (2, 3), (3, 2)]


def test_a_missing_capacity_is_asked_for_and_fills_only_the_gaps(tmp_path):
    text = "src,dst,capacity_bps\na,b,10\nb,c,\n"
    with pytest.raises(InputError, match=r"1 of 2 links lacks a capacity.*'b' and 'c'.*--capacity"):
        from_csv(tmp_path, text)
    assert from_csv(tmp_path, text, capacity="1kbps").capacity_bps.tolist() == [10, 10, 1000, 1000]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,b,0,1,", "line 2: capacity_bps is 0"),
        ("a,b,-1,1,", "line 2: capacity_bps is '-1'"),
        ("a,b,1,0,", "line 2: weight is 0"),
        ("a,b,1,NaN,", "line 2: weight is not a number"),
        ("a,b,1,1,fifo", "line 2: unknown scheduler"),
        ("a,b,1,1e-9,\nb,c,1,1e9,", "Bring the weights closer"),
        ("a,a,1,1,", "no link between two routers"),
        ("", "no link between two routers"),
    ],
)
def test_bad_rows(tmp_path, rows, message):
    with pytest.raises(InputError, match=f"net.csv.*{message}"):
        from_csv(tmp_path, "src,dst,capacity_bps,weight,scheduler\n" + rows)


def test_a_row_that_was_commented_out_is_pointed_out(tmp_path):
    with pytest.warns(TracekitWarning, match="'#b' was read as a router"):
        from_csv(tmp_path, "src,dst,capacity_bps\na,b,1\n#b,c,1\n")


def test_spellings_that_look_the_same_are_one_router(tmp_path):
    rows = "Zürich West,a,1\nb,Zu\u0308rich\u00a0West,1\n"
    assert from_csv(tmp_path, "src,dst,capacity_bps\n" + rows).routers == ("Zürich West", "a", "b")
    with pytest.warns(TracekitWarning, match="'a' and 'A' were read as different"):
        from_csv(tmp_path, "src,dst,capacity_bps\na,b,1\nA,c,1\n")


def random_topology(rng):
    names = rng.permutation(["NA", "007", "Zürich", "=cmd()", "a, b", "-1", "'q", "x;y", "7"])
    ends = {(i, (i + 1) % 9) for i in range(9)} | {(a, b) for a, b in rng.integers(9, size=(20, 2)) if a != b}
    src, dst = rng.permutation(sorted(ends)).T

    def patchy(*shape):
        return np.where(rng.random(shape) < 0.3, np.nan, rng.random(shape))

    return Topology(
        "random",
        names,
        src,
        dst,
        rng.lognormal(20, 2, len(src)),
        weight=rng.integers(1, 5, len(src)) / 10,
        delay_s=patchy(len(src)),
        buffer_bytes=patchy(len(src)),
        scheduler=rng.choice(["", "fq", "fcfs"], len(src)),
        access=np.arange(9) % 3 > 0,
        density=rng.random(9),
        position=patchy(9, 2) - 0.5,
    )


@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize("source", ["abilene", "campus", "fat-tree:4", *range(5)])
def test_saving_loses_nothing(tmp_path, source, ending):
    first = (
        read_topology(source) if isinstance(source, str) else random_topology(np.random.default_rng(source))
    )
    first.save(one := tmp_path / f"1.{ending}")
    second = read_topology(one)
    second.save(two := tmp_path / f"2.{ending}")
    assert (second.routers, second.geographic) == (first.routers, first.geographic)
    for name in ARRAYS:
        np.testing.assert_array_equal(getattr(second, name), getattr(first, name), err_msg=name)
    assert one.read_bytes() == two.read_bytes()


def test_a_one_way_chain_has_pairs_one_way_only():
    chain = Topology("chain", "abc", [0, 1], [1, 2], 1.0)
    assert list(zip(*chain.access_pairs(), strict=True)) == [(0, 1), (0, 2), (1, 2)]
    with pytest.raises(InputError, match="no link from 'b' to 'a', only to: c"):
        chain.link_index("b", "a")


@pytest.mark.parametrize(
    ("routers", "src", "dst", "capacity", "message"),
    [
        ("ab", [0], [2], 1, "from 0 to 1"),
        ("aa", [0], [1], 1, "name of its own"),
        ("abc", [0], [1], 1, "'c' has no link"),
        ("ab", [0, 0], [1, 1], 1, "given twice"),
        ("ab", [0], [1], np.nan, "capacity above 0"),
        ("ab", [0], [1], [1, 2], "shape"),
    ],
)
def test_the_constructor_checks(routers, src, dst, capacity, message):
    with pytest.raises(InputError, match=message):
        Topology("t", routers, src, dst, capacity)


def test_access_takes_names_and_patterns():
    campus = read_topology("campus", access="dorms*, core1")
    assert campus.router_table.query("access").router.tolist() == ["core1", "dorms1", "dorms2"]
    assert campus.density[campus.access] == pytest.approx([1 / 3] * 3)
    commas = Topology("t", ["San+Jose,+CA1", "b", "c"], [0, 1], [1, 2], 1)
    assert read_topology(commas, access=["San+Jose,+CA1", "c"]).access.tolist() == [True, False, True]
    with pytest.raises(InputError, match=r"--access.*Did you mean 'library'"):
        read_topology("campus", access="libary,arts")


def test_density_from_a_file_or_a_mapping(tmp_path):
    (path := tmp_path / "users.csv").write_text("Router;Users\nr0;300\nr2;100\n")
    for density in (path, {"r0": 3, "r2": 1}, pd.Series({"r0": 0.75, "r2": 0.25})):
        ring = read_topology("ring:3", density=density)
        assert (ring.density.tolist(), ring.access.tolist()) == ([0.75, 0, 0.25], [True, False, True])
    with pytest.raises(InputError, match="'r2', which --access leaves out"):
        read_topology("ring:3", density=path, access="r0,r1")
    for rows, message in (("r0,1\nr9,1", "line 3.*no router 'r9'"), ("r0,1\nr0,1", "line 3.*earlier row")):
        path.write_text("router,density\n" + rows)
        with pytest.raises(InputError, match=message):
            read_topology("ring:3", density=path)


def test_the_command_writes_one_row_per_link(cli, tmp_path):
    summary = cli("topology", "abilene", "-o", tmp_path / "a.csv", "--json").json
    table = pd.read_csv(tmp_path / "a.csv")
    assert (summary["routers"], summary["links"], len(table)) == (12, 30, 30)
    assert list(table)[:7] == ["src", "dst", "capacity_bps", "weight", "delay_s", "buffer_bytes", "scheduler"]


@pytest.mark.parametrize(
    "source", ["abilene", nx.random_regular_graph(3, 500, 0), nx.cycle_graph(5, nx.DiGraph)]
)
def test_the_map_colours_every_link_and_draws(source):
    topology = read_topology(source, capacity=1)
    load = np.linspace(0, 1.5, len(topology.src))
    figure = topology.plot(load)
    figure.draw_without_rendering()
    lines, routers = figure.axes[0].collections
    np.testing.assert_array_equal(lines.get_array(), load)
    assert len(np.unique(routers.get_offsets().round(1), axis=0)) == len(topology.routers)
    boxes = [text.get_window_extent() for text in figure.axes[0].texts if text.get_text()]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.parametrize(("peak", "top", "is_blue"), [(0.02, 0.02, True), (0.5, 1, False), (0.95, 1, False)])
def test_the_map_keeps_red_for_links_that_are_filling(peak, top, is_blue):
    lines = read_topology("abilene").plot(np.linspace(0, peak, 30)).axes[0].collections[0]
    red, _, blue, _ = lines.to_rgba(peak)
    assert (lines.norm.vmax, blue > red) == (top, is_blue)


def test_a_crowded_map_is_spread_out_in_the_same_order():
    graph = nx.path_graph(12)
    for node in graph:
        graph.nodes[node].update(longitude=100 * (node // 6) + 0.1 * node, latitude=40 + 0.1 * node)
    figure = read_topology(graph, capacity=1).plot()
    assert (np.diff(figure.axes[0].collections[1].get_offsets(), axis=0) > 10).all()
    assert "Not to scale" in figure.get_supxlabel()


def test_a_name_with_half_a_character_is_refused():
    with pytest.raises(InputError, match=r"'a.ud83d' has half of a character"):
        Topology("two", ["a\ud83d", "b"], [0, 1], [1, 0], 1e7)


def test_a_command_says_what_was_assumed_about_its_topology(tmp_path, cli):
    (tmp_path / "net.csv").write_text("src,dst,capacity_bps\na,b,1e6\nb,c,\n")
    outcome = cli("matrix", tmp_path / "net.csv", "--capacity", "1Gbps", "-o", tmp_path / "m.csv", "--json")
    assert outcome.json and "Gave 1 Gbit/s to" in outcome.err
