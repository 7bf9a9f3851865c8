"""Chains for a model, in coordinates that follow from what it declares."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np

from jaxshark.core.equations import HasCostlyHessian, HasCurves, HasEulerStates, HasRidge, HasWall
from jaxshark.core.problem import Problem
from jaxshark.errors import InputError
from jaxshark.findings import Finding
from jaxshark.fitting.draws.marginal_chains import MarginalPosterior
from jaxshark.fitting.draws.modes import posterior_modes
from jaxshark.inference.laplace.joint import is_random
from jaxshark.inference.optimise.kernels import value_and_gradient, with_hessian
from jaxshark.inference.sampling.chains import Chains, Settings
from jaxshark.inference.sampling.hamiltonian import Trace
from jaxshark.inference.sampling.transport_fit import Hierarchy
from jaxshark.inference.sampling.unbounded import Unbounded, around, bounded_points
from jaxshark.models.base import Model, problem_of
from jaxshark.runtime.backend import jax
from jaxshark.runtime.host import each

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

MOST_SPREADS = 3  # each costs a product with a matrix in every step
SPREAD_STEP, PROBE = 0.05, 1e-5  # of its logarithm; and of each other parameter's softness


class ModelChains(Chains):
    """States on an Euler grid are integrated out, and `completed` gives each draw its own."""

    def __init__(self, model: Model, settings: Settings, rng: np.random.Generator) -> None:
        if not model.parameters.estimated:
            raise InputError('Every parameter is fixed, so there is nothing to sample. Use "mode".')
        self.modes, problem = posterior_modes(model), problem_of(model, sampling=True)
        self._marginal = marginal = (
            MarginalPosterior(model, self.modes.x) if isinstance(model, HasEulerStates) else None
        )
        density, mode = marginal.density if marginal else problem, self.modes.mode
        parameters = model.parameters.fixed_effects() if marginal else model.parameters
        scale = None
        if model.scale_position is not None:
            scale = parameters.names.index(str(model.scale_parameter))
        on_log, shape = parameters.space.on_log, (_walled(model), _followers(model))
        target, normal = around(jax.device_put(density), mode, on_log, *shape)
        spreads = [
            at
            for at in np.flatnonzero(mode.free).tolist()
            if parameters.elements[at].parameter.spreads_a_process and not marginal
        ]
        hierarchy = Hierarchy(
            scale, tuple(spreads[:MOST_SPREADS]), partial(_precision_slope, target)
        )
        groups = model.curve_blocks() if isinstance(model, HasCurves) else []
        super().__init__(target, normal, hierarchy, groups, settings, rng)
        self.names = np.array(parameters.names)[self.free].tolist()
        # R-hat then shows whether the chains pass between the modes.
        for chain, (x, _) in zip(range(1, settings.chains), self.modes.rivals, strict=False):
            self.start_at(chain, x[~is_random(problem)] if marginal else x)

    def completed(
        self, trace: Trace
    ) -> tuple[Float[np.ndarray, "chain draw parameter"], Float[np.ndarray, "chain draw"]]:
        """The draws of all the parameters, and the log of each one's true density over that which
        the chains follow."""
        if self._marginal is None:
            return trace.x, np.zeros(trace.x.shape[:2])
        return self._marginal.completed(trace.x, self._rng)


def _walled(model: Model) -> int | None:
    if not isinstance(model, HasWall) or model.wall_parameter not in model.parameters.estimated:
        return None
    return model.parameters.names.index(model.wall_parameter)


def _followers(model: Model) -> Bool[np.ndarray, "parameter"] | None:
    names, parameters = (
        model.ridge_parameters if isinstance(model, HasRidge) else (),
        model.parameters,
    )
    named = np.array([element.parameter.name in names for element in parameters.elements])
    return followers if (followers := named & np.asarray(parameters.space.on_log)).any() else None


def statistics_of(trace: Trace) -> dict[str, np.ndarray]:
    """By ArviZ's names."""
    return {
        "diverging": trace.diverging,
        "energy": trace.energy,
        "lp": trace.log_density,
        "acceptance_rate": trace.acceptance,
        "n_steps": trace.steps,
    }


def few_divergences(trace: Trace) -> Finding:
    return Finding(
        "few_divergences",
        f"{trace.diverging.sum():,} of the {trace.diverging.size:,} draws diverged. So few do not "
        "move a mean, but the sample may be thin in some far corner of the posterior.",
        level="note",
    )


def _precision_slope(
    target: Unbounded, u: Float[np.ndarray, "parameter"], spread: int
) -> tuple[Float[np.ndarray, "parameter parameter"], float]:
    problem: Problem = target.objective
    lower, upper, softness = map(np.asarray, target.box)
    nudge = PROBE * softness
    x, nudged = np.asarray(bounded_points(target, np.array([u, u + nudge])))
    unit = 1.0 if np.asarray(problem.space.on_log)[spread] else max(abs(x[spread]), 1e-6)
    step = SPREAD_STEP * unit * (np.arange(len(x)) == spread)
    free = lower < upper

    def hessian(x: Float[np.ndarray, "parameter"]) -> Float[np.ndarray, "parameter parameter"]:
        if problem.is_costly and not isinstance(problem.model, HasCostlyHessian):
            point, among = cast("tuple[Array, Array]", (x, free))
            return np.asarray(with_hessian(problem, point, among)[2])  # compiled already
        points = np.vstack([x, x + np.diag(nudge)[free]])
        first, *others = each(lambda point: value_and_gradient(problem, point)[1], points)
        rows = np.zeros((len(x), len(x)))
        rows[free] = (np.array(others) - first) / nudge[free, None]
        return (rows + rows.T) / 2

    with np.errstate(invalid="ignore"):  # where the stock dies out
        change = (hessian(x + step) - hessian(x - step)) / (2 * step[spread])
    slope = (nudged - x) / nudge
    return change * np.outer(slope, slope), 1 / unit
