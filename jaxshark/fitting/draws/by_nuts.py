"""Markov chain Monte Carlo by the No-U-Turn sampler, started from the mode and its Hessian."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxshark.core.equations import HasEulerStates, HasLeastScale
from jaxshark.errors import InputError
from jaxshark.findings import Finding, not_converged
from jaxshark.fitting.draws.marginal_chains import MarginalPosterior
from jaxshark.fitting.draws.sample import posterior_and_mode, summarised
from jaxshark.fitting.options import NutsOptions
from jaxshark.fitting.outcome import Findings, Finished
from jaxshark.inference.sampling.mixing import Mixing, mixing_of
from jaxshark.inference.sampling.nuts import Chains, Trace, joined
from jaxshark.inference.sampling.unbounded import around
from jaxshark.models.base import Model
from jaxshark.models.with_samples import HasSamples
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
LARGEST_R_HAT, LEAST_ESS, MOST_DIVERGENT_SHARE = 1.01, 400, 0.001


def run(model: Model, options: NutsOptions) -> Finished:
    with for_a_lone_fit(len(model.parameters.names)):
        marginal = MarginalPosterior(model) if isinstance(model, HasEulerStates) else None
        chains, trace, mixing = sampled(model, options, marginal)
    x, rough = (trace.x, []) if marginal is None else marginal.completed(trace.x, options.seed)
    statistics = {
        "diverging": trace.diverging,
        "energy": trace.energy,
        "lp": trace.log_density,
        "acceptance_rate": trace.acceptance,
        "n_steps": trace.steps,
    }
    tables, (sample, figures, warnings) = summarised(model, x, statistics)
    faults = review_chains(model.parameters.estimated, trace, mixing)
    if (divergences := int(trace.diverging.sum())) and not faults:
        warnings.append(
            Finding(
                "few_divergences",
                f"{divergences} of the {trace.diverging.size:,} draws diverged. So few do not "
                "move a mean, but the sample may be thin in some far corner of the posterior.",
                level="note",
            )
        )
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
        "at_max_tree_depth": int((trace.steps >= 2**chains.max_tree_depth - 1).sum()),
    }
    by_parameter = {
        name: dict(zip(Mixing._fields, map(float, row), strict=True))
        for name, row in zip(model.parameters.estimated, np.transpose(mixing), strict=True)
    }
    figures = own | figures | {"mixing": by_parameter}
    return Finished(tables, Findings(sample, figures, [*faults, *rough, *warnings]))


def sampled(
    model: Model, options: NutsOptions, marginal: MarginalPosterior | None = None
) -> tuple[Chains, Trace, Mixing]:
    """Warm up, and sample. What the options leave open is raised until the sample is sound."""
    if not model.parameters.estimated:
        raise InputError('Every parameter is fixed, so there is nothing to sample. Use "mode".')
    knee = None if model.setup.scale_knee is None else np.log(model.setup.scale_knee)
    special = knee is not None or isinstance(model, HasLeastScale)
    posterior, mode = (marginal.density, marginal.mode) if marginal else posterior_and_mode(model)
    on_log = (model.parameters.fixed_effects() if marginal else model.parameters).space.on_log
    target, frame = around(posterior, mode, on_log, model.scale_position if special else None, knee)
    rng = np.random.default_rng(options.seed)
    defaults = WITH_COMPOSITIONS if isinstance(model, HasSamples) else Defaults()
    depth = options.max_tree_depth or defaults.max_tree_depth
    chains = Chains(target, frame, rng, options.chains, depth)
    chains.warm_up(options.warmup, options.target_accept or defaults.target_accept)
    # A step under Laplace's approximation goes over all the states several times.
    size = (defaults.cost if marginal is None else 3) * len(model.parameters.names)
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
