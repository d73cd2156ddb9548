import json
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tracekit
from tracekit.validation import measure, sample
from tracekit.validation.link_loads import link_loads


@pytest.fixture(scope="module")
def workload(sample_model):
    return tracekit.generate(sample_model, "abilene", utilization=0.0005, seed=3)


@pytest.fixture(scope="module")
def validation(workload, sample_flows):
    return tracekit.validate(workload, sample_flows)


def test_size_ks_compares_the_generated_flows_with_the_trace(validation, workload, sample_flows):
    sizes = [
        np.concatenate([flows.bytes_forward, flows.bytes_reverse]) for flows in (workload.flows, sample_flows)
    ]
    assert validation.measures["size_ks"] == pytest.approx(stats.ks_2samp(*sizes).statistic)


def test_link_load_error_agrees_with_routing_each_flow_by_networkx(validation, workload):
    graph, asked, carried = workload.topology.to_networkx(), {}, {}

    def route(loads, src, dst, rate_bps):
        for link in nx.utils.pairwise(nx.shortest_path(graph, src, dst, "weight")):
            loads[link] = loads.get(link, 0) + rate_bps

    for row in workload.matrix.table.itertuples():
        route(asked, row.src, row.dst, row.rate_bps)
    sums = workload.flows.table.groupby(["src_router", "dst_router"])[
        ["bytes_forward", "bytes_reverse"]
    ].sum()
    for (src, dst), forward, reverse in sums.itertuples():
        route(carried, src, dst, 8 * forward / workload.duration_s)
        route(carried, dst, src, 8 * reverse / workload.duration_s)
    error = sum(abs(carried[link] - asked[link]) for link in asked) / sum(asked.values())
    assert validation.measures["link_load_error"] == pytest.approx(error)


def test_the_scorecard_has_both_baselines_and_every_link(validation):
    table = validation.table
    assert list(table.columns) == ["workload", "paper", "trace_halves"]
    for name in ("size_ks", "duration_js", "link_load_error", "popularity_wasserstein"):
        assert table.workload[name] < table.paper[name]
    assert table.workload["link_load_error"] < table.workload["uniform_link_load_error"]
    assert len(validation.rand_by_link) == 15
    assert (validation.rand_by_link.rand_index > validation.rand_by_link.chance_rand_index).all()


@pytest.mark.parametrize("topology", [None, "link"])
def test_only_a_workload_with_no_topology_stands_for_the_captured_link(sample_model, topology, tmp_path):
    load = {"utilization": 0.001} if topology else {}
    tracekit.generate(sample_model, topology, duration=5, **load).save(tmp_path)
    loads = link_loads(tracekit.Workload.load(tmp_path))
    assert loads.uniform_bps.notna().all() == loads.expected_bps.notna().all() == (topology is not None)


def test_it_is_saved_and_loaded_whole(validation, tmp_path):
    validation.save(tmp_path / "validation.json")
    loaded = tracekit.Validation.load(tmp_path / "validation.json")
    pd.testing.assert_frame_equal(loaded.table, validation.table)
    assert loaded.verdicts == validation.verdicts
    for plot in ("plot", "plot_rand", "plot_energy", "plot_quantiles", "plot_link_loads", "plot_intensity"):
        assert getattr(loaded, plot)().axes[0].has_data()
    stored = json.loads((tmp_path / "validation.json").read_text())
    assert {"rand_index", "adjusted_rand_index", "size_ks", "energy_gap", "link_load_error"} <= set(stored)


def test_measures_come_from_the_stored_flows_and_not_from_the_model(workload, sample_flows, tmp_path):
    workload.save(tmp_path, "csv")
    flows = pd.read_csv(tmp_path / "flows.csv")
    flows[flows.bytes_reverse > flows.bytes_reverse.median()].to_csv(tmp_path / "flows.csv", index=False)
    with pytest.warns(tracekit.TracekitWarning, match="flows.csv: has been edited"):
        assert tracekit.validate(tmp_path, sample_flows, baseline=False).measures["size_ks"] > 0.1


def test_loads_of_other_demands_stay_out_of_the_report(cli, sample_model, sample_flows, tmp_path):
    workload = tracekit.generate(sample_model)
    workload.save(tmp_path / "out")
    sample_flows.save(tmp_path / "trace.parquet")
    for factor in (1, 2):
        tracekit.solve(workload.topology, workload.demands.scaled(factor), output=tmp_path / "out")
        outcome = cli("validate", tmp_path / "out", "--against", tmp_path / "trace.parquet", "--no-baseline")
        assert ("other demands" in outcome.err) == (factor == 2)
        assert ("Busiest links" in (tmp_path / "out" / "report.html").read_text()) == (factor == 1)


def test_a_large_workload_is_measured_on_a_sample(validation, workload, sample_flows, monkeypatch):
    monkeypatch.setattr(sample, "MOST_FLOWS", workload.totals.flows // 3)
    sampled = measure(workload, sample_flows)
    assert sampled["hosts"] < validation.measures["hosts"] / 4
    for name, tolerance in (("size_ks", 0.015), ("rand_index", 0.08), ("popularity_ks", 0.05)):
        assert sampled[name] == pytest.approx(validation.measures[name], abs=tolerance)


def test_a_trace_without_packet_times_has_no_energy(sample_model, sample_flows):
    records = replace(sample_flows, series=None, pacing=None)
    validation = tracekit.validate(tracekit.generate(sample_model), records, baseline=False)
    assert np.isnan(validation.measures["energy_gap"])
    assert [verdict.grade == "not measured" for verdict in validation.verdicts] == [False, False, True, False]
    assert not validation.plot_energy().axes[0].has_data()


def test_the_command_adds_to_a_folder_and_takes_several_inputs(cli, sample_model, sample_flows, tmp_path):
    tracekit.generate(sample_model).save(tmp_path / "out")
    half = len(sample_flows) // 2
    sample_flows.take(slice(half)).save(tmp_path / "a.parquet")
    sample_flows.take(slice(half, None)).save(tmp_path / "b.parquet")
    against = ("--against", tmp_path / "a.parquet", tmp_path / "b.parquet")
    printed = cli("validate", tmp_path / "out", *against, "--no-baseline", "--json").json
    assert printed["size_ks"] == pytest.approx(
        measure(tracekit.generate(sample_model), sample_flows)["size_ks"]
    )
    assert printed["paper"] is None
    assert (tmp_path / "out" / "report.html").exists()
    assert tracekit.Run.load(tmp_path / "out").validation.measures["size_ks"] == printed["size_ks"]
