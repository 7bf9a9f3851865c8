"""The compiled part of a projection, for any model.

Draws come in chunks that the devices share: arrays are [chunk, ..., draw].
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from jaxshark.core.equations import Equations, Outlook, ProjectsPairs, State, StepsManyDraws, Stock
from jaxshark.core.problem import Problem
from jaxshark.core.space import Values
from jaxshark.management.policies import Policy
from jaxshark.runtime.backend import compiled, jax, jnp
from jaxshark.runtime.devices import each_chunk

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, PyTree

    from jaxshark.core.equations import Numeric

# A catch counts as taken if the solved F comes this close to it.
SHORTFALL = 1e-6


class Start(NamedTuple):
    """Each draw's starting point, and what its future is compared with."""

    outlook: Outlook
    f_rows: Float[Array, "chunk row draw"]
    reference: dict[str, Float[Array, "chunk draw"]]


class Path(NamedTuple):
    b: Float[Numeric, "*chunk year draw"]
    f: Float[Numeric, "*chunk year draw"]
    catch: Float[Numeric, "*chunk year draw"]
    capped: Bool[Numeric, "*chunk year draw"]


def start_of(problem: Problem, draw: tuple[Float[Array, "parameter"], Values | None]) -> Start:
    x, paired = draw
    model, p = problem.model, problem.values(x)
    if paired is not None and isinstance(model, ProjectsPairs):
        outlook = model.paired_outlook(p, paired)
    else:
        outlook = model.outlook(p)
    points = model.reference_points(p)
    wanted = ("b0", "bmsy", "msst", "fmsy", "msy") if "bmsy" in points else ()
    reference = {name: points[name] for name in wanted}
    f_rows = jnp.concatenate([jnp.array([1.0, reference.get("fmsy", 0.0)]), outlook.f])
    last = outlook._replace(b=outlook.b[-1], f=outlook.f[-1])
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, float), Start(last, f_rows, reference))


@compiled
def starts(
    problem: Problem, x: Float[Array, "chunk draw parameter"], paired: Values | None
) -> Start:
    return each_chunk(jax.vmap(start_of, in_axes=(None, 0), out_axes=-1), problem, (x, paired))


def fish_a_year(
    model: Equations,
    policy: Policy,
    stock: Stock,
    max_f: Float[Array, "*draw"],
    f_rows: Float[Array, "row *draw"],
    state: State,
    factor: Float[Array, "*draw"],
) -> tuple[State, Path]:
    """Compiled. One year of the policy, for one draw, or for many if the model takes them."""
    by_catch, value, f_row = policy
    state = model.perturb(state, factor)
    wanted_f = value * f_rows[f_row]
    solved_f = model.f_for_catch(stock, state, jnp.full_like(max_f, value), max_f)
    f = jnp.where(by_catch, solved_f, jnp.minimum(wanted_f, max_f))
    following, b, catch = model.step(stock, state, f)
    capped = jnp.where(by_catch, catch < value * (1 - SHORTFALL), wanted_f > max_f)
    return following, Path(b, f, jnp.where(by_catch & ~capped, value, catch), capped)


@compiled
def advance(
    problem: Problem,
    policy: Policy,
    start: Start,
    state: State,
    factors: Float[Array, "chunk year draw"],
) -> tuple[State, Path]:
    """Follow the policy through its years: the state after them, and the path."""

    def one_chunk(common: tuple[Problem, Policy], chunk: PyTree) -> tuple[State, Path]:
        (problem, policy), (*fixed, state, factors) = common, chunk

        def year(state: State, own: tuple[Policy, Float[Array, "draw"]]) -> tuple[State, Path]:
            fish: Callable[..., tuple[State, Path]] = partial(fish_a_year, problem.model, own[0])
            if not isinstance(problem.model, StepsManyDraws):
                fish = jax.vmap(fish, in_axes=-1, out_axes=-1)
            return fish(*fixed, state, own[1])

        return jax.lax.scan(year, state, (policy, factors))

    chunks = (start.outlook.stock, start.outlook.max_f, start.f_rows, state, factors)
    return each_chunk(one_chunk, (problem, policy), chunks)
