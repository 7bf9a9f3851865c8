"""The result of `solve`."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Quantities


class Solution(NamedTuple):
    """A problem's mode, as arrays. Read `converged` before anything else.

    Attributes:
        x: the parameters on the working scale, in the order of `model.parameters.names`.
        objective: the penalised negative log likelihood there.
        converged: whether the objective is finite, `largest_gradient` is under 1e-4, and the
            Hessian is `positive_definite`. If not, derivatives treat `x` as a constant.
        quantities: `problem.quantities(x)`.
        covariance: of `x`; NaN if the Hessian is not positive definite. It has no derivative,
            and asking for one gives NaN. By "laplace" it leaves out the deviations and states.
        at_bound: the estimated parameters that the gradient presses against a bound.
        steps: the Newton steps that the search took.

    Examples:
        >>> import jax
        >>> with jax.enable_x64():
        ...     solution = js.solve(model.problem())
        ...     print(solution.converged, solution.quantities["depletion"].shape)
        True (30,)
    """

    x: Float[Array, "parameter"]
    objective: Float[Array, ""]
    converged: Bool[Array, ""]
    quantities: Quantities
    covariance: Float[Array, "parameter parameter"]
    largest_gradient: Float[Array, ""]
    positive_definite: Bool[Array, ""]
    at_bound: Bool[Array, "parameter"]
    steps: Int[Array, ""]
