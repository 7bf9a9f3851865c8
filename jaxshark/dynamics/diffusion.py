"""Pella and Tomlinson's production in continuous time, with noise in proportion to the biomass."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    Scalar = Float[Array, ""]

# The equations divide by n - 1. This near to Fox's curve, they differ from it only by rounding.
NEAREST_TO_FOX = 1e-8


class Peak(NamedTuple):
    bmsy: Scalar
    fmsy: Scalar
    msy: Scalar


class Diffusion(NamedTuple):
    """dB = (r / (n - 1) (1 - (B / k)^(n - 1)) - F) B dt + sd B dW."""

    r: Scalar
    k: Scalar
    n: Scalar
    sd: Scalar

    @property
    def exponent(self) -> Scalar:
        return self.n - 1 + jnp.where(jnp.abs(self.n - 1) < NEAREST_TO_FOX, 2 * NEAREST_TO_FOX, 0)

    def crowding(self, log_b: Float[Array, "..."]) -> Float[Array, "..."]:
        return jnp.exp(self.exponent * (log_b - jnp.log(self.k)))

    def growth_rate(self, log_b: Float[Array, "..."]) -> Float[Array, "..."]:
        return self.r / self.exponent * (1 - self.crowding(log_b))

    def drift(self, log_b: Float[Array, "..."], f: Float[Array, "..."]) -> Float[Array, "..."]:
        """Of log B, a year."""
        return self.growth_rate(log_b) - f - self.sd**2 / 2

    @property
    def deterministic_peak(self) -> Peak:
        bmsy, fmsy = self.k * jnp.exp(-jnp.log1p(self.exponent) / self.exponent), self.r / self.n
        return Peak(bmsy, fmsy, bmsy * fmsy)

    @property
    def stochastic_peak(self) -> Peak:
        """Approximations for small noise, which turn negative where sd^2 is large beside F_MSY."""
        (bmsy, fmsy, msy), n, variance = self.deterministic_peak, self.n, self.sd**2
        return Peak(
            bmsy * (1 - variance * (1 + fmsy * (n - 2) / 2) / (fmsy * (2 - fmsy) ** 2)),
            fmsy - variance * (n - 1) * (1 - fmsy) / (2 - fmsy) ** 2,
            msy * (1 - variance * n / (2 * fmsy * (2 - fmsy))),
        )
