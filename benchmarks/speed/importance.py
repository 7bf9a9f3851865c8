"""Importance sampling of the 2002 complex, beside NumPy, R, and draws from the priors."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import shipped, timing
from benchmarks.baselines import numpy_importance, r
from jaxshark.fitting.draws.by_sir import weighed_draws
from jaxshark.fitting.options import SirOptions
from jaxshark.inference.sampling.tally import WeightedSample
from jaxshark.models.base import Model
from jaxshark.runtime.backend import serial_blas
from jaxshark.runtime.process import cores

COMPLEX, DISCRETE = "lcs2002/complex", "model.time=discrete"
TARGET = 5000
PEERS = ("NumPy", "NumPy on one core", "R")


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
        chunk = int(min(trials, key=trials.__getitem__))
        rivals: dict[str, Callable[[], Any]] = {
            "ours": partial(weighed_draws, model, SirOptions(importance="prior", draws=draws), rng),
            "NumPy": _numpy_on_every_core(problem, draws, chunk),
            "NumPy on one core": partial(numpy, draws, chunk),
        }
        tally = rivals["ours"]()[0]
        _agree(tally, _figures(rivals["NumPy on one core"]()))
        with _r_jobs(problem, draws) as jobs:
            rivals |= {"R": timing.OnEveryCore(jobs)} if jobs else {}
            seconds = timing.medians(rivals, 2 if quick else 5, False)
            if jobs:
                _agree(tally, jobs[0].result() * [len(jobs), 1, 1, 1, 1])
        rates = {name: draws / seconds.get(name, np.nan) / 1e6 for name in ("ours", *PEERS)}
        ratios = [rates["ours"] / rates[peer] for peer in PEERS]
        rows.append((label, tally.possible / draws, rates["ours"], rates["NumPy"], *ratios))
    columns = ["prior of K", "share that survive", "jaxshark", "NumPy"]
    table = pd.DataFrame(rows, columns=[*columns, *(f"times {peer}" for peer in PEERS)])
    table.attrs["absent"] = [r.HOW_TO_INSTALL] * (not r.PRESENT)
    return table


@serial_blas()
def to_a_target(quick: bool) -> pd.DataFrame:
    """Our time includes the search for the mode and the adaptation."""
    rows, target, rng = [], 500 if quick else TARGET, np.random.default_rng(0)
    for form in ("continuous", "discrete"):
        model = shipped.plan(
            COMPLEX, "updated", "model.weighting=inverse_variance", f"model.time={form}"
        ).model
        drawn: list[int] = []

        def adaptive(model: Model = model, drawn: list[int] = drawn) -> WeightedSample:
            tally, spent, _ = weighed_draws(model, SirOptions(target_ess=target), rng)
            drawn.append(spent + tally.weights.count)
            return tally

        tally = adaptive()
        before = timing.medians({"": adaptive}, 3)[""]
        start = time.perf_counter()
        options = SirOptions(importance="prior", target_ess=target, max_draws=10**9)
        plain = weighed_draws(model, options, rng)[0]
        share = target / plain.weights.effective_size  # it is not charged for any overshoot
        theirs = (time.perf_counter() - start) * share
        ours = (before + timing.medians({"": adaptive}, 3, False)[""]) / 2
        np.testing.assert_allclose(_figures(tally)[1:], _figures(plain)[1:], atol=0.06)
        counts = float(np.median(drawn)), plain.weights.count * share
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


def _numpy_on_every_core(
    problem: numpy_importance.Problem, draws: int, chunk: int
) -> timing.OnEveryCore:
    streams = np.random.default_rng(0).spawn(cores())
    share = partial(timing.Call, numpy_importance.sample, problem)
    return timing.OnEveryCore([share(rng, draws // cores(), chunk) for rng in streams])


def _r_jobs(problem: numpy_importance.Problem, draws: int) -> AbstractContextManager[list[r.Job]]:
    return r.jobs("importance.R", [asdict(problem) | {"draws": draws // cores()}] * cores())


def _figures(tally: WeightedSample) -> np.ndarray:
    """The effective sample size, and the mean of each parameter's logarithm."""
    x, log_weight = tally.sample()
    means = np.average(x[:, :4], axis=0, weights=np.exp(log_weight - log_weight.max()))
    return np.array([tally.weights.effective_size, *means])


def _agree(tally: WeightedSample, theirs: np.ndarray) -> None:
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
