"""Markov chain Monte Carlo by the No-U-Turn sampler, started from the mode and its Hessian."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxshark.core.equations import HasEulerStates
from jaxshark.findings import Finding, not_converged
from jaxshark.fitting.draws.marginal_chains import rough_laplace
from jaxshark.fitting.draws.model_chains import ModelChains, few_divergences, statistics_of
from jaxshark.fitting.draws.sample import summarised
from jaxshark.fitting.draws.verdicts import LARGEST_R_HAT, LEAST_ESS
from jaxshark.fitting.options import NutsOptions
from jaxshark.fitting.outcome import Findings, Finished
from jaxshark.inference.sampling.chains import Settings, joined
from jaxshark.inference.sampling.hamiltonian import Trace
from jaxshark.inference.sampling.mixing import Mixing, mixing_of
from jaxshark.models.base import Model
from jaxshark.models.with_samples import HasSamples
from jaxshark.runtime.backend import serial_blas
from jaxshark.runtime.placement import for_a_lone_fit


class Defaults(NamedTuple):
    target_accept: float = 0.9
    max_tree_depth: int = 10
    first_draws: int = 1000
    cost: int = 1  # of a gradient, for each parameter


# Selectivity curves give a posterior cliffs. A higher acceptance then buys only tiny steps, and
# deep trees spend most of the time on the few parameters that are next to one.
WITH_COMPOSITIONS = Defaults(target_accept=0.8, max_tree_depth=6, first_draws=500, cost=30)
# After a divergence the sample is drawn again, with a step that is shorter by this factor.
SHORTENING, MOST_SHORTENINGS = 2.5, 3
MOST_DRAWS = 16_000
# Chains are lengthened or redrawn for at most so many gradients, times the number of parameters.
MOST_WORK = 6e8
MOST_DIVERGENT_SHARE = 0.001


def run(model: Model, options: NutsOptions) -> Finished:
    with for_a_lone_fit(len(model.parameters.names)), serial_blas():
        chains, trace, mixing = sampled(model, options)
    x, log_correction = chains.completed(trace)
    tables, (sample, figures, warnings) = summarised(model, x, statistics_of(trace), chains.modes)
    faults = review_chains(chains.names, trace, mixing)
    if (divergences := int(trace.diverging.sum())) and not faults:
        warnings.append(few_divergences(trace))
    own = {
        "converged": not faults,
        "chains": options.chains,
        "draws": trace.x.shape[1],
        "r_hat": float(mixing.r_hat.max()),
        "effective_sample_size": float(mixing.ess_bulk.min()),
        "tail_effective_sample_size": float(mixing.ess_tail.min()),
        "divergences": divergences,
        "step_size": chains.step_size,
        "mean_steps": float(trace.steps.mean()),
        "at_max_tree_depth": int((trace.steps >= 2**chains.settings.max_tree_depth - 1).sum()),
    }
    figures = own | figures | {"mixing": mixing.by_name(chains.names)}
    warnings = [*faults, *rough_laplace(log_correction), *warnings]
    return Finished(tables, Findings(sample, figures, warnings))


def sampled(model: Model, options: NutsOptions) -> tuple[ModelChains, Trace, Mixing]:
    """Warm up, and sample. What the options leave open is raised until the sample is sound."""
    defaults = WITH_COMPOSITIONS if isinstance(model, HasSamples) else Defaults()
    depth = options.max_tree_depth or defaults.max_tree_depth
    settings = Settings(options.chains, depth, no_u_turn=True)
    chains = ModelChains(model, settings, np.random.default_rng(options.seed))
    chains.warm_up(options.warmup, options.target_accept or defaults.target_accept)
    # A step under Laplace's approximation goes over all the states several times.
    size = (3 if isinstance(model, HasEulerStates) else defaults.cost) * len(model.parameters.names)
    shortenings = MOST_SHORTENINGS if options.target_accept is None else 0
    trace = chains.sample(options.draws or defaults.first_draws)
    while True:
        if shortenings and trace.diverging.any() and SHORTENING * _work(trace, size) < MOST_WORK:
            shortenings -= 1
            chains.step_size /= SHORTENING
            trace = chains.sample(options.draws or defaults.first_draws)
            continue
        mixing = mixing_of(trace.x[..., chains.free])
        if options.draws or not (more := _more_draws(trace, mixing, options.target_ess, size)):
            return chains, trace, mixing
        trace = joined([trace, chains.sample(more)])


def _work(trace: Trace, size: int) -> float:
    return float(trace.steps.sum() * size)


def _more_draws(trace: Trace, mixing: Mixing, target_ess: int, size: int) -> int:
    draws = trace.x.shape[1]
    short = max(target_ess / (mixing.ess_bulk.min() + 1), LEAST_ESS / (mixing.ess_tail.min() + 1))
    if short <= 1 and mixing.r_hat.max() <= LARGEST_R_HAT:
        return 0
    affordable = draws * MOST_WORK / _work(trace, size)
    most = min(max(MOST_DRAWS, 16 * target_ess), affordable)
    wanted = min(draws * np.clip(1.1 * short, 1.5, 3), most)
    return int(wanted - draws) if wanted > 1.1 * draws else 0


def review_chains(names: list[str], trace: Trace, mixing: Mixing) -> list[Finding]:
    """Why the chains have not converged."""
    faults = []
    moved = (np.diff(trace.x, axis=1) != 0).any(axis=2).mean(axis=1)
    for chain in np.flatnonzero(moved < 0.2):
        faults.append(
            not_converged(
                f"chain {chain + 1} is stuck: it moved in {moved[chain]:.0%} of its draws.",
                "Try a longer warmup, or narrower priors.",
            )
        )
    if mixing.r_hat.max() > LARGEST_R_HAT:
        faults.append(
            not_converged(
                f"the chains disagree on {names[mixing.r_hat.argmax()]} (R-hat "
                f"{mixing.r_hat.max():.3f}, over {LARGEST_R_HAT}).",
                "Try more draws; if it stays, the posterior may have two peaks.",
            )
        )
    ess = np.minimum(mixing.ess_bulk, mixing.ess_tail)
    if ess.min() < LEAST_ESS:
        faults.append(
            not_converged(
                f"the effective sample size of {names[ess.argmin()]} is {ess.min():.0f}, under "
                f"{LEAST_ESS}.",
                "Try more draws, or a more informative prior for it.",
            )
        )
    if trace.diverging.mean() > MOST_DIVERGENT_SHARE:
        faults.append(
            not_converged(
                f"{trace.diverging.sum()} of the {trace.diverging.size:,} draws diverged, so part "
                "of the posterior may be missed.",
                "Try a higher target_accept, or narrower priors.",
            )
        )
    return faults
