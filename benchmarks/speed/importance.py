"""Importance sampling of the 2002 complex, beside NumPy, R, and draws from the priors."""

import time
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import shipped, timing
from benchmarks.baselines import numpy_importance, r
from jaxshark.fitting.by_sir import weighed_draws
from jaxshark.fitting.options import SirOptions
from jaxshark.inference.tally import Tally
from jaxshark.models.base import Model
from jaxshark.runtime.backend import serial_blas

COMPLEX, DISCRETE = "lcs2002/complex", "model.time=discrete"
TARGET = 5000


def _draws(quick: bool) -> int:
    return 2 ** (21 if quick else 23)


@serial_blas()
def from_the_priors(quick: bool) -> pd.DataFrame:
    draws, rng, rows = _draws(quick), np.random.default_rng(0), []
    for label, run in (("as stated", "updated_stated_k"), ("1e5 to 2e7", "updated")):
        model = shipped.plan(COMPLEX, run, DISCRETE).model
        problem = _for_numpy(model)
        numpy = partial(numpy_importance.sample, problem, rng)
        trials = timing.medians({str(n): partial(numpy, 2**19, n) for n in (2048, 4096, 8192)}, 3)
        rivals: dict[str, Callable[[], Any]] = {
            "ours": partial(weighed_draws, model, SirOptions(importance="prior", draws=draws), rng),
            "NumPy": partial(numpy, draws, int(min(trials, key=trials.__getitem__))),
        }
        tally = rivals["ours"]()[0]
        _agree(tally, _figures(rivals["NumPy"]()))
        with r.job("importance.R", asdict(problem) | {"draws": draws}) as job:
            seconds = timing.medians(rivals | ({"R": job} if job else {}), 2 if quick else 5, False)
            if job:
                _agree(tally, job.result())
        ours, *theirs = (draws / seconds.get(name, np.nan) / 1e6 for name in (*rivals, "R"))
        rows.append((label, tally.possible / draws, ours, *theirs, *(ours / np.array(theirs))))
    columns = ["prior of K", "share that survive", "jaxshark", "NumPy", "R"]
    table = pd.DataFrame(rows, columns=[*columns, "times NumPy", "times R"])
    table.attrs["absent"] = [r.HOW_TO_INSTALL] * (not r.PRESENT)
    return table


@serial_blas()
def to_a_target(quick: bool) -> pd.DataFrame:
    """Our time includes the search for the mode and the adaptation."""
    rows, target = [], 500 if quick else TARGET
    for form in ("continuous", "discrete"):
        model = shipped.plan(COMPLEX, "updated_inverse_variance", f"model.time={form}").model
        rng = np.random.default_rng(0)
        adaptive = partial(weighed_draws, model, SirOptions(target_ess=target), rng)
        tally, spent = adaptive()
        before = timing.medians({"": adaptive}, 3)[""]
        start = time.perf_counter()
        options = SirOptions(importance="prior", target_ess=target, max_draws=10**9)
        plain = weighed_draws(model, options, rng)[0]
        share = target / plain.weights.effective_size  # it is not charged for any overshoot
        theirs = (time.perf_counter() - start) * share
        ours = (before + timing.medians({"": adaptive}, 3, False)[""]) / 2
        np.testing.assert_allclose(_figures(tally)[1:], _figures(plain)[1:], atol=0.06)
        counts = float(spent + tally.weights.count), plain.weights.count * share
        rows.append((form, counts[0], ours, counts[1], theirs, theirs / ours))
    columns = ["time", "adaptive: draws", "seconds", "priors: draws", "their seconds"]
    return pd.DataFrame(rows, columns=[*columns, "times as fast"])


def command(python: Callable[..., timing.Cost], draws: int) -> timing.Cost:
    changes = [
        DISCRETE,
        "inference.importance=prior",
        f"inference.draws={draws}",
        "projection=null",
    ]
    flags = ["--only=updated_stated_k", "--no-report", *(f"--set={one}" for one in changes)]
    return timing.run_command(python, shipped.path(COMPLEX), *flags)


def processes(quick: bool) -> pd.DataFrame:
    draws = 4 * _draws(quick)
    problem = _for_numpy(shipped.plan(COMPLEX, "updated_stated_k", DISCRETE).model)
    with timing.fresh_cache() as python:
        ours = command(python, draws), command(python, draws)
    rng = np.random.default_rng(0)
    others = {"NumPy": timing.called(numpy_importance.sample, problem, rng, draws, 4096)}
    with r.job("importance.R", asdict(problem) | {"draws": draws}) as job:
        others |= {"R": job.process()} if job else {}
    return timing.whole_processes(*ours, others, [r.HOW_TO_INSTALL] * (not r.PRESENT))


def _figures(tally: Tally) -> np.ndarray:
    """The effective sample size, and the mean of each parameter's logarithm."""
    x, log_weight = tally.sample()
    means = np.average(x[:, :4], axis=0, weights=np.exp(log_weight - log_weight.max()))
    return np.array([tally.weights.effective_size, *means])


def _agree(tally: Tally, theirs: np.ndarray) -> None:
    ours = _figures(tally)
    np.testing.assert_allclose(ours[0], theirs[0], rtol=0.03)
    np.testing.assert_allclose(ours[1:], theirs[1:], atol=0.03)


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
