"""The profile of one coordinate: at each of its values, the best that the others can do."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxshark.runtime.host import namespace, while_loop

if TYPE_CHECKING:
    from jaxtyping import Array, Float, Int

    from jaxshark.core.equations import Numeric


class Profile(NamedTuple):
    """Points in rising order of the profiled coordinate.

    Compiled code keeps a fixed number of places, and those that it has not filled are infinite.
    """

    x: Float[Numeric, "point parameter"]
    value: Float[Numeric, "point"]
    gradient: Float[Numeric, "point parameter"]

    def filled(self) -> Profile:
        return Profile(*(np.asarray(part)[np.isfinite(self.value)] for part in self))

    def between(
        self, coordinate: int, left: Int[Numeric, "at"], t: Float[Numeric, "at"]
    ) -> Float[Numeric, "at"]:
        """At a share `t` of the way to the next point, by the cubic that matches both."""
        xp: Any = t.__array_namespace__()
        width = self.x[left + 1, coordinate] - self.x[left, coordinate]
        rise = self.value[left + 1] - self.value[left]
        # Slopes of at most three times the chord's keep each cubic between its two values.
        least, most = xp.minimum(3 * rise, 0.0), xp.maximum(3 * rise, 0.0)
        first, last = (
            xp.clip(self.gradient[left + end, coordinate] * width, least, most) - rise
            for end in (0, 1)
        )
        return self.value[left] + t * rise + t * (1 - t) * ((1 - t) * first - t * last)

    def interval(self, coordinate: int, level: Float[Array, ""]) -> Float[Array, "2 parameter"]:
        """The outermost points at this level, or the last ones if it is not reached."""
        xp = namespace(self.value)
        below, places = self.value < level, xp.arange(len(self.value))
        inner = xp.stack(
            [xp.where(below, places, len(places) - 1).min(), xp.where(below, places, 0).max()]
        )
        outer = xp.clip(inner + xp.array([-1, 1]), 0, len(places) - 1)
        outer = xp.where(xp.isfinite(self.value[outer]), outer, inner)

        def halve(bisection: tuple[Array, Array]) -> tuple[Array, Array]:
            out, width = bisection
            trial = out + width
            t = xp.where(outer < inner, 1 - trial, trial)
            height = self.between(coordinate, xp.minimum(inner, outer).clip(max=len(places) - 2), t)
            return xp.where(height < level, trial, out), width / 2

        out = while_loop(xp, lambda state: state[1] > 5e-7, halve, (xp.zeros(2), xp.array(0.5)))[0]
        return self.x[inner] + out[:, None] * (self.x[outer] - self.x[inner])
