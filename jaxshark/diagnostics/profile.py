"""The best that the model can do at each value of one quantity, and which data object to it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import equinox as eqx
import numpy as np
import pandas as pd

from jaxshark.diagnostics.common import Check, judged, mode_of
from jaxshark.diagnostics.settings import Profile
from jaxshark.errors import InputError, suggest
from jaxshark.fitting.by_mode import linearised
from jaxshark.fitting.compiled import Posterior, evaluated, quantities_and_slopes
from jaxshark.fitting.identification import HALF_CHI_SQUARE_95
from jaxshark.fitting.options import MAX_STEPS
from jaxshark.fitting.result import Fit
from jaxshark.fitting.tables import labelled, rounded, row_positions, stacked
from jaxshark.inference.mode import Mode, find_mode
from jaxshark.models.base import Model
from jaxshark.runtime.backend import jax, jnp, serial_blas
from jaxshark.runtime.scope import jax_scope

if TYPE_CHECKING:
    from jaxtyping import Array, Float

DEPTH, MOST_POINTS_A_SIDE = 4.0, 14
# A series conflicts with the rest if it fits this much better at some value than at the best one.
CONFLICT = 2 * HALF_CHI_SQUARE_95


class Held(eqx.Module):
    """The objective, with a stiff spring that holds the log of one derived quantity at `target`."""

    posterior: Posterior
    leaf: int = eqx.field(static=True)
    place: int
    target: float
    slack: float

    def __call__(self, x: Float[Array, "parameter"]) -> Float[Array, ""]:
        value = jax.tree.leaves(self.posterior.quantities(x))[self.leaf].ravel()[self.place]
        return self.posterior(x) + ((jnp.log(value) - self.target) / self.slack) ** 2 / 2


@jax_scope()
@serial_blas()
def profile(
    fit: Fit, quantities: str | Sequence[str] | None = None, values: Sequence[float] | None = None
) -> pd.DataFrame:
    """The rise in the objective, in all and by component, along parameters or derived quantities.

    A yearly quantity is named with its year, or else is the last year's. By default it is the
    stock's scale, at values that reach past its 95% interval. `attrs["intervals"]` has those.
    """
    given = Profile.checked("profile", fit, quantities=quantities, values=values)
    mode = mode_of(fit)
    names = given.quantities or (fit.model.scale_parameter or "depletion",)
    parts = [_profile(fit.model, mode, name, given.values) for name in names]
    intervals, findings, sound = {}, [], True
    for name, part in zip(names, parts, strict=True):
        good = part[part["converged"]]
        intervals[name] = low, high = _interval(good)
        ends = ["open" if np.isnan(end) else rounded(end) for end in (low, high)]
        findings.append(f"The 95% interval of {name} is {ends[0]} to {ends[1]}.")
        indices = good.filter(regex="^index_")
        against = [
            f"{one[6:]} prefers {rounded(good['value'].iloc[indices[one].argmin()])}"
            for one in indices.columns
            if indices[one].min() < -CONFLICT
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
    posterior = Posterior.of(model)
    rows, estimates, gradients = linearised(model, posterior, mode.x)
    places = row_positions(rows)
    if name not in places:
        raise InputError(f'profile: there is no quantity "{name}". {suggest(name, places)}')
    row, parameter = places[name], int(rows["parameter"][places[name]])
    on_log = parameter < 0 or model.parameters.space.on_log[parameter]
    if not np.abs(gradients[row, mode.free]).max(initial=0) > 0 or (
        on_log and min([estimates[row], *(values or ())]) <= 0
    ):
        raise InputError(
            f"profile: {name} must be estimated, and above zero unless it is a parameter that may "
            "be negative. To vary a fixed value, use a grid."
        )
    scale: Any = np.log if on_log else np.asarray
    sd = np.linalg.norm(gradients[row, mode.free] @ mode.spread[mode.free]) / (
        estimates[row] if on_log else 1
    )
    sd = min(np.nan_to_num(sd, nan=0.2), 0.7)
    solve = (
        _parameter_at(posterior, mode, parameter)
        if parameter >= 0
        else _derived_at(model, posterior, mode, row, sd)
    )

    def point(found: Mode) -> dict[str, Any]:
        misfit, process, priors = jax.device_get(evaluated(posterior, found.x).terms)
        parts = {key: float(one) for key, one in labelled(model, misfit | process)} | {
            "priors": float(priors)
        }
        parts.pop("stock_died_out", None)
        value = linearised(model, posterior, found.x)[1][row]
        return {
            "value": value,
            "converged": found.largest_gradient < 0.01 and np.isfinite(found.value),
            "objective": sum(parts.values()),
            **parts,
        }

    centre, points = float(scale(estimates[row])), [point(mode)]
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


def _parameter_at(posterior: Posterior, mode: Mode, at: int) -> Callable[[Any, float], Mode]:
    def solve(start: Any, target: float) -> Mode:
        lower, upper = mode.lower.copy(), mode.upper.copy()
        lower[at] = upper[at] = np.clip(target, lower[at], upper[at])
        x = start
        if mode.positive_definite:  # the others move with it, which keeps the start in the valley
            x = start + (lower[at] - start[at]) * mode.tangent(at)
        found = find_mode(posterior, x, lower, upper, max_steps=MAX_STEPS, adam_steps=0)
        return (
            found
            if np.isfinite(found.value)
            else find_mode(posterior, start, lower, upper, max_steps=MAX_STEPS)
        )

    return solve


def _derived_at(
    model: Model, posterior: Posterior, mode: Mode, row: int, sd: float
) -> Callable[[Any, float], Mode]:
    leaves, tree = jax.tree.flatten(quantities_and_slopes(posterior, mode.x)[0])
    addresses = [
        np.stack(np.broadcast_arrays(at, np.arange(leaf.size).reshape(leaf.shape)), -1)
        for at, leaf in enumerate(leaves)
    ]
    leaf, place = stacked(
        model, jax.tree.unflatten(tree, addresses), np.zeros((len(mode.x), 2), int)
    )[1][row]

    def solve(start: Any, target: float) -> Mode:
        held = Held(posterior, int(leaf), int(place), float(target), float(sd / 20))
        return find_mode(held, start, mode.lower, mode.upper, max_steps=MAX_STEPS, adam_steps=0)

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
