"""The derivative of a fit's results with respect to everything that went into its model.

One reverse pass gives it for all inputs at once. At a mode it follows from the implicit function
theorem, and for a posterior mean from the covariance with the log density's own derivative.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import equinox as eqx
import numpy as np

from jaxshark.errors import InputError
from jaxshark.fitting.by_mode import AroundMode, linearised
from jaxshark.fitting.compiled import Posterior
from jaxshark.fitting.result import Fit
from jaxshark.fitting.sample import latest, rows_of_draws
from jaxshark.inference.mode import inverse
from jaxshark.runtime.backend import compiled, jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

DRAWS, DRAWS_AT_ONCE = 8192, 256


class _Names(eqx.Module):
    names: tuple[str, ...] = eqx.field(static=True)

    def of(self, posterior: Posterior, x: Any) -> Float[Array, "result"]:
        yearly, constant = posterior.quantities(x)
        return jnp.array(
            [yearly[name][-1] if name in yearly else constant[name] for name in self.names]
        )


@compiled
def _at_mode(posterior: Posterior, results: _Names, x: Any, responses: Any) -> Posterior:
    def surrogate(posterior: Posterior, weights: Any) -> Float[Array, ""]:
        pull = jax.jvp(posterior, (x,), (weights @ responses,))[1]
        return weights @ results.of(posterior, x) - pull

    return jax.lax.map(
        lambda weights: eqx.filter_grad(surrogate)(posterior, weights), jnp.eye(len(responses))
    )


@compiled
def _over_draws(
    posteriors: tuple[Posterior, Posterior], results: _Names, x: Any, departures: Any
) -> Any:
    def surrogate(both: tuple[Posterior, Posterior], weights: Any) -> Float[Array, ""]:
        values = jax.vmap(lambda x: weights @ results.of(both[0], x))(x)
        return (values - weights @ departures * jax.vmap(both[1])(x)).mean()

    slopes = jax.lax.map(
        lambda weights: eqx.filter_grad(surrogate)(posteriors, weights), jnp.eye(len(departures))
    )
    return jax.tree.map(jnp.add, *slopes)


def slopes_of(fit: Fit, names: list[str]) -> Posterior:
    """The gradient of the log of each result, as a `Posterior` with results along a first axis."""
    model, results, posterior = fit.model, _Names(tuple(names)), Posterior.of(fit.model)
    if not fit.converged:
        raise InputError("influence: the fit did not converge, so its results have no derivatives.")
    if isinstance(fit._uncertainty, AroundMode):
        mode = fit._uncertainty.mode
        rows, _, gradients = linearised(model, posterior, mode.x)
        now, inside = latest(model, rows, gradients), mode.interior
        responses = np.zeros((len(names), len(mode.x)))
        responses[:, inside] = np.array([now[name][inside] for name in names]) @ inverse(
            mode.hessian[np.ix_(inside, inside)]
        )
        parts = [_at_mode(posterior, results, mode.x, responses)]
    else:
        x = fit._uncertainty.draw(model, np.random.default_rng(fit.seed), DRAWS)
        now = latest(model, *rows_of_draws(model, x))
        departures = np.array([now[name] - now[name].mean() for name in names])
        both, batches = (posterior, Posterior.of(model, sampling=True)), DRAWS // DRAWS_AT_ONCE
        parts = [
            _over_draws(both, results, *own)
            for own in zip(np.split(x, batches), np.split(departures, batches, axis=1), strict=True)
        ]
    sizes = np.array([fit.estimates[name] or 1.0 for name in names])
    return jax.tree.map(
        lambda *leaves: (np.mean(leaves, axis=0).T / sizes).T, *jax.device_get(parts)
    )
