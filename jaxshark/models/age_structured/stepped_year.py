"""The age-structured model with sexes, areas, fishable pups, other steps or exact catches."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from jaxshark.dynamics.fishery import Equilibrium, catch_at
from jaxshark.dynamics.harvest import LARGEST_EXACT_PULSE, capped, fish_in_turn
from jaxshark.dynamics.steps import Life, Seasons, SteppedFishery, a_year_older, pass_steps
from jaxshark.models.age_structured.equations import History, Stock
from jaxshark.models.age_structured.inputs import ExactCatches, Grid
from jaxshark.models.age_structured.model import AgeStructured
from jaxshark.models.base import Quantities
from jaxshark.core.space import Values
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.dynamics.steps import Numbers


class Stepped(AgeStructured):
    """Its numbers are by sex, area and age. Age 0 is empty until the year's pups are born."""

    normal_pairs = ()

    @property
    def grid(self) -> Grid:
        assert self.inputs.grid is not None
        return self.inputs.grid

    def history(self, p: Values) -> History:
        inputs, grid, life, curve = self.inputs, self.grid, self._life(p), self.curve(p)
        fleets, selected = len(inputs.fishing), self._selected(p)
        measure = inputs.measure[:, :, None]
        counted = selected * measure
        exact = isinstance(inputs.removals, ExactCatches)

        def fish(numbers: Numbers, wanted: Float[Array, "fleet"]) -> tuple[Numbers, Any]:
            """`wanted` is each fleet's catch in this step if catches are exact, or else its F."""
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
            return numbers, (jnp.stack(rates), jnp.stack(catches), total, seen)

        def year(expected: Numbers, own: tuple[Any, Any]) -> tuple[Numbers, Any]:
            wanted, factor = own
            numbers = expected.at[..., 1].multiply(factor)
            survivors, spawning, (rates, catches, total, seen) = pass_steps(
                life, self._seasons, numbers, fish, grid.fleet_steps * wanted[None], life.births
            )
            summed = rates.sum(axis=0), catches.sum(axis=0), (seen * grid.index_steps).sum(axis=0)
            said = (numbers, life.spawners(spawning), total.sum(), rates.max(), summed)
            return a_year_older(survivors, curve), said

        if exact:
            removals = inputs.removals
            wanted = removals.recorded + removals.historic_share * p["historic_catch"][:, None]
        else:
            wanted = self.fleet_f(p)
        first, survived = self.first_numbers(p)
        following, (numbers, spawners, total, hardest, summed) = jax.lax.scan(
            year, first, (wanted.T, jnp.exp(self.recruitment_deviation(p)))
        )
        fleet_f, catch, indexed = (one.T for one in summed)
        return History(
            numbers=numbers.sum(axis=(1, 2))[:, 1:],
            biomass=jnp.einsum("ysra,sa->y", numbers, inputs.weight),
            following=following,
            spawners=spawners,
            fleet_f=fleet_f,
            f=jnp.tensordot(fleet_f, selected[:fleets], (0, 0)).max(axis=(1, 2, 3)),
            catch=wanted if exact else catch,
            total_catch=total,
            indexed=indexed,
            survived=survived & (hardest.max() <= LARGEST_EXACT_PULSE if exact else True),
            more=_by_sex_and_area(numbers),
        )

    def unfished(self, p: Values) -> Numbers:
        nothing = jnp.zeros((len(self.grid.fleet_steps), *self._selected(p).shape[1:]))
        unfished = SteppedFishery(self._life(p), nothing, self.curve(p))
        return self.equilibrium(unfished, jnp.zeros(())).numbers

    def unfished_biomass(self, p: Values) -> Float[Array, ""]:
        return (self.unfished(p) * self.inputs.weight[:, None]).sum()

    def fishery(self, p: Values, fleet_f: Float[Array, "fleet"]) -> SteppedFishery:
        f_at_age = fleet_f[:, None, None, None] * self._selected(p)[: len(fleet_f)]
        taken = fish_in_turn(jnp.einsum("tg,gsra->gtsra", self.grid.fleet_steps, f_at_age))[0]
        pattern = sum(taken) / f_at_age.sum(axis=0).max()
        return SteppedFishery(self._life(p), pattern, self.curve(p))

    def equilibrium(self, fishery: Any, f: Float[Array, ""]) -> Equilibrium:
        return fishery.equilibrium(f, self._seasons)

    def catch_polynomial(self, fishery: Any, max_f: Float[Array, ""]) -> Float[Array, "fish power"]:
        return fishery.catch_polynomial(self.inputs.catch_measure, max_f, self._seasons)

    def catch_coefficients(self, stock: Stock, state: Any) -> Float[Array, "power draw"]:
        return (stock.catch_polynomial * state.reshape(-1, 1, state.shape[-1])).sum(axis=0)

    def perturb(self, state: Any, factor: Float[Array, "draw"]) -> Any:
        return state.at[:, :, 1].multiply(factor[None, None])

    def step(
        self, stock: Stock, state: Any, f: Float[Array, "draw"]
    ) -> tuple[Any, Float[Array, "draw"], Float[Array, "draw"]]:
        following, spawners = stock.fishery.next_year(state, f, self._seasons)
        return following, spawners, catch_at(self.catch_coefficients(stock, state), f)

    @property
    def _seasons(self) -> Seasons:
        return Seasons(self.grid.born, self.grid.movement)

    def _life(self, p: Values) -> Life:
        grid = self.grid
        m = jnp.where(grid.m > 0, p["m"], 0.0) if "m" in p else grid.m
        m = m[:, None] / len(grid.fleet_steps)
        # Fecundity is per fish of a stock with as many females as there are at birth.
        pups = jnp.zeros_like(m).at[0, 0, 1:].set(self.inputs.pups / grid.pup_shares[0].sum())
        before, after = (
            jnp.exp(-m * share) for share in (grid.before_pulse, 1 - grid.before_pulse)
        )
        return Life(before, after, pups, jnp.asarray(grid.pup_shares))

    def _selected(self, p: Values) -> Float[Array, "gear sex area age"]:
        selectivity = self.selectivity(p)
        from_age_0 = jnp.pad(
            selectivity, ((0, 0), (self.grid.m.shape[1] - selectivity.shape[1], 0))
        )
        return self.grid.reach[..., None] * from_age_0[:, None, None]


def _by_sex_and_area(numbers: Float[Array, "year sex area age"]) -> Quantities:
    _, sexes, areas, _ = numbers.shape
    by_sex, by_area = numbers.sum(axis=(2, 3)).T, numbers.sum(axis=(1, 3)).T
    more = {"n_female": by_sex[0], "n_male": by_sex[-1]} if sexes > 1 else {}
    return more | ({"n_{area}": by_area} if areas > 1 else {})
