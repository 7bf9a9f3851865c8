"""The modes from which a sampler sets out, and whether its draws then cover them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from jaxshark.core.equations import HasCurves, HasEulerStates
from jaxshark.errors import InputError
from jaxshark.findings import Finding
from jaxshark.fitting.compiled import values_at
from jaxshark.fitting.searches import Searched, search_all, search_widely
from jaxshark.fitting.tables import rounded
from jaxshark.inference.optimise.search import Effort
from jaxshark.models.base import Model, problem_of

if TYPE_CHECKING:
    from jaxtyping import Float

MOST_STEPS = 100  # a sampler needs no exact mode
LEAST_BEYOND = 0.002  # draws cover a mode if this share of them lies on each side of it


def posterior_modes(model: Model) -> Searched:
    """The best mode of the density of the working scale, with any others."""
    problem = problem_of(model, sampling=True)
    if isinstance(model, HasEulerStates):
        (searched,) = search_all([problem], Effort(), estimates=False, laplace=True)
        if not (searched.states and searched.states.inner_converged):
            raise InputError(
                "The states have no mode at any starting value. Check the fixed values and "
                "bounds, and their units."
            )
        return searched
    effort = Effort(MOST_STEPS)
    (searched,) = search_all([problem], effort, estimates=False)
    if not np.isfinite(searched.mode.value):
        raise InputError(
            "No starting value within the priors' bounds is possible: the stock cannot have given "
            f"its catches. Check that the prior of {model.scale_parameter or 'its size'} is in the "
            "catches' unit."
        )
    # Selectivity curves give modes of which no profile shows a sign.
    return search_widely(searched, effort) if isinstance(model, HasCurves) else searched


def modes_not_covered(
    model: Model, searched: Searched, draws: Mapping[str, Float[np.ndarray, "draw"]]
) -> list[Finding]:
    """`draws` are of the last year's results."""
    others = [rival.x for rival in searched.rivals]
    for x in [searched.x, *others] if others else ():
        rows, values, _ = values_at(model, x)
        if missed := _beyond({name: values[rows.by_name[name]] for name in draws}, draws):
            sentence = (
                f"The posterior has {len(others) + 1} modes of like density, and the draws do not "
                f"cover the one at which {' and '.join(missed)}."
            )
            remedy = "Fit each mode within bounds of its own, and report both."
            return [Finding("modes_not_covered", sentence, remedy, level="changes the answer")]
    return []


def _beyond(
    at_mode: Mapping[str, float], draws: Mapping[str, Float[np.ndarray, "draw"]]
) -> Sequence[str]:
    return [
        f"{name} is {rounded(value)}"
        for name, value in at_mode.items()
        if min(np.mean(draws[name] < value), np.mean(draws[name] > value)) < LEAST_BEYOND
        and not np.isclose(value, np.median(draws[name]), rtol=0.05)
    ]
