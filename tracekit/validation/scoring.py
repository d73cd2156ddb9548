"""``validate``: a workload against its trace, beside the paper's method and the trace's own noise."""

import os
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tracekit.errors import InputError
from tracekit.files import PathLike
from tracekit.flowtable import SERIES_STEP_S
from tracekit.tables.columns import data_frame
from tracekit.validation.energy import OCTAVES
from tracekit.validation.hurst import Hurst, estimate_hurst
from tracekit.validation.link_loads import link_loads
from tracekit.validation.measures import energy_of, measure_halves, measure_sample
from tracekit.validation.rand import Agreement, recovered_by_link
from tracekit.validation.sample import Sample, packet_series, sample_trace, sample_workload
from tracekit.validation.scorecard import Validation
from tracekit.validation.traces import as_one, read_traces
from tracekit.validation.verdicts import find_caveats
from tracekit.workload import Workload, generate

if TYPE_CHECKING:
    import pandas as pd

BASELINE_FLOWS = 900_000
"""The paper's method is generated at a lower scale where it would have more flows than this."""

_SHARES = np.round(1 / (1 + 10 ** -np.linspace(-3.5, 3.5, 71)), 5)  # Dense in both tails.
_INTENSITY_BINS, _INTENSITY_SAMPLES = (1024, 128, 16, 2), 600


def validate(
    workload: Workload | PathLike, against: Any, *, baseline: bool = True, **reading: Any
) -> Validation:
    """Measure how faithful generated traffic is to a trace and to the matrix that it was to carry.

    Parameters
    ----------
    workload
        A workload or its run folder. If traffic was added to a fitted workload, the fitted part is measured.
    against
        What ``read_flows`` takes, with ``reading`` as its options. By default the trace is read for the
        protocols that the model was fitted to.
    baseline
        Whether also to generate and measure the paper's method.
    """
    if isinstance(workload, str | os.PathLike):
        workload = Workload.load(workload)
    if not isinstance(workload, Workload):
        raise InputError(f"validate takes a workload or its folder, not a {type(workload).__name__}.")
    model = workload.model
    if model is not None and len(workload.parts) > 1:
        workload = replace(workload, parts=workload.parts[:1], folder=None)
    flows = as_one(read_traces(workload, against, reading))
    trace, loads = sample_trace(flows), link_loads(workload)
    samples = {"trace": trace, "workload": sample_workload(workload, flows)}
    measures = measure_sample(workload, samples["workload"], trace, loads)
    by_link = _rand_by_link(workload, samples["workload"], loads)
    paper = None
    if baseline and model is not None and model.method != "paper":
        published = _by_the_paper(workload)
        samples["paper"] = sample_workload(published, flows)
        their_loads = link_loads(published)
        if len(samples["paper"].flows):
            paper = measure_sample(published, samples["paper"], trace, their_loads)
            loads["paper_bps"] = their_loads.generated_bps * (workload.scale / published.scale)
    hurst = {name: _hurst(samples[name]) for name in ("trace", "workload")}
    scale_s = SERIES_STEP_S * 2.0 ** np.arange(1, OCTAVES + 1)
    return Validation(
        method=None if model is None else model.method,
        measures=measures | {"min_link_rand_index": by_link.rand_index.min()},
        paper=paper,
        trace_halves=measure_halves(flows, None if model is None else model.k, workload.seed),
        hurst={name: estimate.summary() for name, estimate in hurst.items() if estimate},
        caveats=find_caveats(workload, flows, measures),
        rand_by_link=by_link,
        link_loads=loads,
        energy=data_frame(
            {"scale_s": scale_s, **{name: energy_of(sample) for name, sample in samples.items()}}
        ),
        quantiles=_quantiles(samples),
        intensity=_intensity(workload, samples),
        trace_hurst=hurst["trace"],
    )


def _by_the_paper(workload: Workload) -> Workload:
    assert workload.model is not None
    network = (None, None) if workload.is_captured_link else (workload.topology, workload.matrix)
    return generate(
        workload.model,
        *network,
        method="paper",
        duration=workload.duration_s,
        step=workload.duration_s,
        scale=workload.scale * min(1, BASELINE_FLOWS / workload.totals.flows),
        skew=workload.parameters.get("skew", 0.0),
        routing=workload.routing,
        max_steps=np.inf,
        seed=workload.seed,
    )


def _rand_by_link(workload: Workload, sample: Sample, loads: "pd.DataFrame") -> "pd.DataFrame":
    import pandas as pd

    if workload.model is None:
        return pd.DataFrame(columns=["src", "dst", *Agreement._fields])
    load_bps = loads.generated_bps.to_numpy()
    return recovered_by_link(workload, sample.host_flows, workload.model.k, sample.whole_hosts, load_bps)


def _hurst(sample: Sample) -> Hurst | None:
    with suppress(InputError):  # The series is too short or too even to have one.
        return None if sample.series is None else estimate_hurst(sample.series, SERIES_STEP_S)
    return None


def _quantiles(samples: dict[str, Sample]) -> "pd.DataFrame":
    import pandas as pd

    values = {name: sample.quantities() for name, sample in samples.items()}
    tables = []
    for quantity, (observed, _) in values["trace"].items():
        # A quantile with less than one of the trace's values beyond it would only repeat the extreme.
        shares = _SHARES[np.minimum(_SHARES, 1 - _SHARES) * len(observed) >= 0.5]
        found = {name: own[quantity][0] for name, own in values.items()}
        columns = {name: np.quantile(own, shares) if len(own) else np.nan for name, own in found.items()}
        tables.append(pd.DataFrame({"quantity": quantity, "share": shares, **columns}))
    return pd.concat(tables, ignore_index=True)


def _intensity(workload: Workload, samples: dict[str, Sample]) -> "pd.DataFrame":
    """Li and Liu's figures 1 and 8: each stretch is a random part of the last, in bins an eighth as long."""
    import pandas as pd

    rng, rows, observed = np.random.default_rng(workload.seed), [], samples["trace"].series
    both = {}
    if observed is not None:
        both = {"trace": observed, "workload": packet_series(workload, samples["workload"].link_flows)}
    for name, series in both.items():
        if not series.any():
            continue
        mean = series.mean()
        for width in _INTENSITY_BINS:
            bins = min(_INTENSITY_SAMPLES, len(series) // width)
            if bins >= 8:
                series = series[rng.integers(len(series) - bins * width + 1) :][: bins * width]
                relative = series.reshape(bins, width).mean(axis=1) / mean
                rows.append((name, width * SERIES_STEP_S, relative.round(3).tolist()))
    return pd.DataFrame(rows, columns=["traffic", "bin_s", "rate_over_mean"])
