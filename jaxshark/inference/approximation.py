"""Draws from the joint distribution around a mode.

A normal distribution misleads where one coordinate is bounded by the data on one side only, as
a stock's size often is. That coordinate is drawn from its profile instead, and the others from a
normal distribution about their best values given it. Every draw lies within the bounds.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from jaxshark.inference.mode import Mode, flat_coordinates, inverse
from jaxshark.inference.profile import Profile
from jaxshark.inference.truncated import truncated_normal
from jaxshark.runtime.backend import serial_blas

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

FINE_GRID = 2001
WIDE = 1.0  # the sd of a logarithm


@serial_blas()
def draw_around_mode(
    rng: np.random.Generator,
    draws: int,
    mode: Mode,
    tilt: Float[np.ndarray, "parameter"],
    profile: Profile | None = None,
    profiled: int | None = None,
    additive: Bool[np.ndarray, "parameter"] | None = None,
) -> Float[np.ndarray, "draw parameter"]:
    """Draws from the density exp(tilt @ x - objective); the tilt is a Jacobian's logarithm.

    `additive` marks logarithms of values whose prior allows nearly zero. Where the data do too, the
    objective is flat below the mode and steep above it, and far nearer a parabola in the value.
    """
    varied = mode.free.copy()
    if profile is None or profiled is None or len(profile.value) < 2:
        profile, profiled = Profile(mode.x[None], np.zeros(1), mode.gradient[None]), None
    else:
        varied[profiled] = False
    if flat_coordinates(mode.hessian, varied).any():
        varied &= mode.interior  # no normal distribution fits those at a bound, so they stay there
    covariance = inverse(mode.hessian[np.ix_(varied, varied)])
    wide = np.zeros_like(varied)
    wide[varied] = np.diag(covariance) > WIDE**2
    if additive is not None and (wide := wide & additive).any():
        mode, profile = _unlogged(mode, profile, wide, varied)
        x = draw_around_mode(rng, draws, mode, np.where(wide, 0.0, tilt), profile, profiled)
        x[:, wide] = np.log(x[:, wide])
        return x

    # The minimum of the quadratic, which lies beyond the bound of a coordinate pressed against it.
    centres = profile.x.copy()
    centres[:, varied] += (tilt - profile.gradient)[:, varied] @ covariance
    shares = np.ones((1, draws))
    if profiled is not None:
        knots, drawn = profile.x[:, profiled], _draw_profiled(rng, draws, profile, profiled, tilt)
        shares = np.array([np.interp(drawn, knots, tent) for tent in np.eye(len(knots))])
    x = centres.T @ shares
    x[varied] = truncated_normal(rng, x[varied], covariance, mode.lower[varied], mode.upper[varied])
    return np.clip(x, mode.lower[:, None], mode.upper[:, None], out=x).T


def _unlogged(
    mode: Mode,
    profile: Profile,
    wide: Bool[np.ndarray, "parameter"],
    varied: Bool[np.ndarray, "parameter"],
) -> tuple[Mode, Profile]:
    """With the `wide` coordinates as values. Those that the data push toward zero stay there."""

    def value(x: np.ndarray) -> np.ndarray:
        return np.where(wide, np.exp(np.where(wide, x, 0.0)), x)

    x, slope = value(mode.x), np.where(wide, value(mode.x), 1.0)
    hessian = (mode.hessian - np.diag(wide * mode.gradient)) / np.outer(slope, slope)
    held = wide & (mode.gradient > np.diag(mode.hessian) / 2)
    if flat_coordinates(hessian, varied & ~held & (mode.interior | wide)).any():
        held = wide
    lower, upper = (np.where(held, x, value(limit)) for limit in (mode.lower, mode.upper))
    knots = value(profile.x)
    return (
        Mode(x, mode.value, mode.gradient / slope, hessian, lower, upper, mode.steps),
        Profile(knots, profile.value, profile.gradient / np.where(wide, knots, 1.0)),
    )


def fine_profile(
    profile: Profile, profiled: int
) -> tuple[Float[np.ndarray, "fine"], Float[np.ndarray, "fine"]]:
    """A fine grid and the profile on it, by the cubics that match its values and slopes."""
    knots = profile.x[:, profiled]
    grid = np.interp(np.linspace(0, len(knots) - 1, FINE_GRID), np.arange(len(knots)), knots)
    left = np.clip(np.searchsorted(knots, grid) - 1, 0, len(knots) - 2)
    width, rise = np.diff(knots)[left], np.diff(profile.value)[left]
    t = (grid - knots[left]) / width
    # Slopes of at most three times the chord's keep each cubic between its two values.
    least, most = np.sort([0 * rise, 3 * rise], axis=0)
    first, last = (
        np.clip(profile.gradient[left + end, profiled] * width, least, most) - rise
        for end in (0, 1)
    )
    return grid, profile.value[left] + t * rise + t * (1 - t) * ((1 - t) * first - t * last)


def _draw_profiled(
    rng: np.random.Generator,
    draws: int,
    profile: Profile,
    profiled: int,
    tilt: Float[np.ndarray, "parameter"],
) -> Float[np.ndarray, "draw"]:
    grid, value = fine_profile(profile, profiled)
    log_density = np.interp(grid, profile.x[:, profiled], profile.x @ tilt) - value
    density = np.exp(log_density - log_density.max())
    mass = np.cumsum([0.0, *(np.diff(grid) * (density[1:] + density[:-1]))])
    # One draw from each slice of probability: this coordinate causes most of the Monte Carlo error.
    slices = (rng.permutation(draws) + rng.random(draws)) / draws
    return np.interp(slices * mass[-1], mass, grid)
