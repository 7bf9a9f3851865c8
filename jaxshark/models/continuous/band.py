"""The Hessian of the joint density in log B and log F, as a band of five diagonals.

A catch ties together all the states of its interval, so in the states themselves the band is a
year wide. The basis here has two directions at each time i. One, a[i], is the change in log B. The
other, c[i], is the change in the interval's catch so far, over the catch of step i alone:

    change in log F[i] = c[i] - carried[i] c[i - 1] - a[i]

A catch then depends on its interval's last c alone, and each step on five neighbours. The map is
triangular with a unit diagonal, so the determinant is unchanged.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

    from jaxshark.core.equations import Numeric

    ByTime = Float[Array, "time"]
    ByStep = Float[Array, "time-1"]

BANDWIDTH = 4


class SecondDerivatives(NamedTuple):
    """The quadratic form, in the changes x of log B and y of log F, as a sum of squares."""

    b_precision: Float[Array, ""]  # of (x[i + 1] - survival[i] x[i] + fishing[i] y[i])^2
    survival: ByStep
    fishing: ByStep
    f_precision: Float[Array, ""]  # of (y[i + 1] - y[i])^2
    of_b: ByTime  # of x[i]^2
    of_f: ByTime  # of y[i]^2
    of_step_catch: ByTime  # of (x[i] + y[i])^2
    of_interval_catch: ByTime  # of c[i]^2


def carried(log_b: ByTime, log_f: ByTime, continues: Bool[Numeric, "time"]) -> ByTime:
    """The catch of the step before over that of this one, if they are of one interval."""
    log_catch = log_b + log_f
    return jnp.where(continues, _later(jnp.exp(log_catch[:-1] - log_catch[1:])), 0.0)


def in_states(direction: Float[Array, "2 time"], carried: ByTime) -> Float[Array, "2 time"]:
    a, c = direction
    return jnp.stack([a, c - carried * _later(c[:-1]) - a])


def band(form: SecondDerivatives, w: ByTime) -> Float[Array, "state 5"]:
    """In the order a[0], c[0], a[1], c[1], ...; `w` is `carried`."""
    one, now, then = jnp.ones_like(form.survival), w[:-1], w[1:]
    # Each step's two squares, as coefficients of c[i - 1], a[i], c[i], a[i + 1] and c[i + 1].
    b = [-form.fishing * now, -form.survival - form.fishing, form.fishing, one, 0 * one]
    f = [now, one, -then - 1, -one, one]
    # Each time's own squares, in c[i - 1], a[i] and c[i].
    both = form.of_f + form.of_step_catch
    own = {
        (0, 0): both * w**2,
        (0, 1): form.of_f * w,
        (0, 2): -both * w,
        (1, 1): form.of_f + form.of_b,
        (1, 2): -form.of_f,
        (2, 2): both + form.of_interval_catch,
    }

    def entry(first: int, second: int) -> ByTime:
        """Of the terms of time i, between two of its five neighbours."""
        if second > BANDWIDTH:
            return jnp.zeros_like(w)
        step = form.b_precision * b[first] * b[second] + form.f_precision * f[first] * f[second]
        return _earlier(step) + own.get((first, second), 0.0)

    offsets = range(BANDWIDTH + 1)
    of_a = [entry(1, 1 + d) + _later(entry(3, 3 + d)[:-1]) for d in offsets]
    of_c = [
        _earlier(entry(0, d)[1:]) + entry(2, 2 + d) + _later(entry(4, 4 + d)[:-1]) for d in offsets
    ]
    return jnp.stack(of_a + of_c).T.reshape(-1, BANDWIDTH + 1)


def _later(steps: ByStep) -> ByTime:
    return jnp.pad(steps, (1, 0))


def _earlier(steps: ByStep) -> ByTime:
    return jnp.pad(steps, (0, 1))
