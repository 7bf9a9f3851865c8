"""Sampling and importance resampling."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from jaxshark.errors import InputError
from jaxshark.findings import Finding, not_converged
from jaxshark.fitting.draws.modes import posterior_modes
from jaxshark.fitting.draws.sample import summarised
from jaxshark.fitting.options import SirOptions
from jaxshark.fitting.outcome import Findings, Finished
from jaxshark.fitting.searches import Searched
from jaxshark.inference.sampling.adaptation import adapted
from jaxshark.inference.sampling.importance import weigh
from jaxshark.inference.sampling.pareto import LARGEST_PARETO_K, LEAST_CV
from jaxshark.inference.sampling.proposals import DEGREES_OF_FREEDOM, Independent, StudentMixture
from jaxshark.inference.sampling.tally import WeightedSample, resampled
from jaxshark.inference.sampling.unbounded import Whitening, around
from jaxshark.models.base import Model, problem_of
from jaxshark.runtime import devices

RESAMPLED_DRAWS = 10_000
TRIAL_DRAWS = 32_768
LEAST_ESS, LARGEST_SHARE = 400, 0.005


def run(model: Model, options: SirOptions) -> Finished:
    rng = np.random.default_rng(options.seed)
    tally, adaptation_draws, modes = weighed_draws(model, options, rng)
    if not tally.possible:
        raise InputError(
            f"In none of {tally.weights.count:,} draws could the stock have given its catches. "
            f"Check that the prior of {model.scale_parameter or 'its size'} is in the catches' "
            "unit."
        )
    x = resampled(rng, *tally.sample(), RESAMPLED_DRAWS)
    tables, (sample, figures, warnings) = summarised(model, x[None], {}, modes)
    faults, weights = faults_of(tally), tally.weights
    if faults:
        remedy = "more draws" if options.importance == "adaptive" else "importance: adaptive"
        warnings.insert(
            0,
            not_converged(
                f"a few of the {weights.count:,} draws carry the sample ({'; '.join(faults)}).",
                f'Try {remedy}, or the method "posterior".',
            ),
        )
    elif not options.draws and weights.effective_size < options.target_ess:
        warnings.append(
            Finding(
                "short_of_target_ess",
                f"The effective sample size is {weights.effective_size:,.0f} at max_draws, short "
                f"of the target of {options.target_ess:,}.",
            )
        )
    own = {
        "converged": not faults,
        "draws": weights.count,
        "adaptation_draws": adaptation_draws,
        "possible_share": tally.possible / weights.count,
        "effective_sample_size": weights.effective_size,
        "pareto_k": tally.pareto_k,
        "largest_weight": tally.largest_share,
        "cv_ratio": weights.cv / tally.densities.cv if tally.densities.cv else math.nan,
    }
    return Finished(tables, Findings(sample, own | figures, warnings))


def weighed_draws(
    model: Model, options: SirOptions, rng: np.random.Generator
) -> tuple[WeightedSample, int, Searched | None]:
    """The tally of the final importance function's draws; and the draws spent on finding it, and
    the modes from which that set out."""
    problem = problem_of(model, sampling=True)
    draw = partial(
        weigh,
        devices.on_every_device(problem),
        log_jacobian_slope=np.asarray(model.parameters.space.log_jacobian_slope),
        rng=rng,
        quick=model.setup.quick_draws,
    )
    spent, modes = 0, None
    proposal: Independent | StudentMixture
    if options.importance == "prior" or not model.parameters.estimated:
        proposal = _priors(model)
    else:
        modes = posterior_modes(model)
        target, frame = around(problem, modes.mode, model.parameters.space.on_log)
        nu = DEGREES_OF_FREEDOM
        widened = frame.root * math.sqrt(options.variance_expansion * (nu - 2) / nu)
        centres = [frame.centre, *(rival.x for rival in modes.rivals)]
        parts = [Whitening(centre, widened) for centre in centres]
        proposal = StudentMixture.of(target.box, parts, [1 / len(parts)] * len(parts))
        if options.importance == "adaptive":
            first = [proposal, *([] if model.parameters.without_a_prior else [_priors(model)])]
            trial = TRIAL_DRAWS if model.setup.quick_draws else TRIAL_DRAWS // 8
            proposal, spent = adapted(target.box, first, partial(draw, most_draws=trial), rng)

    def enough(tally: WeightedSample) -> bool:
        return tally.weights.effective_size >= options.target_ess and not faults_of(tally)

    if options.draws:
        return draw(proposal, most_draws=options.draws), spent, modes
    return draw(proposal, most_draws=options.max_draws, enough=enough), spent, modes


def _priors(model: Model) -> Independent:
    parameters = model.parameters
    return Independent.of(
        [
            partial(parameters.quantiles, at) if free else None
            for at, free in enumerate(parameters.space.free)
        ]
    )


def faults_of(tally: WeightedSample) -> list[str]:
    faults, weights = [], tally.weights
    if weights.effective_size < LEAST_ESS:
        faults.append(
            f"the effective sample size is {weights.effective_size:.0f}, under {LEAST_ESS}"
        )
    if tally.largest_share > LARGEST_SHARE:
        faults.append(f"one has {tally.largest_share:.2%} of the weight, over {LARGEST_SHARE:.1%}")
    if weights.cv > LEAST_CV and tally.pareto_k > LARGEST_PARETO_K:
        faults.append(f"Pareto k is {tally.pareto_k:.2f}, over {LARGEST_PARETO_K}")
    return faults
