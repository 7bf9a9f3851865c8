"""Penalised likelihood: the mode, and standard errors by the delta method."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from jaxshark.errors import InputError, listed
from jaxshark.fitting.compiled import Posterior, evaluated, quantities_and_slopes
from jaxshark.fitting.identification import open_scale_interval, review_mode
from jaxshark.fitting.options import ModeOptions
from jaxshark.fitting.tables import labelled, stacked
from jaxshark.inference.approximation import draw_around_mode
from jaxshark.inference.mode import Mode, find_mode
from jaxshark.inference.profile import Profile, profile_of
from jaxshark.models.base import Model, Quantities
from jaxshark.core.space import Values
from jaxshark.runtime.backend import jax

if TYPE_CHECKING:
    from jaxtyping import Float

Z_95 = 1.959963984540054


@dataclass(frozen=True)
class AroundMode:
    """The mode with its Hessian, and the profile of the stock's scale if that is estimated."""

    mode: Mode
    profile: Profile | None

    @property
    def best(self) -> Float[np.ndarray, "parameter"]:
        return self.mode.x

    @property
    def usable(self) -> bool:
        return bool(np.isfinite(self.mode.value) and self.mode.positive_definite)

    def draw(
        self, model: Model, rng: np.random.Generator, draws: int
    ) -> Float[np.ndarray, "draw parameter"]:
        if not self.usable:
            raise InputError(
                "The fit did not converge and has no positive definite Hessian, so there is no "
                "distribution to draw from. Its warnings say what to change."
            )
        tilt, scale = model.parameters.jacobian_slope, model.scale_position
        additive = np.array(
            [one.family in ("uniform", "normal") for one in model.parameters.chosen]
        )
        return draw_around_mode(
            rng, draws, self.mode, tilt, self.profile, scale, additive & (tilt > 0)
        )

    def spread(self, model: Model) -> tuple[pd.DataFrame, Float[np.ndarray, "row factor"]]:
        rows, _, spread = _delta_method(model, Posterior.of(model), self.mode)
        return rows, spread

    def to_arrays(self) -> dict[str, np.ndarray]:
        arrays = {f"mode_{one.name}": getattr(self.mode, one.name) for one in fields(Mode)}
        if self.profile:
            arrays |= {f"profile_{name}": part for name, part in self.profile._asdict().items()}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> Self:
        parts: list[Any] = [arrays[f"mode_{one.name}"][()] for one in fields(Mode)]
        mode = Mode(*parts)
        if "profile_x" not in arrays:
            return cls(mode, None)
        return cls(mode, Profile(*(arrays[f"profile_{name}"] for name in Profile._fields)))


UNCERTAINTY = AroundMode


def run(
    model: Model, options: ModeOptions
) -> tuple[pd.DataFrame, AroundMode, dict[str, Any], list[str]]:
    """The table of estimates, the uncertainty, the method's figures, and its warnings."""
    posterior = Posterior.of(model)
    around = search(model, posterior, options.max_steps)
    mode = around.mode
    named, warnings = review_mode(model, mode, around.profile)
    if spreads := model.parameters.estimated_spreads:
        warnings.append(
            f"The mode understates {listed(spreads)}, because it does not integrate over the "
            'yearly deviations, and so its limits are too narrow. Fit by "nuts", or fix the value.'
        )
    figures = {
        "converged": mode.converged,
        "largest_gradient": mode.largest_gradient,
        "hessian_positive_definite": mode.positive_definite,
        "newton_steps": mode.steps,
        **_objective_figures(model, posterior, mode),
        **named,
    }
    return _table(model, posterior, around), around, figures, warnings


def search(model: Model, posterior: Posterior, max_steps: int) -> AroundMode:
    parameters, scale = model.parameters, model.scale_position
    limits = parameters.lower, parameters.upper
    mode = find_mode(posterior, best_start(model, posterior), *limits, max_steps=max_steps)
    if scale is None or not mode.converged:
        return AroundMode(mode, None)
    profile = profile_of(posterior, mode, scale, parameters.jacobian_slope[scale])
    if profile.value.min() < mode.value - 0.05:  # the walk came upon a deeper valley
        deeper = profile.x[profile.value.argmin()]
        mode = find_mode(posterior, deeper, *limits, max_steps=max_steps, adam_steps=0)
        if not mode.converged:
            return AroundMode(mode, None)
        profile = profile_of(posterior, mode, scale, parameters.jacobian_slope[scale])
    return AroundMode(mode, profile)


def best_start(model: Model, posterior: Posterior) -> Float[np.ndarray, "parameter"]:
    parameters = model.parameters

    def predict(values: Values) -> tuple[Values, Quantities]:
        x = parameters.to_working(values)
        return parameters.at(x), jax.tree.map(np.asarray, evaluated(posterior, x).yearly)

    def objective(x: Float[np.ndarray, "parameter"]) -> float:
        value = float(evaluated(posterior, x).objective)
        return math.inf if math.isnan(value) else value

    with np.errstate(all="ignore"):  # a hopeless candidate simply loses
        return min(map(parameters.to_working, model.starting_values(predict)), key=objective)


def _delta_method(
    model: Model, posterior: Posterior, mode: Mode
) -> tuple[pd.DataFrame, Float[np.ndarray, "row"], Float[np.ndarray, "row factor"]]:
    rows, estimates, gradients = linearised(model, posterior, mode.x)
    with np.errstate(invalid="ignore"):
        return rows, estimates, gradients[:, mode.free] @ mode.spread[mode.free]


def linearised(
    model: Model, posterior: Posterior, x: Float[np.ndarray, "parameter"]
) -> tuple[pd.DataFrame, Float[np.ndarray, "row"], Float[np.ndarray, "row parameter"]]:
    space = model.parameters.space
    quantities, slopes = jax.device_get(quantities_and_slopes(posterior, x))
    values = np.asarray(space.values(x))
    rows, estimates = stacked(model, quantities, values)
    return rows, estimates, stacked(model, slopes, np.diag(np.where(space.on_log, values, 1.0)))[1]


@np.errstate(all="ignore")  # what is zero or infinite has no logarithm, and keeps its own scale
def _table(model: Model, posterior: Posterior, around: AroundMode) -> pd.DataFrame:
    """Limits are set on the log scale for what is positive, and stay within any bounds."""
    mode, parameters = around.mode, model.parameters
    rows, estimate, spread = _delta_method(model, posterior, mode)
    position = rows["parameter"].to_numpy()
    derived = position < 0
    on_log = np.where(derived, estimate > 0, parameters.space.on_log[position])
    relative = spread / np.where(on_log, estimate, 1.0)[:, None]
    reach = np.tile(Z_95 * np.linalg.norm(relative, axis=1), (2, 1))

    if (ends := open_scale_interval(model, mode, around.profile)) is not None:
        # Limits that were symmetric in the scale would reach sizes that the data or the bounds
        # rule out. Its share of each limit comes from the ends of its profile interval instead.
        along = mode.spread[model.scale_position] / np.linalg.norm(
            mode.spread[model.scale_position]
        )
        across = Z_95 * np.linalg.norm(relative - np.outer(relative @ along, along), axis=1)
        there = np.array([linearised(model, posterior, end)[1] for end in ends])
        moved = np.where(on_log, np.log(there / estimate), there - estimate)
        reach = np.hypot(across, [moved.min(axis=0, initial=0.0), moved.max(axis=0, initial=0.0)])

    reach = reach * [[-1], [1]]
    limits = np.where(on_log, estimate * np.exp(np.minimum(reach, 200)), estimate + reach)
    least, most = np.where(derived, [[-np.inf], [np.inf]], parameters.bounds[:, position])
    estimate, lower, upper = np.clip([estimate, *limits], least, most)
    sd = np.linalg.norm(spread, axis=1)
    return rows.assign(estimate=estimate, sd=sd, lower=lower, median=estimate, upper=upper)


def _objective_figures(model: Model, posterior: Posterior, mode: Mode) -> dict[str, Any]:
    misfit, process, priors = jax.device_get(evaluated(posterior, mode.x).terms)
    of_data = {name: float(value) for name, value in labelled(model, misfit)}
    of_process = {name: float(value) for name, value in labelled(model, process)}
    n, k = model.setup.observations, int(mode.free.sum())
    aic = 2 * sum(of_data.values()) + 2 * k
    return {
        "objective": mode.value,
        "objective_components": {**of_data, **of_process, "priors": float(priors) + 0.0},
        "negative_log_likelihood": sum(of_data.values()),
        "observations": n,
        "estimated_parameters": k,
        "aicc": aic + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else None,
    }
