"""NUTS on the state-space production model, beside JAGS."""

import functools
import json
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import jaxshark as js
from benchmarks import peers, shipped, timing
from benchmarks.baselines import jags
from benchmarks.pages import Absent
from jaxshark.inference.sampling.mixing import mixing_of
from jaxshark.models.base import Model

TARGET, BURN_IN, KEPT = 1000, 2000, 10_000


class Sampled(NamedTuple):
    model: Model
    draws: np.ndarray
    least_ess: float
    cost: timing.Cost


@functools.cache
def _by_jags(quick: bool) -> dict[str, Sampled]:
    """Each chain is about as long as 1,000 effective samples need."""
    if not jags.PRESENT:
        raise Absent(jags.HOW_TO_INSTALL)
    models = {"2002 complex": (shipped.plan("lcs2002/complex_state_space", "updated").model, 80)}
    if peers.PRESENT:
        models["albacore"] = peers.albacore(), 20
        models["albacore, q sampled"] = peers.albacore(q=js.bounded(0, None)), 20
    results = {}
    for name, (model, thin) in models.items():
        thin = min(thin, 5) if quick else thin
        draws, cost = jags.sample(model, KEPT * thin, BURN_IN, thin)
        results[name] = Sampled(model, draws, mixing_of(draws).ess_bulk.min(), cost)
    return results


def rates(quick: bool) -> pd.DataFrame:
    """The least effective sample size over all parameters, for each second of warm-up and draws."""
    rows = []
    for name, theirs in _by_jags(quick).items():
        js.fit(theirs.model)  # compiles
        start = time.perf_counter()
        fit = js.fit(theirs.model, seed=1, draws=5000)
        ours = fit.diagnostics["effective_sample_size"] / (time.perf_counter() - start)
        rate = theirs.least_ess / theirs.cost.seconds
        log_k, r, *_, log_depletion = np.median(theirs.draws, axis=(0, 1))
        pairs = np.array(
            [
                [np.exp(log_k), r, np.exp(log_depletion)],
                [peers.medians(fit)[quantity] for quantity in ("k", "r", "depletion")],
            ]
        )
        np.testing.assert_allclose(pairs[0], pairs[1], rtol=0.25 if quick else 0.08)
        rows.append(
            (name, shipped.verdict(fit), ours, rate, ours / rate, *map(shipped.beside, *pairs))
        )
    columns = ["stock", "converged", "jaxshark", "JAGS", "times as fast", "K", "r", "depletion"]
    return _noted(pd.DataFrame(rows, columns=columns))


def processes(quick: bool) -> pd.DataFrame:
    """`jaxshark run` stops at 1,000 effective samples or more. JAGS's time is scaled to 1,000."""
    rows = []
    for name, theirs in _by_jags(quick).items():
        with tempfile.TemporaryDirectory() as folder, timing.fresh_cache() as python:
            scenario = _written(theirs.model, Path(folder))
            cold, *later = (timing.run_command(python, scenario, "--no-report") for _ in range(4))
        warm, seconds = sorted(later)[1], theirs.cost.seconds * TARGET / theirs.least_ess
        of_jags = (theirs.least_ess, seconds, theirs.cost.megabytes)
        rows.append((name, cold.seconds, *warm, *of_jags, seconds / warm.seconds))
    columns = ["stock", "cold (s)", "warm (s)", "peak MB", "JAGS: samples reached", "JAGS (s)"]
    return _noted(pd.DataFrame(rows, columns=[*columns, "JAGS: peak MB", "times as fast, warm"]))


def _noted(table: pd.DataFrame) -> pd.DataFrame:
    table.attrs["absent"] = [peers.HOW_TO_GET] * (not peers.PRESENT)
    return table


def _written(model: Model, folder: Path) -> Path:
    data = model.data
    assert data.catch is not None
    data.catch.rename_axis("year").to_csv(folder / "catch.csv")
    fitted = data.indices[data.indices["series"].isin(data.series)]
    fitted[["series", "year", "value"]].dropna().to_csv(folder / "indices.csv", index=False)
    scenario = {
        "version": 1,
        "data": {"catch": "catch.csv", "indices": "indices.csv"},
        "model": {"type": model.type_name, **model.settings.plain()},
        "priors": {name: prior.plain() for name, prior in model.stated_priors.items()},
        "inference": {"target_ess": TARGET},
    }
    (folder / "scenario.yaml").write_text(json.dumps(scenario))
    return folder / "scenario.yaml"
