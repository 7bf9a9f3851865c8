"""The compiled part of a projection, for any model.

Draws come in chunks that the devices share: arrays are [chunk, ..., draw].
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

from jaxshark.fitting.compiled import Posterior
from jaxshark.management.policies import Policy
from jaxshark.models.base import Outlook
from jaxshark.core.space import Values
from jaxshark.runtime.backend import compiled, jax, jnp
from jaxshark.runtime.devices import each_chunk

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

# A catch counts as taken if the solved F comes this close to it.
SHORTFALL = 1e-6


class Start(NamedTuple):
    """Each draw's starting point, and what its future is compared with."""

    outlook: Outlook
    f_rows: Float[Array, "chunk row draw"]
    reference: dict[str, Float[Array, "chunk draw"]]


class Path(NamedTuple):
    b: Float[Any, "*chunk year draw"]
    f: Float[Any, "*chunk year draw"]
    catch: Float[Any, "*chunk year draw"]
    capped: Bool[Any, "*chunk year draw"]


def start_of(posterior: Posterior, draw: tuple[Float[Array, "parameter"], Any]) -> Start:
    x, paired = draw
    model, p = posterior.model, posterior.values(x)
    outlook = model.outlook(p) if paired is None else model.paired_outlook(p, paired)
    points = model.reference_points(p)
    wanted = ("b0", "bmsy", "msst", "fmsy", "msy") if model.setup.has_reference_points else ()
    reference = {name: points[name] for name in wanted}
    f_rows = jnp.concatenate([jnp.array([1.0, reference.get("fmsy", 0.0)]), outlook.f])
    last = outlook._replace(b=outlook.b[-1], f=outlook.f[-1])
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, float), Start(last, f_rows, reference))


@compiled
def starts(
    posterior: Posterior, x: Float[Array, "chunk draw parameter"], paired: Values | None
) -> Start:
    return each_chunk(jax.vmap(start_of, in_axes=(None, 0), out_axes=-1), posterior, (x, paired))


@compiled
def advance(
    posterior: Posterior,
    policy: Policy,
    start: Start,
    state: Any,
    factors: Float[Array, "chunk year draw"],
) -> tuple[Any, Path]:
    """Follow the policy through its years: the state after them, and the path."""

    def one_chunk(common: tuple[Posterior, Policy], chunk: tuple[Any, ...]) -> tuple[Any, Path]:
        (posterior, policy), (stock, max_f, f_rows, state, factors) = common, chunk
        model = posterior.model

        def year(state: Any, inputs: tuple[Policy, Float[Array, "draw"]]) -> tuple[Any, Path]:
            (by_catch, value, f_row), factor = inputs
            state = model.perturb(state, factor)
            wanted_f = value * f_rows[f_row]
            solved_f = model.f_for_catch(stock, state, jnp.full_like(max_f, value), max_f)
            f = jnp.where(by_catch, solved_f, jnp.minimum(wanted_f, max_f))
            following, b, catch = model.step(stock, state, f)
            capped = jnp.where(by_catch, catch < value * (1 - SHORTFALL), wanted_f > max_f)
            return following, Path(b, f, jnp.where(by_catch & ~capped, value, catch), capped)

        return jax.lax.scan(year, state, (policy, factors))

    chunks = (start.outlook.stock, start.outlook.max_f, start.f_rows, state, factors)
    return each_chunk(one_chunk, (posterior, policy), chunks)
