"""An approximation to the joint distribution around a mode.

A normal distribution misleads where one coordinate is bounded by the data on one side only, as
a stock's size often is. That coordinate is drawn from its profile instead, and the others from a
normal distribution about their best values given it. Every draw lies within the bounds.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from jaxshark.inference.optimise.mode import Quadratic, flat_coordinates, inverse
from jaxshark.inference.optimise.profile import Profile
from jaxshark.inference.sampling.truncated import truncated_normal, truncated_normal_proposal

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

WIDE = 1.0  # the sd of a logarithm


@dataclass(frozen=True)
class Approximation:
    """Of the density exp(log_jacobian_slope @ x - objective)."""

    mode: Quadratic
    log_jacobian_slope: Float[np.ndarray, "parameter"]
    profile: Profile
    profiled: int | None
    varied: Bool[np.ndarray, "parameter"]  # those that are normal, given the profiled one
    covariance: Float[np.ndarray, "varied varied"]
    unlogged: Bool[np.ndarray, "parameter"]  # those that are normal in exp(x)
    complete: bool  # whether every free coordinate varies

    @classmethod
    def of(
        cls,
        mode: Quadratic,
        log_jacobian_slope: Float[np.ndarray, "parameter"],
        profile: Profile | None = None,
        profiled: int | None = None,
        additive: Bool[np.ndarray, "parameter"] | None = None,
    ) -> Self:
        """`additive` marks logarithms of values whose prior allows nearly zero. Where the data do
        too, the objective is flat below the mode and steep above it, and far nearer a parabola in
        the value."""
        varied = mode.free.copy()
        if profile is None or profiled is None or len(profile.value) < 2:
            profile, profiled = Profile(mode.x[None], np.zeros(1), mode.gradient[None]), None
        else:
            varied[profiled] = False
        wanted = varied.sum()
        if flat_coordinates(mode.hessian, varied).any():
            varied &= mode.interior  # no normal distribution fits those at a bound, so they stay
        covariance = inverse(mode.hessian[np.ix_(varied, varied)])
        wide = np.zeros_like(varied)
        if additive is not None:
            wide[varied] = additive[varied] & (np.diag(covariance) > WIDE**2)
        if not wide.any():
            complete = bool(varied.sum() == wanted)
            return cls(
                mode, log_jacobian_slope, profile, profiled, varied, covariance, wide, complete
            )
        mode, profile = _unlogged(mode, profile, wide, varied)
        in_values = cls.of(mode, np.where(wide, 0.0, log_jacobian_slope), profile, profiled)
        return replace(in_values, unlogged=wide, complete=bool(in_values.varied.sum() == wanted))

    def draw(
        self, rng: np.random.Generator, draws: int, with_density: bool
    ) -> tuple[Float[np.ndarray, "draw parameter"], Float[np.ndarray, "draw"] | None]:
        """With their log density up to a constant, if that is asked for and they have one."""
        mode, varied, profile = self.mode, self.varied, self.profile
        # The minimum of the quadratic, which lies beyond the bound of a coordinate pressed there.
        centres = np.array(profile.x)
        pull = self.log_jacobian_slope - profile.gradient
        centres[:, varied] += pull[:, varied] @ self.covariance
        shares, log_density = np.ones((1, draws)), np.zeros(draws)
        if self.profiled is not None:
            drawn, log_density = self._draw_profiled(rng, draws, self.profiled)
            knots = profile.x[:, self.profiled]
            shares = np.array([np.interp(drawn, knots, tent) for tent in np.eye(len(knots))])
        x = centres.T @ shares
        normal = rng, x[varied], self.covariance, mode.lower[varied], mode.upper[varied]
        if with_density := with_density and self.complete:
            x[varied], given_profiled = truncated_normal_proposal(*normal)
            log_density += given_profiled
        else:
            x[varied] = truncated_normal(*normal)
        np.clip(x, mode.lower[:, None], mode.upper[:, None], out=x)
        x[self.unlogged] = np.log(x[self.unlogged])
        return x.T, log_density + x[self.unlogged].sum(axis=0) if with_density else None

    def _draw_profiled(
        self, rng: np.random.Generator, draws: int, profiled: int
    ) -> tuple[Float[np.ndarray, "draw"], Float[np.ndarray, "draw"]]:
        knots, (grid, value) = np.asarray(self.profile.x), self.profile.fine(profiled)
        log_density = np.interp(grid, knots[:, profiled], knots @ self.log_jacobian_slope) - value
        density = np.exp(log_density - log_density.max())
        mass = np.cumsum([0.0, *(np.diff(grid) * (density[1:] + density[:-1]))])
        # One draw from each slice of probability: this coordinate causes most Monte Carlo error.
        slices = (rng.permutation(draws) + rng.random(draws)) / draws
        drawn = np.interp(slices * mass[-1], mass, grid)
        return drawn, np.interp(drawn, grid, log_density)


def _unlogged(
    mode: Quadratic,
    profile: Profile,
    wide: Bool[np.ndarray, "parameter"],
    varied: Bool[np.ndarray, "parameter"],
) -> tuple[Quadratic, Profile]:
    """With the `wide` coordinates as values. Those that the data push toward zero stay there."""

    def value(x: np.ndarray) -> np.ndarray:
        return np.where(wide, np.exp(np.where(wide, x, 0.0)), x)

    x, slope = value(mode.x), np.where(wide, value(mode.x), 1.0)
    hessian = (mode.hessian - np.diag(wide * mode.gradient)) / np.outer(slope, slope)
    held = wide & (mode.gradient > np.diag(mode.hessian) / 2)
    if flat_coordinates(hessian, varied & ~held & (mode.interior | wide)).any():
        held = wide
    lower, upper = (np.where(held, x, value(limit)) for limit in (mode.lower, mode.upper))
    knots = value(np.asarray(profile.x))
    return (
        Quadratic(x, mode.value, mode.gradient / slope, hessian, lower, upper),
        Profile(knots, profile.value, profile.gradient / np.where(wide, knots, 1.0)),
    )
