"""The forecast's years. In each, a pass at the forecast's F gives the OFL; one under the control
rule, with any fixed catches, gives catches that are then capped and shared; a third takes those.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from jaxshark.dynamics.harvest import Continuous, Fleets, joined_to_cap, mean_survival
from jaxshark.dynamics.step import Schedules, is_newborn, of_year, step
from jaxshark.models.integrated.fishing import FishingInputs, PerFish
from jaxshark.models.integrated.forecast.benchmarks import caught
from jaxshark.models.integrated.forecast.plan import NOT_FIXED, ForecastPlan, RulePlan, YearPlan
from jaxshark.models.integrated.quirks import ADDED_TO_EXPOSED, EasedPulse
from jaxshark.models.integrated.structure import IntegratedStructure
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric
    from jaxshark.dynamics.harvest import ByFleet, Numbers

TUNING_STEPS = 8
TOKEN_F = 1e-6  # the relative F of a fleet with none, if it has fixed catches or bycatch
LEAST_SHARE = 1e-4  # of the forecast's F, that a control rule leaves


class Fished(NamedTuple):
    f: ByFleet
    exposed: Numbers
    survival: Numbers


class Tuned(NamedTuple):
    """A harvest in which fleets keep their F, but for those with a catch of 0 or more to take."""

    by_season: Fleets
    max_f: Float[Array, ""]
    areas: Float[Array, "area fleet"]

    def __call__(
        self, numbers: Numbers, natural: Continuous | EasedPulse, fleets: Fleets
    ) -> tuple[Numbers, Fished]:
        assert fleets.f is not None
        wanted, is_tuned = fleets.catch, fleets.catch >= 0

        def killed(f: ByFleet) -> Numbers:
            return ((self.areas * f[None]) @ fleets.dead).reshape(numbers.shape)

        def per_f(exposed: Numbers) -> ByFleet:
            return (exposed.reshape(len(exposed), -1) @ fleets.landed.T * self.areas).sum(0)

        if isinstance(natural, EasedPulse):
            exposed = numbers * natural.before
            needed = wanted / (per_f(exposed) + ADDED_TO_EXPOSED)
            f = jnp.where(is_tuned, joined_to_cap(needed, self.max_f, self.max_f), fleets.f)
            survival = natural.before * (1 - killed(f)) * natural.after
            return numbers * survival, Fished(f, exposed, survival)

        def refined(number: Array, state: tuple[ByFleet, ...]) -> tuple[ByFleet, ...]:
            """Twice by the ratio of the catches, and then by the secant."""
            f, earlier_f, earlier_catch = state
            catch = f * per_f(numbers * mean_survival(natural.m + killed(f)))
            slope = (f - earlier_f) / (catch - earlier_catch + 1e-6)
            by_secant = earlier_f + slope * (wanted - earlier_catch)
            needed = jnp.where(number < 2, f * (wanted + 1) / (catch + 1), by_secant)
            needed = joined_to_cap(needed, 0.95 * self.max_f, self.max_f)
            return jnp.where(is_tuned, needed, f), f, catch

        f, before, _ = jax.lax.fori_loop(0, TUNING_STEPS, refined, (fleets.f,) * 3)
        z = natural.m + killed(before)
        return numbers * jnp.exp(-z), Fished(f, numbers * mean_survival(z), jnp.exp(-z))

    def survival(self, _natural: object, _fleets: Fleets, fished: Fished) -> Numbers:
        return fished.survival


class ForecastYear(NamedTuple):
    """As the latest pass has left it."""

    f: Float[Array, "season fleet"]
    allowed: Float[Array, "season fleet"]  # the catches that the third pass takes
    catch: Float[Array, "measure season fleet"]
    ofl: Float[Array, "fleet"]
    spawning: Float[Array, ""]
    recruits: Float[Array, ""]
    newborn: Float[Array, "area morph"]
    january: Numbers
    following: Numbers


class Policy(NamedTuple):
    plan: ForecastPlan
    fishing: FishingInputs
    f: Float[Array, "season fleet"]  # that of the OFL
    fishes: Bool[Array, "season fleet"]
    anchor: Float[Array, ""]  # the spawning output of which the rule's levels are shares

    @property
    def areas(self) -> Float[Array, "area fleet"]:
        areas = self.fishing.areas
        return jnp.ones((1, self.f.shape[1])) if areas is None else jnp.asarray(areas)

    def scaled(self, by_fleet: Float[Array, "season fleet"], factor: Array) -> Array:
        """Steady bycatch stays as it is."""
        return by_fleet + (factor - 1) * self.fishing.managed(by_fleet)

    def capped(self, catch: Float[Array, "season fleet"], year: YearPlan) -> Array:
        """By fleet, and then by area; and then shared among the groups."""

        def excess(ratio: Array) -> Array:
            return 1 + jax.nn.sigmoid(1000 * (ratio - 1)) * (ratio - 1)

        plan = self.plan
        allowed = catch / excess(catch.sum(0) / plan.fleet_caps)[None]
        allowed /= (excess(self.areas @ allowed.sum(0) / plan.area_caps) @ self.areas)[None]
        by_group = plan.groups @ allowed.sum(0)
        wanted = year.group_shares / year.group_shares.sum() * by_group.sum()
        allowed *= 1 + ((wanted / by_group - 1) @ plan.groups)[None]
        return jnp.where(year.is_capped, allowed, catch)


def control_rule(rule: RulePlan | None, anchor: Array, spawning: Array) -> Float[Array, ""]:
    """The share of the forecast's F that it allows, before any buffer."""
    if rule is None:
        return jnp.ones(())
    top, cutoff = rule.top * anchor, rule.cutoff * anchor
    ramp = (spawning - cutoff) / (top - cutoff) * jnp.where(rule.ramps_catch, top / spawning, 1.0)
    share = LEAST_SHARE + (1 - LEAST_SHARE) * ramp
    least = LEAST_SHARE * spawning / jnp.maximum(cutoff, spawning / 1e6)
    share += jax.nn.sigmoid(100 * (cutoff - spawning)) * (least - share)
    return 1 + jax.nn.sigmoid(100 * (top - spawning)) * (share - 1)


def forecast_years(
    policy: Policy,
    structure: IntegratedStructure,
    schedules: Schedules,
    per_fish: PerFish,
    deviation_factors: Float[Array, "ahead"],
    numbers: Numbers,
) -> ForecastYear:
    """`schedules` have a row for every year or one for all, and `per_fish` one for each ahead."""
    plan, fishing, layout = policy.plan, policy.fishing, structure.layout
    # Stock Synthesis finds in these the recruits of its pass before, where it has yet to make any.
    stale = (layout.present[0, :, 0] & ~layout.next_year) * structure.stock_synthesis_rules

    def one_pass(
        number: Int[Array, ""],
        last: ForecastYear,
        year: YearPlan,
        own: Schedules,
        per_fish: PerFish,
        numbers: Numbers,
    ) -> ForecastYear:
        share = control_rule(plan.rule, policy.anchor, last.spawning) * year.buffers[0]
        if plan.rule and (level := plan.rule.protection) is not None:
            closed = jax.nn.sigmoid(20 * (level * policy.anchor - last.spawning))
            share = LEAST_SHARE * closed + (1 - LEAST_SHARE) * (1 - closed) * share
        ruled = policy.scaled(policy.f, share) * (year.fixed_catch != 0)
        ruled = jnp.where(year.fixed_f >= 0, year.fixed_f, ruled)
        fixed = jnp.where(year.fixed_catch > 0, year.fixed_catch, NOT_FIXED)
        allowed = jnp.where(policy.fishes, last.allowed, NOT_FIXED)
        f = jnp.stack([policy.f, ruled, last.f])[number]
        wanted = jnp.stack([jnp.full_like(fixed, NOT_FIXED), fixed, allowed])[number]
        measure = jnp.where(number == 1, year.fixed_measure, plan.measure)
        measured = jnp.take_along_axis(jnp.stack(per_fish), measure[None, ..., None], 0)[0]
        harvest = Tuned(
            Fleets(wanted, per_fish.dead, measured, f), jnp.asarray(fishing.max_f), policy.areas
        )

        following, record = step(numbers, own, harvest, layout.seasons)  # type: ignore[arg-type]
        f, exposed, _ = record.by_season
        catch, spawning = caught(fishing, f, exposed, per_fish), own.output_of(record.spawners)
        ruled_catch = policy.capped(policy.scaled(catch[plan.measure], year.buffers[1]), year)
        return ForecastYear(
            f=f,
            allowed=jnp.where(number == 1, ruled_catch, catch[plan.measure]),
            catch=catch,
            ofl=jnp.where(number == 0, catch[2].sum(0), last.ofl),
            spawning=spawning,
            recruits=own.recruitment.newborn(spawning),
            newborn=own.newborn(record.spawners),
            january=record.numbers if record.starts is None else record.starts[0],
            following=following,
        )

    def one_loop(earlier: ForecastYear, loop: tuple[Numeric, Numeric]) -> tuple[ForecastYear, None]:
        counts, has_deviations = map(jnp.asarray, loop)
        has_deviations |= layout.spawning_time is not None

        def one_year(
            numbers: Numbers, given: tuple[ForecastYear, YearPlan, PerFish, Array]
        ) -> tuple[Numbers, ForecastYear]:
            before, year, per_fish, deviation = given
            own = of_year(schedules, year.year)
            factor = own.recruitment.factor / jnp.where(has_deviations, 1.0, deviation)
            own = own._replace(recruitment=own.recruitment._replace(factor=factor))

            def counted(number: Array, last: ForecastYear) -> ForecastYear:
                return jax.lax.cond(
                    counts[number],
                    lambda: one_pass(number, last, year, own, per_fish, numbers),
                    lambda: last,
                )

            first = before._replace(allowed=before.allowed * jnp.exp(year.implementation_error))
            after = jax.lax.fori_loop(0, len(counts), counted, first)
            is_stale = is_newborn(numbers) & stale[None, :, None]
            january = jnp.where(is_stale, before.newborn[..., None], after.january)
            return after.following, after._replace(january=january)

        by_year = earlier, plan.by_year, per_fish, deviation_factors
        return jax.lax.scan(one_year, numbers, by_year)[1], None

    f, zero = jnp.zeros_like(policy.f), jnp.zeros(())
    nothing = ForecastYear(
        f, f, jnp.stack([f] * 4), f[0], zero, zero, 0 * numbers[..., 0], numbers, numbers
    )
    ahead = len(deviation_factors)
    empty = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (ahead, *leaf.shape)), nothing)
    return jax.lax.scan(one_loop, empty, (plan.passes, plan.has_deviations))[0]
