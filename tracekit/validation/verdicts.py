"""Measures as answers in words."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from tracekit.described import count
from tracekit.flowtable import FlowTable
from tracekit.workload import Workload

FEW_FLOWS = 200
"""Any generator can echo a trace with fewer flows than this."""

GOOD_RAND_INDEX = 0.75
"""The least that Li and Liu (2014) report for any link."""

GOOD = {"adjusted_rand_index": 0.75, "size_ks": 0.04, "energy_gap": 0.6, "link_load_error": 0.03}
"""A measure is good at this level, or at the trace's own noise if that is worse. Twice as far is fair."""


class Verdict(NamedTuple):
    """One question about a workload, and its answer."""

    topic: str
    question: str
    grade: str
    """``good``, ``fair``, ``poor``, ``unsure`` or ``not measured``."""
    evidence: str


class _Question(NamedTuple):
    topic: str
    text: str
    form: str
    absent: str
    """Why its measure can be missing."""


_QUESTIONS = {
    "adjusted_rand_index": _Question(
        "Host roles",
        "Do generated hosts behave like the clusters they stand for?",
        ".2f",
        "the workload has no model, or too few hosts to cluster",
    ),
    "size_ks": _Question("Flow sizes", "Are flows as large and as small as in the trace?", ".3f", "no flows"),
    "energy_gap": _Question(
        "Burstiness",
        "Is the traffic as bursty as the trace, from 2 ms to 4 s?",
        ".2f",
        "the trace has no usable packet times; a capture has them, as has its whole Parquet flow table",
    ),
    "link_load_error": _Question(
        "Load match",
        "Does each link carry what the matrix, or the trace, asks?",
        ".1%",
        "the workload has no matrix",
    ),
}


def judge(
    own: Mapping[str, Any], paper: Mapping[str, Any], halves: Mapping[str, Any], caveats: Mapping[str, str]
) -> list[Verdict]:
    """Grade a workload's measures. ``caveats`` are given as the likely cause of those that are not good."""
    verdicts = []
    for name, (topic, question, form, absent) in _QUESTIONS.items():
        if math.isnan(own[name]):
            verdicts.append(Verdict(topic, question, "not measured", absent))
            continue
        others = {"paper's method": paper.get(name, math.nan), "trace's halves": halves.get(name, math.nan)}
        beside = [f"{label} {value:{form}}" for label, value in others.items() if not math.isnan(value)]
        grade, evidence = _grade(name, own[name], others["trace's halves"]), _evidence(name, own)
        if beside:
            evidence += f" ({', '.join(beside)})"
        if "trace" in caveats and name != "link_load_error":
            grade, evidence = "unsure", f"{evidence}. {caveats['trace']}"
        elif grade != "good" and name in caveats:
            evidence += f". {caveats[name]}"
        verdicts.append(Verdict(topic, question, grade, evidence))
    return verdicts


def find_caveats(workload: Workload, trace: FlowTable, measures: Mapping[str, Any]) -> dict[str, str]:
    """What about this run, as against the model, would make a measure worse."""
    model, caveats = workload.model, {}
    if len(trace) < FEW_FLOWS:
        caveats["trace"] = f"A trace of {count(len(trace), 'flow')} is too small to judge by"
    if model is None:
        return caveats
    if workload.duration_s < 0.9 * model.duration_s:
        caveats["adjusted_rand_index"] = (
            "The run is shorter than the trace, so hosts show less of their roles"
        )
    if model.method == "calibrated" and workload.topology.capacity_bps.min() < model.calibration.burst_bps:
        caveats["energy_gap"] = "Links slower than the trace's bursts flatten them"
    is_chance = measures["expected_link_load_error"] < measures["link_load_error"] / 2
    if is_chance or (workload.is_captured_link and model.method == "calibrated"):
        caveats["link_load_error"] = "Most of this is chance: a run with more flows comes closer"
    return caveats


def _evidence(name: str, own: Mapping[str, Any]) -> str:
    if name == "adjusted_rand_index":
        chance = own["chance_rand_index"]
        return f"Rand index {own['rand_index']:.2f} where chance gives {chance:.2f}; adjusted {own[name]:.2f}"
    if name == "link_load_error":
        expected = own["expected_link_load_error"]
        long_run = "" if math.isnan(expected) else f"expected {expected:.1%}, "
        return f"{long_run}this run {own[name]:.1%} off the links' target loads"
    return f"KS distance {own[name]:.3f}" if name == "size_ks" else f"wavelet energy gap {own[name]:.2f}"


def _grade(name: str, value: float, noise: float) -> str:
    allowed = GOOD[name]
    if name == "adjusted_rand_index":
        # Two halves see different flows of each host, which says nothing of how well a generator can do.
        value, allowed = 1 - value, 1 - allowed
    elif noise > allowed:
        allowed = noise
    return "good" if value <= allowed else "fair" if value <= 2 * allowed else "poor"
