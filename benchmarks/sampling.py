"""Importance sampling beside NumPy, and NUTS beside JAGS."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import jaxshark as js
from benchmarks import jags, numpy_importance, peers, shipped, timing
from jaxshark.backend import serial_blas
from jaxshark.fitting.by_sir import weighed_draws
from jaxshark.fitting.methods import SirOptions
from jaxshark.inference.mixing import mixing_of
from jaxshark.inference.tally import Tally
from jaxshark.models.base import Model

COMPLEX = "lcs2002/complex"


@serial_blas()
def importance(quick: bool) -> pd.DataFrame:
    """From the priors, on the updated complex. Both keep the product's tally of the weights."""
    draws, rng = 2 ** (21 if quick else 23), np.random.default_rng(0)
    options = SirOptions(importance="prior", draws=draws)
    rows = []
    for label, run in (("as stated", "updated_stated_k"), ("1e5 to 2e7", "updated")):
        model = shipped.plan(COMPLEX, run, "model.time=discrete").model
        numpy = partial(numpy_importance.sample, _for_numpy(model), rng)
        ours: Callable[[], Any] = partial(weighed_draws, model, options, rng)
        trials = timing.medians({str(n): partial(numpy, 2**20, n) for n in (2048, 4096, 8192)}, 1)
        numpy = partial(numpy, draws, int(min(trials, key=trials.__getitem__)))
        tally = ours()[0]
        np.testing.assert_allclose(_figures(tally), _figures(numpy()), rtol=0.03)
        seconds = timing.medians({"ours": ours, "numpy": numpy}, 2 if quick else 7)
        rates = [draws / seconds[name] / 1e6 for name in ("ours", "numpy")]
        rows.append((label, tally.possible / draws, *rates, rates[0] / rates[1]))
    columns = ["prior of K", "share that survive", "jaxshark", "NumPy", "times as fast"]
    return pd.DataFrame(rows, columns=columns)


def _figures(tally: Tally) -> list[float]:
    x, log_weight = tally.sample()
    means = np.average(x[:, :4], axis=0, weights=np.exp(log_weight - log_weight.max()))
    return [tally.weights.effective_size, tally.densities.cv, *np.exp(means)]


def _for_numpy(model: Model) -> numpy_importance.Problem:
    data, parameters, removals = model.data, model.parameters, model.inputs.removals
    wide = data.indices.pivot(index="series", columns="year", values="value")
    return numpy_importance.Problem(
        catch=removals.recorded,
        unrecorded=removals.unrecorded,
        log_index=np.log(wide.reindex(index=data.series, columns=model.setup.years).to_numpy()),
        log_medians=parameters.space.prior.centre[1:4],
        sds=parameters.space.prior.precision[1:4] ** -0.5,
        log_bounds=np.array([parameters.lower[:4], parameters.upper[:4]]),
    )


def importance_memory(quick: bool) -> pd.DataFrame:
    """Whole processes of the updated complex, in discrete time and from the priors."""
    scenario = str(shipped.ROOT / "scenarios" / f"{COMPLEX}.yaml")
    rows = []
    for draws in (10**6, 10**7 if quick else 10**8):
        changes = ["model.time=discrete", "inference.importance=prior", f"inference.draws={draws}"]
        flags = [f"--set={change}" for change in [*changes, "projection=null"]]
        rows.append((f"{draws:,}", *timing.command(scenario, "--only", "updated", *flags)))
    return pd.DataFrame(rows, columns=["draws", "seconds", "peak MB"])


def state_space(quick: bool) -> pd.DataFrame:
    """The least effective sample size over all parameters, for each second of warm-up and draws."""
    if not jags.PRESENT:
        return pd.DataFrame({"skipped": [jags.HOW_TO_INSTALL]})
    models = {"2002 complex": (shipped.plan(f"{COMPLEX}_state_space", "updated").model, 100_000)}
    if peers.PRESENT:
        models["albacore"] = peers.albacore(), 300_000
        models["albacore, q sampled"] = peers.albacore(q=js.bounded(0, None)), 600_000
    rows = []
    for name, (model, iterations) in models.items():
        js.fit(model)  # compiles
        start = time.perf_counter()
        fit = js.fit(model, seed=1, draws=5000)
        middle = time.perf_counter()
        theirs = jags.sample(model, iterations // (4 if quick else 1), 5000, 25)
        seconds = middle - start, time.perf_counter() - middle
        their_ess = mixing_of(theirs).ess_bulk.min()
        rates = fit.diagnostics["effective_sample_size"] / seconds[0], their_ess / seconds[1]
        ours, medians = peers.medians(fit), np.median(theirs, axis=(0, 1))
        agreement = [
            shipped.beside(their, ours[quantity])
            for quantity, their in (
                ("k", np.exp(medians[0])),
                ("r", medians[1]),
                ("depletion", np.exp(medians[-1])),
            )
        ]
        rows.append((name, shipped.verdict(fit), *rates, rates[0] / rates[1], *agreement))
    columns = ["stock", "converged", "jaxshark", "JAGS", "times as fast", "K", "r", "depletion"]
    return pd.DataFrame(rows, columns=columns)
