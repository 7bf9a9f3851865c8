"""Warnings about a mode: convergence, bounds, and parameters that are not identified."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from jaxshark.errors import listed
from jaxshark.findings import Finding, not_converged
from jaxshark.fitting.reported import POOR_CV
from jaxshark.fitting.tables import rounded
from jaxshark.inference.optimise.curvature import CONVERGED_GRADIENT
from jaxshark.inference.optimise.mode import Mode
from jaxshark.inference.optimise.profile import Profile
from jaxshark.models.base import Model

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    from jaxshark.core.equations import Numeric

# The data add little if they leave this share of the prior's standard deviation.
UNMOVED = 0.9


def review_mode(
    model: Model,
    mode: Mode,
    profile: Profile | None = None,
    open_interval: Float[Numeric, "2"] | float = np.nan,
) -> tuple[dict[str, list[str]], list[Finding]]:
    """The parameters that deserve a look, by reason, and the warnings that say so.

    `open_interval` is the scale's 95% profile interval, or NaN unless that is wide or at a bound.
    """
    names = np.array(model.parameters.names)
    may_vanish = model.parameters.may_vanish
    at_bound = mode.free & ~mode.interior & ~(may_vanish & (mode.gradient > 0))
    sd, factor = mode.sd, mode.covariance_factor
    vague, from_prior = _vague(model, mode, sd) & ~may_vanish, _from_prior(model, mode, sd)
    warnings = list(_convergence(model, mode))

    on_their_own, closed_by_bound = vague.copy(), []
    if (scale := model.scale_position) is not None and profile is not None:
        if len(profile.value) < 2:
            sentence = (
                f"The profile of {model.scale_parameter} could not be followed from the mode, so "
                "projections rest on a normal approximation alone."
            )
            warnings.append(Finding("no_profile", sentence, subject=str(names[scale])))
        elif not np.isnan(open_interval).any():
            ends = np.asarray(open_interval)
            bounded = np.isclose(ends, [mode.lower[scale], mode.upper[scale]])
            unfinished = np.isclose(ends, profile.x[[0, -1], scale]) & ~bounded
            warnings.append(_open_scale(model, scale, ends, bounded, unfinished))
            if bounded.any() and not at_bound[scale]:
                closed_by_bound.append(str(names[scale]))
            vague[scale], on_their_own[scale] = True, False
        if sd[scale] > 0:  # a catchability is as vague as the scale, and needs no second warning
            given_scale = sd**2 - (factor @ factor[scale] / sd[scale]) ** 2
            on_their_own &= _vague(model, mode, np.sqrt(np.maximum(given_scale, 0.0)))
    if at_bound.any():
        sentence = (
            f"At a bound: {_grouped(model, at_bound)}. The bound, not the data, decides such an "
            "estimate, and its standard error is rough."
        )
        warnings.append(Finding("at_bound", sentence, "Widen the bound or give a prior."))
    if on_their_own.any():
        sentence = (
            f"The data hardly identify {_grouped(model, on_their_own)} (CV above {POOR_CV:g})."
        )
        warnings.append(Finding("unidentified", sentence, "Give a prior or a fixed value."))
    if from_prior.any():
        sentence = f"The data add little to the prior of {_grouped(model, from_prior)}."
        warnings.append(Finding("decided_by_prior", sentence, level="note"))
    named = {
        "at_bound": names[at_bound].tolist(),
        "decided_by_bound": closed_by_bound,
        "unidentified": names[vague | mode.undetermined].tolist(),
        "decided_by_prior": names[from_prior].tolist(),
    }
    return named, warnings


def _convergence(model: Model, mode: Mode) -> Iterator[Finding]:
    if not np.isfinite(mode.value):
        yield not_converged(
            "the objective is not finite at any starting value.",
            "Check the fixed values and bounds, and their units.",
        )
        return
    if not mode.largest_gradient < CONVERGED_GRADIENT:
        steepest = np.argmax(np.abs(np.where(mode.interior, mode.gradient, 0.0)))
        yield not_converged(
            f"after {mode.steps} Newton steps the gradient in {model.parameters.names[steepest]} "
            f"is still {mode.largest_gradient:.2g}.",
            "Try a start or a prior for it, or a higher max_steps.",
        )
    if not mode.positive_definite:
        yield not_converged(
            "the Hessian is not positive definite, so there are no standard errors. The data do "
            f"not identify {_grouped(model, mode.undetermined)}.",
            "Fix one of these, or give it a prior.",
        )


def _open_scale(
    model: Model,
    scale: int,
    ends: Float[np.ndarray, "2"],
    bounded: Bool[np.ndarray, "2"],
    unfinished: Bool[np.ndarray, "2"],
) -> Finding:
    """An `unfinished` end is only as far as the profile was followed."""
    low, high = map(rounded, np.exp(ends) if model.parameters.space.on_log[scale] else ends)
    low, high = low + " or less" * bool(unfinished[0]), high + " or more" * bool(unfinished[1])
    decider = "depend on its bound" if bounded.any() else "are as uncertain"
    return Finding(
        "open_scale",
        f"{model.scale_parameter} is poorly identified: values from "
        f"{'its lower bound of ' if bounded[0] else ''}{low} to "
        f"{'its upper bound of ' if bounded[1] else ''}{high} fit almost equally well. The "
        f"stock's size and any catch advice {decider}.",
        "Give it an informative prior, or report only those ratios whose limits are narrow.",
        str(model.scale_parameter),
        "changes the answer",
    )


def _vague(
    model: Model, mode: Mode, sd: Float[np.ndarray, "parameter"]
) -> Bool[np.ndarray, "parameter"]:
    """Yearly deviations are not judged: their process describes them, whatever the data say."""
    parameters = model.parameters
    constant = np.array([element.year is None for element in parameters.elements])
    return constant & (parameters.cv(mode.x, sd) > POOR_CV)


def _from_prior(
    model: Model, mode: Mode, sd: Float[np.ndarray, "parameter"]
) -> Bool[np.ndarray, "parameter"]:
    space = model.parameters.space
    value = np.where(mode.interior, space.values(mode.x), 1.0)
    natural_sd = np.where(space.on_log, sd * value, sd)
    on_priors_scale = natural_sd / np.where(space.prior.of_log, value, 1.0)
    return mode.interior & (on_priors_scale * np.sqrt(space.prior.precision) > UNMOVED)


def _grouped(model: Model, chosen: Bool[np.ndarray, "parameter"]) -> str:
    """Their names, with the years of a yearly parameter gathered together."""
    years: dict[str, list[int | None]] = {}
    for at in np.flatnonzero(chosen):
        element = model.parameters.elements[at]
        years.setdefault(element.quantity, []).append(element.year)
    return listed(
        [name if at == [None] else f"{name} ({listed(at, 3)})" for name, at in years.items()], 8
    )
