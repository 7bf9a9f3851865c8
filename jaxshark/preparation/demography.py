"""Monte Carlo life tables (the 2006 dusky report, sections 3.6 and 3.7)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
import pydantic
from pydantic import Field

from jaxshark.biology.life_history import FemaleShare
from jaxshark.biology.mortality import Mortality
from jaxshark.biology.traits import Age, LitterSize, Traits
from jaxshark.errors import InputError
from jaxshark.runtime.backend import compiled, jax, jnp
from jaxshark.settings import OneOrMore, Positive, Seed, Settings, Whole

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

    from jaxshark.biology.traits import AtAge

DRAWS_AT_ONCE = 10_000
QUANTITIES = (
    "r",
    "lambda",
    "net_reproductive_rate",
    "generation_time",
    "mean_parent_age_stable",
    "mean_parent_age_cohort",
    "elasticity_fertility",
    "elasticity_juvenile",
    "elasticity_adult",
    "alpha",
    "steepness",
    "inflection_point",
)


class Lifespan(Settings):
    likeliest: Annotated[Age, Field(ge=1)]
    least_likely: Annotated[Age, Field(ge=1)]

    @pydantic.model_validator(mode="before")
    @classmethod
    def _bare_number(cls, value: object) -> object:
        bare = isinstance(value, int | float)
        return {"likeliest": value, "least_likely": value} if bare else value


class LifeTableSettings(Traits):
    lifespan: Lifespan
    mortality: Mortality
    least_likely_mortality: Mortality | None = None
    litter_size: LitterSize
    cycle: Annotated[OneOrMore[Positive], Field(min_length=1)] = (1.0,)
    female_share: FemaleShare = 0.5
    first_reproduction: Annotated[Age, Field(ge=1)] = 1
    count_pup_survival_twice: bool = False
    survivorship_to: Literal["age", "age_before"] = "age"
    draws: Annotated[Whole, Field(ge=2, le=1_000_000)] = 10_000
    seed: Seed = 0

    @pydantic.model_validator(mode="after")
    def _possible(self) -> Self:
        if self.first_reproduction > min(self.lifespan.likeliest, self.lifespan.least_likely):
            raise ValueError("first_reproduction is after the end of the lifespan. Check both.")
        try:
            self.schedules()
        except InputError as error:
            raise ValueError(str(error)) from None
        return self

    def schedules(self) -> tuple[AtAge, AtAge, AtAge, AtAge]:
        """From age 0: the likeliest and the least likely survival, maturity, and litter size."""
        ages = np.arange(max(self.lifespan.likeliest, self.lifespan.least_likely) + 1.0)
        either = (self.mortality, self.least_likely_mortality or self.mortality)
        likeliest, least_likely = (np.exp(-mortality.at(ages, self)) for mortality in either)
        return likeliest, least_likely, self.maturity_at(ages), self.litter_size.at(ages)


def simulated_rates(given: LifeTableSettings) -> dict[str, Float[np.ndarray, "draw"]]:
    """Each of `QUANTITIES`, from vital rates that are drawn anew for every age."""
    rng, parts = np.random.default_rng(given.seed), []
    likeliest, least_likely, maturity, litter = given.schedules()
    ages = np.arange(len(maturity))
    shape = (DRAWS_AT_ONCE, len(ages))
    breeding = maturity * (ages >= given.first_reproduction) * given.female_share
    if not breeding[: min(given.lifespan.likeliest, given.lifespan.least_likely) + 1].any():
        raise InputError("maturity: no female matures within the lifespan. Check both.")
    for _ in range(0, given.draws, DRAWS_AT_ONCE):
        ends = given.lifespan.likeliest, given.lifespan.least_likely
        lifespan = np.round(_triangular(rng, ends[0], ends[1], (DRAWS_AT_ONCE, 1)))
        daughters = _litters(rng, given.litter_size, litter, shape) / rng.choice(given.cycle, shape)
        survival = _triangular(rng, likeliest, least_likely, shape)
        fecundity = daughters * breeding * (ages <= lifespan)
        if given.survivorship_to == "age_before":  # those who breed skip their last year's deaths
            fecundity[:, 1:] /= survival[:, :-1]
        parts.append(_rates(survival, fecundity, maturity < 0.5, given.count_pup_survival_twice))
    return dict(zip(QUANTITIES, np.concatenate(parts, axis=1)[:, : given.draws], strict=True))


def _triangular(
    rng: np.random.Generator, likeliest: AtAge | int, least: AtAge | int, shape: tuple[int, int]
) -> Float[np.ndarray, "draw age"]:
    """The density falls from the likeliest value to zero at the least likely."""
    return least + (likeliest - least) * np.sqrt(rng.random(shape))


def _litters(
    rng: np.random.Generator, stated: LitterSize, mean: AtAge, shape: tuple[int, int]
) -> Float[np.ndarray, "... age"]:
    from scipy.special import ndtr, ndtri  # slow to import, and `check` does not need it

    if not stated.sd:
        return mean
    sd = np.sqrt(np.log1p((stated.sd / mean) ** 2))
    centre = np.log(mean) - sd**2 / 2
    limits = np.log(np.maximum(stated.bounds or (0, np.inf), 1e-300))
    low, high = ndtr((limits[:, None] - centre) / sd)
    return np.exp(centre + sd * ndtri(low + (high - low) * rng.random(shape)))


@compiled
def _rates(
    survival: Float[np.ndarray, "draw age"],
    fecundity: Float[np.ndarray, "draw age"],
    young: Bool[np.ndarray, "age"],
    twice: bool,
) -> Float[Array, "quantity draw"]:
    return jax.vmap(_of_one_table, (0, 0, None, None), 1)(survival, fecundity, young, twice)


def _of_one_table(
    survival: Float[np.ndarray | Array, "age"],
    fecundity: Float[np.ndarray | Array, "age"],
    young: Bool[np.ndarray | Array, "age"],
    twice: Bool[Array, ""] | bool,
) -> Float[Array, "quantity"]:
    ages = jnp.arange(len(survival))
    births = jnp.cumprod(jnp.concatenate([jnp.ones(1), survival[:-1]])) * fecundity
    net = births.sum()
    cohort_age = ages @ births / net

    def newton(_: int, r: Float[Array, ""]) -> Float[Array, ""]:
        # The log of the Euler-Lotka sum is convex in r, so the steps rise to its root.
        discounted = births * jnp.exp(-r * ages)
        return r + jnp.log(discounted.sum()) * discounted.sum() / (ages @ discounted)

    r = jax.lax.fori_loop(0, 12, newton, jnp.log(net) / cohort_age)
    discounted = births * jnp.exp(-r * ages)
    stable_age = ages @ discounted
    # Surviving an age counts for every birth after it. That of age 0 is a part of fertility.
    elasticities = 100 * (discounted.sum() - jnp.cumsum(discounted)) / stable_age
    juvenile = jnp.where(young & (ages > 0), elasticities, 0.0).sum()
    generation = jnp.where(jnp.abs(r) > 1e-9, jnp.log(net) / r, cohort_age)
    alpha = net * jnp.where(twice, survival[0], 1.0)
    fowler = jnp.minimum(0.633 - 0.187 * jnp.log(jnp.maximum(r * generation, 1e-9)), 1.0)
    return jnp.array(
        [
            *(r, jnp.exp(r), net, generation, stable_age, cohort_age),
            *(elasticities[0], juvenile, 100 - elasticities[0] - juvenile),
            *(alpha, alpha / (4 + alpha), fowler),
        ]
    )
