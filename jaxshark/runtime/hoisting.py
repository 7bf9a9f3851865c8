"""Loop-invariant code motion, which XLA does not do on a processor."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from jaxshark.runtime.backend import jax

if TYPE_CHECKING:
    from jaxtyping import Array


def hoisted(function: Callable[[Array], Array], example: Array) -> Callable[[Array], Array]:
    """Compiled. The same function, with all that does not depend on its argument worked out now."""
    from jax.extend.core import Var

    traced = jax.make_jaxpr(function)(example)
    program = traced.jaxpr
    moving, before, inside = set(program.invars), list[Any](), list[Any]()
    for equation in program.eqns:
        depends = any(isinstance(read, Var) and read in moving for read in equation.invars)
        (inside if depends else before).append(equation)
        moving.update(equation.outvars if depends else ())
    reads = [read for equation in inside for read in equation.invars] + program.outvars
    known = list(dict.fromkeys(v for v in reads if isinstance(v, Var) and v not in moving))
    first = program.replace(eqns=before, outvars=known)
    values = jax.core.eval_jaxpr(first, traced.consts, example)
    rest = program.replace(eqns=inside, constvars=known)
    return lambda argument: jax.core.eval_jaxpr(rest, values, argument)[0]
