"""The state-space Schaefer and delay-difference models in JAGS, with a chain on every core."""

import io
import os
import shutil
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from benchmarks import timing
from jaxshark.models.base import Model
from jaxshark.models.biomass.delay_difference import DelayDifference

PRESENT = shutil.which("jags") is not None
HOW_TO_INSTALL = "JAGS is absent. On Debian: apt-get install jags"

_MODEL = """model {
  %(priors)s
  K <- exp(log_k)
  process_precision ~ dgamma(process[1], process[2])
  x[1] ~ dnorm(log(initial_depletion), process_precision)
  for (t in 1:years) {
    P[t] <- exp(x[t])
    %(surplus)s
    following[t] <- P[t] + surplus[t] - (catch[t] + unrecorded[t] * c0) / K
  }
  for (t in 2:years) { x[t] ~ dnorm(log(max(following[t - 1], 1e-12)), process_precision) }
  survived ~ dbern(step(following[years]))
  for (v in 1:variances) { precision[v] ~ dgamma(observation[1], observation[2]) }
  for (i in 1:points) {
    residual[i] <- log_index_again[i] - x[year[i]]
    log_index[i] ~ dnorm(log_qk[series[i]] + x[year[i]], precision[variance[i]])
  }
  for (j in 1:all_series) { log_qk[j] %(q)s }
}"""
_SCHAEFER = "surplus[t] <- r * P[t] * (1 - P[t])"
_LAGGED = """parents[t] <- ifelse(t > lag, P[max(t - lag, 1)], initial_depletion)
    recruits[t] <- 4 * steepness * parents[t] / (1 - steepness + (5 * steepness - 1) * parents[t])
    surplus[t] <- (1 - survival) * (recruits[t] - P[t])"""
_CLOSED_Q = "<- mean(residual[first[j]:last[j]])"
# With a wrong divisor the units matter: the index's own, and the 2002 report's thousands of fish.
_MISCOUNTED_Q = """<- sum(residual[first[j]:last[j]] + units[j]) / divisor[j] - units[j]
    units[j] <- level[j] - log(K / 1000)"""
_SIDE_BY_SIDE = """
import subprocess, sys
chains = [subprocess.Popen(["jags", f"run{chain}"]) for chain in range(int(sys.argv[1]))]
sys.exit(any([chain.wait() for chain in chains]))
"""


def sample(
    model: Model,
    draws: int,
    burn_in: int,
    thin: int,
    k: float | None = None,
    divisors: Mapping[str, int] | None = None,
) -> tuple[Float[np.ndarray, "chain draw node"], timing.Cost]:
    """log K, r or steepness, the precisions and each year's log depletion, the last year's last.

    The chains start at `k`, or else at 20 times the highest catch. `divisors` replace the number
    of points in the closed-form q of the series that they name.
    """
    q = _CLOSED_Q if model.structure.indices.closed_q else "~ dnorm(0, 1e-6)"
    parts, data, rate = {"priors": _priors(model), "q": q, "surplus": _SCHAEFER}, _data(model), "r"
    if isinstance(model, DelayDifference):
        parts["surplus"], data["lag"], rate = _LAGGED, model.lag, "steepness"
    if divisors:
        indices, parts["q"] = model.inputs.indices, _MISCOUNTED_Q
        counts = dict(zip(model.setup.labels["series"], indices.points, strict=True)) | {**divisors}
        data["divisor"] = np.array(list(counts.values()))[indices.points > 0]
        data["level"] = indices.level[indices.points > 0]
    watched = ("log_k", rate, "process_precision", "precision", "x")
    with tempfile.TemporaryDirectory() as name:
        folder, chains = Path(name), range(os.cpu_count() or 1)
        (folder / "model.bug").write_text(_MODEL % parts)
        (folder / "data.R").write_text(_dump(data))
        for chain in chains:
            start = {"log_k": np.log(k or 20 * model.inputs.removals.recorded.max()), rate: 0.3}
            start |= {"x": np.full(len(model.setup.years), -0.5), "`.RNG.seed`": chain + 1}
            generator = '`.RNG.name` <- "base::Mersenne-Twister"\n'
            (folder / f"start{chain}.R").write_text(_dump(start) + generator)
            script = [
                *('model in "model.bug"', 'data in "data.R"', "compile"),
                *(f'parameters in "start{chain}.R"', "initialize", f"update {burn_in}"),
                *(f"monitor {node}, thin({thin})" for node in watched),
                *(f"update {draws}", f'coda *, stem("out{chain}")', "exit\n"),
            ]
            (folder / f"run{chain}").write_text("\n".join(script))
        cost = timing.process([sys.executable, "-S", "-c", _SIDE_BY_SIDE, str(len(chains))], folder)
        texts = [io.StringIO((folder / f"out{chain}chain1.txt").read_text()) for chain in chains]
    columns = [pd.read_csv(text, sep=r"\s+", header=None)[1].to_numpy() for text in texts]
    return np.array(columns).reshape(len(chains), -1, draws // thin).swapaxes(1, 2), cost


def _priors(model: Model) -> str:
    lines = []
    growth = ("steepness", "survival") if isinstance(model, DelayDifference) else ("r",)
    for name in ("k", *growth, "initial_depletion", "c0"):
        prior = model.parameters.chosen[model.parameters.names.index(name)]
        density, (low, high) = prior.density, prior.support
        if prior.fixed is not None:
            lines.append(f"{name} <- {prior.fixed}")
        elif prior.uniform:
            lines.append(f"{name} ~ dunif({low}, {high})")
        elif prior.loguniform:
            lines.append(f"log_k ~ dunif({np.log(low)}, {np.log(high)})")
        elif name == "k":
            lines.append(f"log_k ~ dnorm({density.centre}, {density.precision})")
        else:
            cut = f" T({low}, {high})" if prior.bounds else ""
            lines.append(f"{name} ~ dlnorm({density.centre}, {density.precision}){cut}")
    return "\n  ".join(lines)


def _data(model: Model) -> dict[str, Any]:
    (removals, indices, *_), priors = model.inputs, model.parameters.priors
    counted = indices.seen
    rows, years = np.nonzero(counted)
    series = np.unique(rows, return_inverse=True)[1]
    variance = series * model.structure.indices.by_series
    last = np.cumsum(np.bincount(series))
    gammas = [priors[f"{kind}_variance"].inverse_gamma for kind in ("process", "observation")]
    process, observation = (one.shape_and_scale for one in gammas if one)
    return {
        "years": len(removals.recorded),
        "catch": removals.recorded,
        "unrecorded": removals.unrecorded * 1,
        "survived": 1,
        "points": counted.sum(),
        "log_index": indices.centred[counted],
        "log_index_again": indices.centred[counted],
        "year": years + 1,
        "series": series + 1,
        "all_series": len(last),
        "first": last - np.bincount(series) + 1,
        "last": last,
        "variance": variance + 1,
        "variances": variance.max() + 1,
        "process": process,
        "observation": observation,
    }


def _dump(values: dict[str, Any]) -> str:
    return "".join(
        f"{name} <- c({', '.join(map(str, np.ravel(value).tolist()))})\n"
        for name, value in values.items()
    )
