"""A start from values that may be far from the optimum: the parameters join in, phase by phase."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from jaxshark.inference.optimise.quasi_newton import Limits, minimise_by_bfgs, without_memory

if TYPE_CHECKING:
    from jaxtyping import Int

    from jaxshark.core.equations import Numeric
    from jaxshark.inference.optimise.kernels import Objective, Vector

ROUGHLY = Limits(rounds=2, flat=0.1)


@np.errstate(all="ignore")
def through_phases(
    objective: Objective,
    start: Vector,
    lower: Vector,
    upper: Vector,
    phases: Int[Numeric, "parameter"],
) -> Vector:
    """On the host. All but the last, which is the search itself. Bounds hold those that wait."""
    x, phases = start, np.asarray(phases)
    for phase in np.unique(phases[lower < upper])[:-1]:
        low, high = (np.where(phases <= phase, bound, x) for bound in (lower, upper))
        x = minimise_by_bfgs(without_memory(objective), x, low, high, ROUGHLY).point.x  # type: ignore[arg-type]
    return x
