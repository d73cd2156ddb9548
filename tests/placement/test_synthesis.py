"""Synthetic matrices: their load, their knobs, and the command."""

import numpy as np
import pandas as pd
import pytest

from tests.placement.made import made_network
from tests.placement.naive import usage_of
from tracekit.errors import InputError, LimitError, TracekitWarning
from tracekit.network import Routing, Topology, read_demands, read_topology
from tracekit.placement import synthesize_matrix, trace_utilization


def quick(topology="campus", **options):
    return synthesize_matrix(topology, **{"solver": "ranking"} | options)


@pytest.mark.parametrize(
    ("options", "measure", "wanted"),
    [({}, np.mean, 0.1), ({"utilization": 0.3}, np.mean, 0.3), ({"peak_utilization": 0.8}, np.max, 0.8)],
)
@pytest.mark.parametrize("series", [{}, {"daily": 0.5, "noise": 0.2, "step": "2h"}])
def test_the_load_is_the_one_asked_for(options, measure, wanted, series):
    matrix = quick(**options, **series)
    utilization = matrix.rate_bps @ usage_of(read_topology("campus")).T
    assert measure(utilization) == pytest.approx(wanted)
    assert (matrix.mean_utilization, matrix.peak_utilization) == pytest.approx(
        (utilization.mean(), utilization.max())
    )


def test_only_access_routers_that_reach_each_other_get_traffic():
    a, b = np.array([[0, 1, 3], [1, 2, 4]])
    matrix = quick(Topology("two", "abcde", np.r_[a, b], np.r_[b, a], 1e9, access=[1, 0, 1, 1, 1]))
    assert set(matrix.table.src.astype(str) + matrix.table.dst.astype(str)) == {"ac", "ca", "de", "ed"}


def test_the_seed_decides_the_matrix():
    first, again, other = (synthesize_matrix("abilene", seed=seed).rate_bps for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_sigma_is_the_spread_of_the_logarithm():
    assert np.log(quick("ring:40", sigma=0.7).rate_bps).std() == pytest.approx(0.7, abs=0.04)
    capacity_bps = np.array([2.48] + [9.92] * 14)
    published = np.sqrt(np.log(1 + capacity_bps.var() / capacity_bps.mean() ** 2))
    assert quick("abilene", sigma="paper").sigma == pytest.approx(published)
    assert np.ptp(quick("ring:6", sigma="paper").rate_bps) == 0


def test_gravity_is_the_product_of_the_densities():
    density = np.array([1, 2, 3, 4, 0])
    square = quick(made_network(5, density=density), solver="gravity", sigma=0).dense()
    product = np.outer(density, density) * (1 - np.eye(5))
    assert square / square.sum() == pytest.approx(product / product.sum())


def test_a_hot_spot_multiplies_its_routers_traffic():
    plain, hot = quick("ring:12"), quick("ring:12", hot_spots="r3,r1?", hot_factor=4)
    weight = np.where(np.isin(np.arange(12), [3, 10, 11]), 4, 1)
    ratio = hot.rate_bps[0] / plain.rate_bps[0]
    assert ratio / ratio.min() == pytest.approx(weight[hot.src] * weight[hot.dst])


def test_a_hot_spot_with_no_hosts_is_refused():
    with pytest.raises(InputError, match="no router with hosts"):
        quick(hot_spots="core*")


def test_skew_weighs_routers_by_a_zipf_law():
    square = quick("ring:6", sigma=0, skew=2).dense()
    weight = np.append(square[0, 2] * square[0, 1] / square[1, 2], square[0, 1:])
    assert np.sort(weight)[::-1] / weight.max() == pytest.approx(np.arange(1, 7.0) ** -2)


def test_a_daily_cycle_swings_about_the_plain_matrix():
    series = quick(daily=0.6, step="1h")
    level = series.rate_bps / quick().rate_bps
    assert level == pytest.approx(np.tile(1 + 0.6 * np.cos((np.arange(24) - 16) * np.pi / 12), (90, 1)).T)


def test_noise_has_its_spread_and_repeats_on_every_pass():
    series = quick(noise=0.3, duration="10h")
    assert np.log(series.rate_bps).std(axis=0).mean() == pytest.approx(0.3, abs=0.01)
    assert np.array_equal(np.concatenate(list(series.stream())), series.rate_bps)


def test_scaling_keeps_the_gap():
    matrix = quick()
    half = matrix.scaled(0.5)
    assert half.rate_bps == pytest.approx(matrix.rate_bps / 2)
    assert (half.peak_utilization, half.gap) == pytest.approx((matrix.peak_utilization / 2, matrix.gap))


def test_failures_do_not_change_the_matrix():
    routing = Routing(failures=[{"time_s": 0, "src": "r0", "dst": "r1"}])
    assert np.array_equal(quick("ring:6", routing=routing).rate_bps, quick("ring:6").rate_bps)


def test_a_traces_utilization_counts_both_directions():
    assert trace_utilization("500Mbps", "1Gbps") == 0.25
    with pytest.raises(InputError, match="Check the unit"):
        trace_utilization("500Mbps", 100)


@pytest.mark.parametrize("rates", [[1e6, 2e6], ["1Mbps", "2 Mbit/s"], pd.DataFrame({"rate_bps": [1e6, 2e6]})])
def test_rates_may_be_numbers_quantities_or_a_table(rates):
    assert sorted(quick("link", rates=rates).rate_bps[0]) == [1e6, 2e6]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"utilization": 0}, "--utilization is 0"),
        ({"utilization": float("nan")}, "--utilization is nan"),
        ({"utilization": 0.1, "peak_utilization": 0.5}, "each set the load"),
        ({"rates": [1, 2], "utilization": 0.1}, "each set the load"),
        ({"rates": [1, 2], "skew": 1}, "placed unchanged"),
        ({"rates": [1, 2, 3]}, "has 3 rates, but 2 ordered pairs"),
        ({"rates": [1, None]}, "One of --rates is None"),
        ({"rates": [1, -2]}, "--rates has -2"),
        ({"rates": [1, float("nan")]}, "--rates has nan"),
        ({"rates": [0, 0]}, "every rate is 0"),
        ({"solver": "serach"}, "Did you mean 'search'"),
        ({"sigma": "wide"}, "or 'paper'"),
        ({"sigma": -1}, "from 0 to 5"),
        ({"hot_spots": "c"}, "--hot-spots"),
        ({"hot_spots": "a", "hot_factor": 1e300}, "--hot-factor"),
        ({"daily": 1.5}, "from 0 to 1"),
        ({"noise": 0.1, "step": "1us"}, "--max-steps"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        quick("link", **options)


def test_networks_that_are_too_large_or_have_no_pairs_are_refused():
    with pytest.raises(LimitError, match="--solver search"):
        quick("ring:21", solver="ilp")
    with pytest.raises(LimitError, match="4,001 routers"):
        quick("ring:4001")
    with pytest.raises(InputError, match="no two access routers"):
        quick(made_network(4, access=[1, 0, 0, 0]))


def test_a_percentage_given_as_the_utilization_is_queried():
    with pytest.warns(TracekitWarning, match="For 30%, give 0.3"):
        quick(utilization=30)


def test_the_command_writes_what_the_call_returns(cli, tmp_path):
    summary = cli(
        "matrix", "abilene", "--utilization", 0.2, "--seed", 3, "-o", tmp_path / "m.csv", "--json"
    ).json
    matrix = synthesize_matrix("abilene", utilization=0.2, seed=3)
    assert read_demands(tmp_path / "m.csv", "abilene").dense() == pytest.approx(matrix.dense())
    assert (summary["solver"], summary["pairs"], summary["gap"]) == ("search", 132, pytest.approx(matrix.gap))


def test_the_command_places_rates_from_a_file_unscaled(cli, tmp_path):
    (tmp_path / "rates.csv").write_text("rate_bps\n1 Mbps\n2e6\n3000000\n4e6\n5e6\n6e6\n")
    outcome = cli("matrix", "ring:3", "--rates", tmp_path / "rates.csv", "-o", tmp_path / "m.csv")
    assert "the least possible" in outcome.out
    assert sorted(pd.read_csv(tmp_path / "m.csv").rate_bps) == [1e6, 2e6, 3e6, 4e6, 5e6, 6e6]


def test_the_command_names_a_bad_rate_and_writes_nothing(cli, tmp_path):
    (tmp_path / "rates.csv").write_text("rate_bps\n1\n-2\n")
    outcome = cli("matrix", "link", "--rates", tmp_path / "rates.csv", "-o", tmp_path / "m.csv")
    assert outcome.code == 2
    assert "line 3" in outcome.err
    assert not (tmp_path / "m.csv").exists()


@pytest.mark.parametrize("name", ["net.csv", "rates.csv"])
def test_the_command_does_not_write_over_an_input(cli, tmp_path, monkeypatch, name):
    texts = {"net.csv": "src,dst,capacity_bps\na,b,1e9\n", "rates.csv": "rate_bps\n1\n2\n"}
    for file, text in texts.items():
        (tmp_path / file).write_text(text)
    monkeypatch.chdir(tmp_path)
    outcome = cli("matrix", "net.csv", "--rates", "rates.csv", "-o", tmp_path / name)
    assert outcome.code == 2 and "is also an input" in outcome.err
    assert (tmp_path / name).read_text() == texts[name]
