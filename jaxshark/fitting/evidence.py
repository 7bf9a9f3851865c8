"""A model's marginal likelihood, for weighing models of the same data."""

import math

import numpy as np

from jaxshark.core.equations import HasFineStates
from jaxshark.errors import InputError, listed
from jaxshark.fitting.by_sir import weighed_draws
from jaxshark.fitting.options import SirOptions
from jaxshark.fitting.sample import posterior_and_mode
from jaxshark.models.base import Model

MOST_PARAMETERS_TO_SAMPLE = 100
LEAST_ESS = 200


def improper_parts(model: Model) -> set[str]:
    """What has no proper prior. Its arbitrary constant cancels only where models share it."""
    parameters = model.parameters
    yearly = {element.quantity for element in parameters.elements if element.year is not None}
    # Nor is the constant known of a prior that is laid on top of a state's own process.
    on_states = {
        f"the prior of {element.name} ({prior})"
        for element, prior in zip(parameters.elements, parameters.chosen, strict=True)
        if element.parameter.random and prior.family not in (None, "fixed")
    }
    return (set(parameters.without_a_prior) - yearly) | set(model.setup.closed_forms) | on_states


def log_evidence(model: Model, seed: int) -> float:
    """By importance sampling; or, for a model too large for that, by Laplace's approximation."""
    parameters = model.parameters
    if isinstance(model, HasFineStates):
        raise InputError("its evidence is not estimated, as it has too many states. Give weights.")
    if len(parameters.estimated) <= MOST_PARAMETERS_TO_SAMPLE:
        options = SirOptions(target_ess=2000, max_draws=2_000_000)
        tally = weighed_draws(model, options, np.random.default_rng(seed))[0]
        if tally.weights.effective_size < LEAST_ESS:
            raise InputError(
                "its evidence cannot be estimated by importance sampling. Give weights."
            )
        unscaled = tally.log_evidence
    else:
        mode = posterior_and_mode(model)[1]
        bounded = list(np.array(parameters.names)[mode.free & ~mode.interior])
        if bounded or not mode.converged:
            why = f"{listed(bounded, 3)} lies at a bound" if bounded else "its mode is not found"
            raise InputError(f"its evidence has no Laplace approximation, as {why}. Give weights.")
        curvature = np.linalg.slogdet(mode.hessian[np.ix_(mode.free, mode.free)] / (2 * np.pi))[1]
        unscaled = -mode.value - curvature / 2
    # The densities leave out what the bounds cut off.
    for at in np.flatnonzero(parameters.space.free):
        element, prior = parameters.elements[at], parameters.chosen[at]
        if prior.family:
            unscaled -= math.log(prior.mass(*parameters.bounds[:, at]))
        elif element.year is None and element.quantity not in parameters.without_a_prior:
            unscaled -= math.log(parameters.upper[at] - parameters.lower[at])
    return float(unscaled)
