"""The best that the model can do at each value of one quantity, and which data object to it."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import equinox as eqx
import numpy as np
import pandas as pd

from jaxshark.core.equations import HasCostlyHessian
from jaxshark.core.problem import Problem, Terms
from jaxshark.diagnostics.common import Check, judged, mode_of
from jaxshark.diagnostics.marginal_optimum import MarginalOptimum, integrates_states
from jaxshark.diagnostics.settings import Profile
from jaxshark.errors import InputError, suggest
from jaxshark.fitting.compiled import changes_along, values_at
from jaxshark.fitting.reported import HALF_CHI_SQUARE_95, reported
from jaxshark.fitting.result import Fit
from jaxshark.fitting.searches import search_all
from jaxshark.fitting.tables import labelled, rounded
from jaxshark.inference.optimise.mode import Mode, find_mode
from jaxshark.inference.optimise.search import Effort
from jaxshark.models.base import Model, problem_of
from jaxshark.runtime.backend import jnp, serial_blas
from jaxshark.runtime.scope import jax_scope

if TYPE_CHECKING:
    from jaxtyping import Array, Float

DEPTH, MOST_POINTS_A_SIDE = 4.0, 14
# A series conflicts with the rest if it fits this much better at some value than at the best one.
CONFLICT = 2 * HALF_CHI_SQUARE_95


class Held(eqx.Module):
    """The objective, with a stiff spring that holds one derived quantity at `target`."""

    problem: Problem
    on_log: bool = eqx.field(static=True)
    place: int
    target: float
    slack: float

    def __call__(self, x: Float[Array, "parameter"]) -> Float[Array, ""]:
        value = jnp.asarray(reported(self.problem, x).values)[self.place]
        distance = (jnp.log(value) if self.on_log else value) - self.target
        return self.problem(x) + (distance / self.slack) ** 2 / 2


@jax_scope()
@serial_blas()
def profile(
    fit: Fit, quantities: str | Sequence[str] | None = None, values: Sequence[float] | None = None
) -> pd.DataFrame:
    """Profile the objective along parameters or derived quantities.

    Args:
        quantities: by default, the parameter that sets the stock's size. A yearly quantity is named
            with its year, as "depletion_2005", or else is the last year's.
        values: in the quantity's own unit. By default they reach past its 95% interval.

    Returns:
        The rise in the objective at each value, in all and by component. `attrs["intervals"]` has
        the 95% intervals.

    Examples:
        >>> table = js.profile(fit, "k")
    """
    given = Profile.checked("profile", fit, quantities=quantities, values=values)
    names = given.quantities or (fit.model.scale_parameter or "depletion",)
    if integrates_states(fit):
        optimum = MarginalOptimum(fit)
        parts = [_marginal_profile(fit.model, optimum, name, given.values) for name in names]
    else:
        mode = mode_of(fit)
        parts = [_profile(fit.model, mode, name, given.values) for name in names]
    intervals, findings, sound = {}, [], True
    for name, part in zip(names, parts, strict=True):
        good = part[part["converged"]]
        intervals[name] = low, high = _interval(good)
        ends = ["open" if np.isnan(end) else rounded(end) for end in (low, high)]
        findings.append(f"The 95% interval of {name} is {ends[0]} to {ends[1]}.")
        against = [
            f"{series} prefers {rounded(good['value'].iloc[misfit.argmin()])}"
            for series in fit.model.setup.labels.get("series", ())
            if (misfit := good.get(f"index_{series}")) is not None and misfit.min() < -CONFLICT
        ]
        if against:
            findings.append(f"Against the rest, {', '.join(against)}.")
        if deeper := (good["objective"] < -0.05).any():
            findings.append("It passes through a better fit than the mode.")
        sound &= not (against or deeper or "open" in ends)
    remedy = (
        "An open end means that the data do not bound it. For conflicts, see leave_one_out; "
        "for a better fit, jitter."
    )
    check = Check(
        "profile", "passed" if sound else "warning", " ".join(findings), "" if sound else remedy
    )
    return judged(pd.concat(parts), fit, check, intervals=intervals)


def _profile(model: Model, mode: Mode, name: str, values: Sequence[float] | None) -> pd.DataFrame:
    problem = problem_of(model)
    rows, estimates, gradients = changes_along(model, mode.x, np.eye(len(mode.x)))
    places = rows.by_name
    if name not in places:
        raise InputError(f'profile: there is no quantity "{name}". {suggest(name, places)}')
    row, parameter = places[name], int(rows.parameter[places[name]])
    on_log = bool(rows.on_log[row] if parameter < 0 else model.parameters.space.on_log[parameter])
    if not np.abs(gradients[row, mode.free]).max(initial=0) > 0 or (
        on_log and min([estimates[row], *(values or ())]) <= 0
    ):
        raise InputError(
            f"profile: {name} must be estimated, and above zero unless it may be "
            "negative. To vary a fixed value, use a grid."
        )
    sd = float(np.linalg.norm(gradients[row, mode.free] @ mode.covariance_factor[mode.free]))
    sd = _stride(sd, estimates[row], on_log)
    if parameter >= 0:
        solve = _parameter_at(problem, mode, parameter)
    else:
        solve = _derived_at(Held(problem, on_log, int(rows.place[row]), 0.0, float(sd / 20)), mode)

    def point(found: Mode) -> dict[str, float]:
        _, every, terms = values_at(model, found.x)
        return _point(model, every[row], found, terms)

    return _walked(name, mode, solve, point, on_log, sd, values)


def _marginal_profile(
    model: Model, optimum: MarginalOptimum, name: str, values: Sequence[float] | None
) -> pd.DataFrame:
    parameters, mode = optimum.parameters, optimum.mode
    if name not in parameters.estimated:
        raise InputError(
            "profile: with the states integrated out, only an estimated parameter can be held, "
            f'and "{name}" is not one. {suggest(name, parameters.estimated)}'
        )
    at = parameters.names.index(name)
    on_log, estimate = bool(parameters.space.on_log[at]), float(parameters.space.values(mode.x)[at])
    if on_log and min(values or [1]) <= 0:
        raise InputError(f"profile: the values of {name} must be above zero.")
    terms = {mode.x.tobytes(): optimum.searches([mode.x], 0)[0].estimates.terms}

    def solve(start: Float[np.ndarray, "fixed"], target: float) -> Mode:
        target, held = np.clip(target, mode.lower[at], mode.upper[at]), np.arange(len(start)) == at
        (searched,) = optimum.searches([np.where(held, target, start)], held=at)
        terms[searched.mode.x.tobytes()] = searched.estimates.terms
        return searched.mode

    def point(found: Mode) -> dict[str, float]:
        value = float(parameters.space.values(found.x)[at])
        own = _point(model, value, found, terms[found.x.tobytes()]._replace(process={}))
        # At their mode the states' own terms swing widely, and the integral undoes that.
        return own | {"objective": found.value, "states": found.value - own["objective"]}

    sd = _stride(mode.sd[at] * (estimate if on_log else 1.0), estimate, on_log)
    return _walked(name, mode, solve, point, on_log, sd, values)


def _stride(sd: float, estimate: float, on_log: bool) -> float:
    """The sd on the scale of the walk, within reason."""
    if on_log:
        return min(np.nan_to_num(sd / estimate, nan=0.2), 0.7)
    size = max(abs(estimate), 1.0)
    return min(np.nan_to_num(sd, nan=0.2 * size), 0.7 * size)


def _point(model: Model, value: float, found: Mode, terms: Terms) -> dict[str, float]:
    parts = {key: float(one) for key, one in labelled(model, terms.data | terms.process)}
    parts["priors"] = float(terms.priors)
    parts.pop("stock_died_out", None)
    return {
        "value": value,
        "converged": found.largest_gradient < 0.01 and np.isfinite(found.value),
        "objective": sum(parts.values()),
        **parts,
    }


def _walked(
    name: str,
    mode: Mode,
    solve: Callable[[np.ndarray, float], Mode],
    point: Callable[[Mode], dict[str, float]],
    on_log: bool,
    sd: float,
    values: Sequence[float] | None,
) -> pd.DataFrame:
    scale: Callable[..., np.ndarray] = np.log if on_log else np.asarray
    points = [point(mode)]
    centre = float(scale(points[0]["value"]))
    for side in (-1, 1):
        stated = sorted(
            (one for one in scale(values or ()) if side * (one - centre) > 0), reverse=side < 0
        )
        last, reached = mode, centre
        for target in stated if values else _outward(centre, side * sd / 2):
            last = solve(last.x, target)
            points.append(point(last))
            before, reached = reached, float(scale(points[-1]["value"]))
            if not values and (
                abs(reached - before) < sd / 100
                or not points[-1]["objective"] < points[0]["objective"] + DEPTH
            ):
                break
    table = pd.DataFrame(points)
    table[table.columns[2:]] -= table.iloc[0, 2:].astype(float)
    table = table.loc[~table["value"].map("{:.8g}".format).duplicated()].sort_values(
        "value", ignore_index=True
    )
    table.insert(0, "quantity", name)
    return table


def _outward(centre: float, stride: float) -> Iterator[float]:
    """A long flat tail is crossed in ever longer strides."""
    strides = (stride * 1.25 ** max(count - 5, 0) for count in range(MOST_POINTS_A_SIDE))
    return (centre + distance for distance in itertools.accumulate(strides))


def _parameter_at(problem: Problem, mode: Mode, at: int) -> Callable[[np.ndarray, float], Mode]:
    def solve(start: Float[np.ndarray, "parameter"], target: float) -> Mode:
        lower, upper = mode.lower.copy(), mode.upper.copy()
        lower[at] = upper[at] = np.clip(target, lower[at], upper[at])
        held = dataclasses.replace(problem, space=problem.space._replace(lower=lower, upper=upper))

        def search(x: Float[np.ndarray, "parameter"], effort: Effort) -> Mode:
            return search_all([held], effort, [x], estimates=False)[0].mode

        x = start
        if mode.positive_definite:  # the others move with it, which keeps the start in the valley
            x = start + (lower[at] - start[at]) * mode.tangent(at)
        found = search(x, Effort(adam_steps=0, profile=False))
        return found if np.isfinite(found.value) else search(start, Effort(profile=False))

    return solve


def _derived_at(held: Held, mode: Mode) -> Callable[[np.ndarray, float], Mode]:
    def solve(start: Float[np.ndarray, "parameter"], target: float) -> Mode:
        moved = dataclasses.replace(held, target=float(target))
        by_bfgs = isinstance(held.problem.model, HasCostlyHessian)
        return find_mode(moved, start, mode.lower, mode.upper, Effort(adam_steps=0), by_bfgs)

    return solve


def _interval(points: pd.DataFrame) -> tuple[float, float]:
    """NaN where the profile does not rise far enough. Its square root is nearly straight."""
    value, height = points["value"].to_numpy(), np.sqrt(points["objective"].clip(0).to_numpy())
    inside, limit = np.flatnonzero(height**2 <= HALF_CHI_SQUARE_95), HALF_CHI_SQUARE_95**0.5
    ends = (
        [(inside[0], inside[0] - 1), (inside[-1], inside[-1] + 1)] if len(inside) else [(0, -1)] * 2
    )
    low, high = (
        float(np.interp(limit, height[[near, far]], value[[near, far]]))
        if 0 <= far < len(value)
        else np.nan
        for near, far in ends
    )
    return low, high
