"""Hold an approximation's draws against the true density, and mend them or say that they fail."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import TYPE_CHECKING, Protocol

import numpy as np

from jaxshark.core.problem import Problem
from jaxshark.errors import InputError
from jaxshark.fitting.compiled import at_each_draw
from jaxshark.fitting.options import SirOptions
from jaxshark.fitting.outcome import Draws
from jaxshark.inference.sampling.pareto import LARGEST_PARETO_K, pareto_smoothed
from jaxshark.inference.sampling.tally import resampled
from jaxshark.models.base import Model, problem_of
from jaxshark.runtime.backend import serial_blas

if TYPE_CHECKING:
    from jaxtyping import Float

TRIAL_DRAWS = 2048
LEAST_EFFICIENCY = 0.2  # effective draws for each draw
# With more parameters than this, an adaptive importance function seldom does better.
MOST_TO_ADAPT, MOST_ADAPTED_DRAWS = 16, 1_000_000
LEAST_POSSIBLE_SHARE = 0.01


class Proposal(Protocol):
    def __call__(
        self, rng: np.random.Generator, draws: int, with_density: bool
    ) -> tuple[Float[np.ndarray, "draw parameter"], Float[np.ndarray, "draw"] | None]:
        """Draws and, if it is asked for and exists, their log density up to a constant."""


@serial_blas()
def checked_draws(model: Model, propose: Proposal, rng: np.random.Generator, draws: int) -> Draws:
    """Reweighted by Pareto-smoothed importance sampling, where that is reliable.

    Where it is not, a small model is sampled as by "sir". Failing that, the approximation's own
    draws come with a caution, and without those in which the stock cannot have given its catches.
    """
    estimated = len(model.parameters.estimated)
    if not (estimated and draws):
        return Draws(propose(rng, max(draws, 1), False)[0][:draws])
    problem = problem_of(model, sampling=True)
    reasons = model.setup.integration_notes

    def weighed(count: int) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
        x, log_proposal = propose(rng, count, not reasons)
        log_density = -np.nan_to_num(
            at_each_draw(Problem.__call__, problem, x), nan=np.inf, posinf=np.inf
        )
        return x, None if log_proposal is None else log_density - log_proposal, log_density

    x, log_weight, log_density = weighed(TRIAL_DRAWS)
    possible, why = float(np.isfinite(log_density).mean()), "a bound leaves it no spread"
    if reasons:  # the true density is then the wrong target
        return Draws(
            _possible_draws(model, propose, rng, draws, possible),
            "These draws rest on a normal approximation around the mode, which is not checked "
            f'against the true density. {" ".join(reasons)} Then fit by "nuts" for probabilities '
            "and catch advice.",
        )
    if log_weight is not None and possible:
        _, pareto_k, effective = pareto_smoothed(log_weight)
        why = f"Pareto k is {pareto_k:.2f}, and {effective:,.0f} of {len(x):,} draws count"
        if pareto_k <= LARGEST_PARETO_K and effective >= LEAST_EFFICIENCY * len(x):
            if (more := math.ceil(draws * len(x) / effective) - len(x)) > 0:
                further, their_weight, _ = weighed(more)
                x, log_weight = np.vstack([x, further]), np.r_[log_weight, their_weight]
            return Draws(resampled(rng, x, pareto_smoothed(log_weight).log_weight, draws))
    if estimated <= MOST_TO_ADAPT and (sample := _adapted(model, rng, draws)) is not None:
        return Draws(sample)

    dropped = f", and {1 - possible:.0%} were impossible and are left out" * (possible < 0.995)
    return Draws(
        _possible_draws(model, propose, rng, draws, possible),
        f"These draws rest on a normal approximation around the mode, and it fails here: they "
        f"cannot be reweighted to the true density ({why}){dropped}. Probabilities and catch "
        'advice from them may be far off. Fit by "nuts" before you rely on them.',
    )


def _adapted(
    model: Model, rng: np.random.Generator, draws: int
) -> Float[np.ndarray, "draw parameter"] | None:
    from jaxshark.fitting.draws import by_sir  # slow to import, and seldom needed

    options = SirOptions(target_ess=min(max(draws, 1000), 20_000), max_draws=MOST_ADAPTED_DRAWS)
    with suppress(InputError):
        tally = by_sir.weighed_draws(model, options, rng)[0]
        if tally.possible and not by_sir.faults_of(tally):
            return resampled(rng, *tally.sample(), draws)
    return None


def _possible_draws(
    model: Model, propose: Proposal, rng: np.random.Generator, draws: int, share: float
) -> Float[np.ndarray, "draw parameter"]:
    if share == 1 and not model.setup.can_die_out:
        return propose(rng, draws, False)[0]
    if share < LEAST_POSSIBLE_SHARE:
        raise InputError(
            "In nearly every draw around the mode, the stock cannot have given its catches, so "
            'the normal approximation fails here. Fit by "nuts".'
        )
    problem, kept, missing = problem_of(model, sampling=True), [], draws
    while missing > 0:
        x = propose(rng, min(math.ceil(missing / share), 10 * draws + TRIAL_DRAWS), False)[0]
        kept.append(x[np.isfinite(at_each_draw(Problem.__call__, problem, x))])
        missing -= len(kept[-1])
    return np.vstack(kept)[:draws]
