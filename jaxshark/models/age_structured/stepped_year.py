"""A year followed step by step: for sexes, areas, fishable pups, other steps or exact catches."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from jaxshark.core.equations import By
from jaxshark.dynamics.fishery import Equilibrium
from jaxshark.dynamics.harvest import LARGEST_EXACT_PULSE, capped, fish_in_turn
from jaxshark.dynamics.steps import Life, Seasons, SteppedFishery, a_year_older, pass_steps
from jaxshark.models.age_structured.history import Biology, History
from jaxshark.models.age_structured.inputs import AgeInputs, ExactCatches, Grid
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.core.equations import Quantities
    from jaxshark.dynamics.steps import Numbers

    Draws = Float[Array, "*draw"]


class _Fished(NamedTuple):
    """In one step, or summed over a year's."""

    f: Float[Array, "fleet"]
    catch: Float[Array, "fleet"]
    total_catch: Float[Array, ""]
    indexed: Float[Array, "series"]


class SteppedYear(NamedTuple):
    """Its numbers are by sex, area and age. Age 0 is empty until the year's pups are born."""

    inputs: AgeInputs
    grid: Grid

    @property
    def seasons(self) -> Seasons:
        return Seasons(self.grid.born, self.grid.movement)

    def history(
        self,
        biology: Biology,
        first: Numbers,
        fishing: Float[Array, "fleet year"],
        recruitment_factor: Float[Array, "year"],
        m_multiplier: Float[Array, "year"] | None,
    ) -> History:
        """`fishing` is each fleet's catch if catches are exact, or else its F."""
        inputs, grid, usual_life = self.inputs, self.grid, self._life(biology)
        fleets, selected = len(fishing), self._selected(biology)
        measure = inputs.measure[:, :, None]
        counted = self.counted(biology)
        exact = isinstance(inputs.removals, ExactCatches)

        def fish(numbers: Numbers, wanted: Float[Array, "fleet"]) -> tuple[Numbers, _Fished]:
            before, rates, catches, total = numbers, [], [], jnp.zeros(())
            for fleet in range(fleets):
                if exact:
                    rates.append(wanted[fleet] / ((numbers * counted[fleet]).sum() + 1e-100))
                    pulse = jnp.minimum(rates[-1], LARGEST_EXACT_PULSE) * selected[fleet]
                else:
                    rates.append(wanted[fleet])
                    pulse = capped(rates[-1] * selected[fleet])
                catches.append((numbers * pulse * measure[fleet]).sum())
                total += (numbers * pulse * inputs.catch_measure[:, None]).sum()
                numbers = numbers * (1 - pulse)
            seen = jnp.tensordot(counted[fleets:], before, 3)
            return numbers, _Fished(jnp.stack(rates), jnp.stack(catches), total, seen)

        def year(
            expected: Numbers, own: tuple[Array, Array, Array | None]
        ) -> tuple[Numbers, tuple[Numbers, Array, Array, _Fished]]:
            wanted, factor, walked = own
            life = (
                usual_life if walked is None else self._life(biology._replace(m_multiplier=walked))
            )
            numbers = self.with_recruits_times(expected, factor)
            survivors, spawning, steps = pass_steps(
                life, self.seasons, numbers, fish, grid.fleet_steps * wanted[None], life.births
            )
            weighted = steps._replace(indexed=steps.indexed * grid.index_steps)
            summed = _Fished(*(part.sum(axis=0) for part in weighted))
            outputs = numbers, life.spawners(spawning), steps.f.max(), summed
            return a_year_older(survivors, biology.curve), outputs

        by_year: tuple[Array, Array, Array | None] = fishing.T, recruitment_factor, m_multiplier
        following, outputs = jax.lax.scan(year, first, by_year)
        numbers, spawners, hardest, fished = outputs
        return History(
            numbers=numbers.sum(axis=(1, 2))[:, 1:],
            biomass=jnp.einsum("ysra,sa->y", numbers, inputs.weight),
            following=following,
            spawners=spawners,
            fleet_f=fished.f.T,
            f=jnp.tensordot(fished.f, selected[:fleets], 1).max(axis=(1, 2, 3)),
            catch=fishing if exact else fished.catch.T,
            total_catch=fished.total_catch,
            indexed=fished.indexed.T,
            survived=hardest.max() <= LARGEST_EXACT_PULSE if exact else jnp.array(True),
            by_sex_and_area=_by_sex_and_area(numbers),
        )

    def counted(self, biology: Biology) -> Float[Array, "gear sex area age"]:
        """What one fish adds to each gear's sample."""
        return self._selected(biology) * self.inputs.measure[:, :, None]

    def indexed(
        self,
        counted: Float[Array, "series sex area age"],
        fishery: SteppedFishery,
        numbers: Numbers,
        f: Draws,
    ) -> Float[Array, "series"]:
        """As `History.indexed`, for one year of a projection."""

        def fish(numbers: Numbers, pattern: Numbers) -> tuple[Numbers, Float[Array, "series"]]:
            return numbers * (1 - pattern * f), jnp.tensordot(counted, numbers, 3)

        life = fishery.life
        seen = pass_steps(life, self.seasons, numbers, fish, fishery.pattern, life.births)[2]
        return (seen * self.grid.index_steps).sum(axis=0)

    def unfished(self, biology: Biology) -> Numbers:
        nothing = jnp.zeros((len(self.grid.fleet_steps), *self._selected(biology).shape[1:]))
        unfished = SteppedFishery(self._life(biology), nothing, biology.curve)
        return self.equilibrium(unfished, jnp.zeros(())).numbers

    def biomass(self, numbers: Numbers) -> Float[Array, ""]:
        return (numbers * self.inputs.weight[:, None]).sum()

    def at_age(self, numbers: Numbers) -> Float[Array, "age"]:
        return numbers.sum(axis=(0, 1))[1:]

    def fishery(self, biology: Biology, fleet_f: Float[Array, "fleet"]) -> SteppedFishery:
        """The fleets as one, in these proportions."""
        f_at_age = fleet_f[:, None, None, None] * self._selected(biology)[: len(fleet_f)]
        taken = fish_in_turn(jnp.einsum("tg,gsra->gtsra", self.grid.fleet_steps, f_at_age))[0]
        pattern = sum(taken) / f_at_age.sum(axis=0).max()
        return SteppedFishery(self._life(biology), pattern, biology.curve)

    def equilibrium(self, fishery: SteppedFishery, f: Float[Array, ""]) -> Equilibrium:
        return fishery.equilibrium(f, self.seasons)

    def catch_polynomial(
        self, fishery: SteppedFishery, max_f: Float[Array, ""]
    ) -> Float[Array, "fish power"]:
        return fishery.catch_polynomial(self.inputs.catch_measure, max_f, self.seasons)

    def catch_coefficients(
        self, polynomial: Float[Array, "fish power *draw"], numbers: Numbers
    ) -> Float[Array, "power *draw"]:
        return (polynomial * numbers.reshape(-1, 1, *numbers.shape[3:])).sum(axis=0)

    def with_recruits_times(self, numbers: Numbers, factor: Draws) -> Numbers:
        return numbers.at[:, :, 1].multiply(factor[None, None])

    def next_year(
        self, fishery: SteppedFishery, numbers: Numbers, f: Draws
    ) -> tuple[Numbers, Draws]:
        return fishery.next_year(numbers, f, self.seasons)

    def _life(self, biology: Biology) -> Life:
        grid, estimated = self.grid, biology.estimated_m
        m = grid.m if estimated is None else jnp.where(grid.m > 0, estimated, 0.0)
        m = m[:, None] * biology.m_multiplier / len(grid.fleet_steps)
        # Fecundity is per fish of a stock with as many females as there are at birth.
        pups = jnp.zeros_like(m).at[0, 0, 1:].set(self.inputs.pups / grid.pup_shares[0].sum())
        before, after = (
            jnp.exp(-m * share) for share in (grid.before_pulse, 1 - grid.before_pulse)
        )
        return Life(before, after, pups, jnp.asarray(grid.pup_shares))

    def _selected(self, biology: Biology) -> Float[Array, "gear sex area age"]:
        missing = self.grid.m.shape[1] - biology.selectivity.shape[1]
        from_age_0 = jnp.pad(biology.selectivity, ((0, 0), (missing, 0)))
        return self.grid.reach[..., None] * from_age_0[:, None, None]


def _by_sex_and_area(numbers: Float[Array, "year sex area age"]) -> Quantities:
    _, sexes, areas, _ = numbers.shape
    by_sex, by_area = numbers.sum(axis=(2, 3)).T, numbers.sum(axis=(1, 3)).T
    more = {"n_female": by_sex[0], "n_male": by_sex[-1]} if sexes > 1 else {}
    return more | ({By("n", "area"): by_area} if areas > 1 else {})
