"""Starting values: for stocks of many sizes, the F that takes the catches, and the q that fits."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.core.equations import Quantities
from jaxshark.core.space import Values
from jaxshark.models.age_structured.inputs import AgeInputs, Efforts
from jaxshark.observations.blocks import LognormalSeries
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jax.typing import ArrayLike
    from jaxtyping import Array, Bool, Float, Int

SIZES, SIZES_FOR_EXACT_CATCHES = 7, 30
PASSES = 12
CLOSE_ENOUGH = 0.01
HIGHEST_F = 1.5


class _Tuning(NamedTuple):
    p: Values
    passes: Int[Array, ""]
    done: Bool[Array, ""]


def candidates(
    inputs: AgeInputs,
    yearly: Callable[[Values], Quantities],
    typical: Values,
    allowed: Callable[[Values], Values],
) -> Values:
    """Compiled."""
    efforts = inputs.removals if isinstance(inputs.removals, Efforts) else None

    def tune(tuning: _Tuning) -> _Tuning:
        """The last pass fits the indices, so that the stock's history is compiled once."""
        p = allowed(tuning.p)
        predicted = yearly(p)
        fitted = fitting_the_indices(inputs, p, predicted)
        if efforts is None:
            return _Tuning(fitted, tuning.passes, jnp.array(True))
        shortfall = efforts.catch.log_ratio(predicted["predicted_catch_by_fleet"])
        done = (jnp.abs(shortfall).max() < CLOSE_ENOUGH) | (tuning.passes == PASSES)
        fished = _with_f(efforts, p, _log(predicted["f_by_fleet"]) + shortfall, allowed)
        p = jax.tree.map(lambda *both: jnp.where(done, *both), fitted, fished)
        return _Tuning(p, tuning.passes + 1, done)

    def candidate(r0: Float[Array, ""]) -> Values:
        first = _Tuning(typical | {"r0": r0}, jnp.array(0), jnp.array(False))
        return jax.lax.while_loop(lambda tuning: ~tuning.done, tune, first).p

    assert inputs.typical_r0 is not None
    spread = np.geomspace(0.02, 20, SIZES if efforts else SIZES_FOR_EXACT_CATCHES)
    return jax.lax.map(candidate, jnp.append(typical["r0"], inputs.typical_r0 * spread))


def _with_f(
    efforts: Efforts,
    p: Values,
    log_f: Float[Array, "fleet year"],
    allowed: Callable[[Values], Values],
) -> Values:
    log_f = jnp.minimum(log_f, np.log(HIGHEST_F))
    p = allowed(p | {"fleet_q": jnp.exp(efforts.catch.mean(log_f) - _log(p["effort"]))})
    # Whatever the bounds kept fleet_q from doing falls to the deviations.
    deviation = log_f - _log(p["fleet_q"] * p["effort"])[:, None]
    return p | {"effort_deviation": jnp.where(efforts.catch.seen, deviation, 0.0)}


def _log(values: ArrayLike) -> Array:
    return jnp.log(jnp.maximum(values, 1e-100))


def fitting_the_indices(inputs: AgeInputs, p: Values, yearly: Quantities) -> Values:
    """Compiled. `p`, at which the stock is `yearly`, with the q and cv that suit that stock."""
    index, predicted = inputs.indices, yearly["predicted_index_by_series"]
    if "q" not in p:
        return p
    if not isinstance(index, LognormalSeries):
        return p | {"q": p["q"] * index.best_q(predicted)}
    residual = index.log_ratio(predicted)
    offset = index.mean(residual)
    scores = jnp.where(index.seen, (residual - offset[:, None]) / index.relative_cv, 0.0)
    cv = jnp.sqrt((scores**2).sum() / index.seen.sum()) / inputs.cv_multipliers["index"]
    p = p | {"q": p["q"] * jnp.exp(offset), "cv": cv}
    if inputs.q_source is not None and "effort" in p:
        # The index sets a fleet's catchability, and the fleet's effort keeps its F.
        fleets = len(p["effort"])
        change = jnp.ones(fleets + len(offset)).at[inputs.q_source].set(jnp.exp(offset))[:fleets]
        p |= {"fleet_q": p["fleet_q"] * change, "effort": p["effort"] / change}
    return p
