"""A model's marginal likelihood, for weighing models of the same data."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import logsumexp

from jaxshark.core.equations import HasEulerStates
from jaxshark.core.problem import Problem
from jaxshark.data.stock_data import TABLES
from jaxshark.errors import InputError, listed
from jaxshark.fitting.compiled import at_each_draw
from jaxshark.fitting.draws.by_sir import weighed_draws
from jaxshark.fitting.draws.modes import posterior_modes
from jaxshark.fitting.options import SirOptions
from jaxshark.models.base import Model, problem_of

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.core.space import Vector

MOST_PARAMETERS_TO_SAMPLE = 100
LEAST_ESS = 200
PRIOR_DRAWS = 131_072
# Bounds at which a deviation's density has fallen by so much on the log scale cut off under 1e-4.
OUT_OF_REACH = 8.0


def observed(model: Model) -> dict[str, object]:
    """The data, and how the likelihood weighs them, by key. Evidence compares if all agree."""
    data, setup = model.data, model.setup
    kinds = [
        name for name in TABLES if name in setup.tables and name not in ("life_history", "effort")
    ]
    tables = {name: getattr(data, name) for name in kinds}
    return {
        "the number of observations": setup.observations,
        "data.series": data.series,
        **{f"data.{name}": one.to_csv() for name, one in tables.items() if one is not None},
        **setup.likelihood_form,
    }


def improper_parts(model: Model) -> set[str]:
    """What has no proper prior. Its arbitrary constant cancels only where models share it."""
    parameters = model.parameters
    random = {element.quantity for element in parameters.elements if element.parameter.random}
    return (set(parameters.without_a_prior) - random) | set(model.setup.closed_forms)


def log_evidence(model: Model, seed: int) -> float:
    """By importance sampling; or, for a model too large for that, by Laplace's approximation."""
    if isinstance(model, HasEulerStates):
        raise InputError("its evidence is not estimated, as it has too many states. Give weights.")
    rng = np.random.default_rng(seed)
    _forbid_altered_processes(model)
    log_prior_mass = _log_mass_within_bounds(model) + _log_mean_of_added_priors(model, rng)
    return _log_integral(model, rng) - log_prior_mass


def _log_integral(model: Model, rng: np.random.Generator) -> float:
    parameters = model.parameters
    if len(parameters.estimated) <= MOST_PARAMETERS_TO_SAMPLE:
        options = SirOptions(target_ess=2000, max_draws=2_000_000)
        tally = weighed_draws(model, options, rng)[0]
        if tally.weights.effective_size < LEAST_ESS:
            raise InputError(
                "its evidence cannot be estimated by importance sampling. Give weights."
            )
        return float(tally.log_evidence)
    mode = posterior_modes(model).mode
    bounded = list(np.array(parameters.names)[mode.free & ~mode.interior])
    if bounded or not mode.converged:
        why = f"{listed(bounded, 3)} lies at a bound" if bounded else "its mode is not found"
        raise InputError(f"its evidence has no Laplace approximation, as {why}. Give weights.")
    curvature = np.linalg.slogdet(mode.hessian[np.ix_(mode.free, mode.free)] / (2 * np.pi))[1]
    return float(-mode.value - curvature / 2)


def _log_mass_within_bounds(model: Model) -> float:
    """The densities leave out what the bounds cut off."""
    parameters, total = model.parameters, 0.0
    for at in np.flatnonzero(_has_proper_prior(model)):
        if (prior := parameters.chosen[at]).family:
            total += math.log(prior.mass(*parameters.bounds[:, at]))
        else:
            total += math.log(parameters.upper[at] - parameters.lower[at])
    return total


def _log_mean_of_added_priors(model: Model, rng: np.random.Generator) -> float:
    """A prior on a derived quantity, such as depletion, multiplies those of the parameters. Their
    product is normalised by its mean over those, among the stocks that could give the catches."""
    parameters, problem = model.parameters, problem_of(model, sampling=True)
    typical, drawn = parameters.space.nearest(parameters.space.typical), _has_proper_prior(model)
    if not problem.has_added_priors():
        return 0.0
    x = np.tile(typical, (PRIOR_DRAWS, 1))
    for at in np.flatnonzero(drawn).tolist():
        x[:, at] = parameters.quantiles(at, (rng.permutation(len(x)) + 0.5) / len(x))
    penalty, survives = at_each_draw(_added_priors, problem, x)
    if not survives.any():
        raise InputError("no stock from its priors could have given the catches. Give weights.")

    some, undrawn = np.flatnonzero(survives)[:1000], parameters.space.free & ~drawn
    moved = np.clip(x[some] + 0.1 * undrawn, parameters.lower, parameters.upper)
    if not np.allclose(at_each_draw(_added_priors, problem, moved)[0], penalty[some]):
        raise InputError(
            "its prior on a derived quantity cannot be normalised, as that depends on yearly "
            "deviations or on a parameter with no proper prior. Give weights."
        )
    log_weight = -penalty[survives]
    log_sum = logsumexp(log_weight)
    if not np.isfinite(log_sum) or 2 * log_sum - logsumexp(2 * log_weight) < math.log(LEAST_ESS):
        raise InputError(
            "its prior on a derived quantity is too far from what its other priors imply to be "
            "normalised. Give weights."
        )
    return float(log_sum - math.log(len(log_weight)))


def _added_priors(problem: Problem, x: Vector) -> tuple[Array, Array]:
    terms = problem.terms(x)
    return terms.added_priors + 0 * x[0], terms.data.get("stock_died_out", 0 * x[0]) == 0


def _forbid_altered_processes(model: Model) -> None:
    """A prior, a fixed value or a bound on a state or a deviation takes an unknown share of its
    process's density, and that share depends on the other priors."""
    parameters = model.parameters
    altered, bounded = list[int](), list[int]()
    for at, (element, prior) in enumerate(zip(parameters.elements, parameters.chosen, strict=True)):
        if element.parameter.random and element.exists and (prior.family or prior.bounds):
            is_state = prior.family or element.parameter.on_log
            (altered if is_state else bounded).append(at)
    if bounded:
        typical = parameters.space.nearest(parameters.space.typical)
        x = np.tile(typical, (2, len(bounded), 1))
        ends = np.take(parameters.bounds, bounded, axis=1).clip(-1e6, 1e6)
        x[:, np.arange(len(bounded)), bounded] = ends
        points = np.vstack([typical, *x])
        penalty = at_each_draw(_process_penalty, problem_of(model, sampling=True), points)
        rise = (penalty[1:] - penalty[0]).reshape(2, -1).min(axis=0)
        altered += np.array(bounded)[rise < OUT_OF_REACH].tolist()
    if altered:
        names = listed([parameters.names[at] for at in altered], 3)
        raise InputError(
            f"the prior or bounds of {names} are laid over a yearly process, and their product "
            "cannot be normalised. Remove them, or give weights."
        )


def _process_penalty(problem: Problem, x: Vector) -> Float[Array, ""]:
    return sum(part.sum() for part in problem.terms(x).process.values())  # type: ignore[return-value]


def _has_proper_prior(model: Model) -> np.ndarray:
    """Of its own, and not from a process."""
    parameters, improper = model.parameters, set(model.parameters.without_a_prior)
    own = [not (one.parameter.random or one.quantity in improper) for one in parameters.elements]
    return np.asarray(parameters.space.free) & own
