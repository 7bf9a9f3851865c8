"""The step over seasons, areas and morphs, against a plain loop and against its own equilibrium."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxshark.dynamics.fishery import Fishery
from jaxshark.dynamics.harvest import Continuous, Fleets, Hybrid, Pulsed
from jaxshark.dynamics.recruitment import BevertonHolt
from jaxshark.dynamics.step import AtBirth, AtYearEnd, Schedules, Seasons, step

SEASONS, AREAS, MORPHS, AGES = 4, 3, 2, 6
SHAPE, SPAWNING_SEASON = (AREAS, MORPHS, AGES), 1
seeds, few = st.integers(0, 2**32 - 1), settings(max_examples=6)
year_of = jax.jit(Fishery.year)


def stock(seed, pulsed=False):
    rng = np.random.default_rng(seed)
    m, output = rng.uniform(0.03, 0.1, (1, MORPHS, AGES)), rng.uniform(0.5, 1, (MORPHS, AGES))
    output[:, 0] = 0
    shares = rng.dirichlet(np.ones(AREAS * MORPHS)).reshape(AREAS, MORPHS)
    curve = BevertonHolt(100.0, 150.0, 0.7)
    schedules = Schedules(Continuous(m), output, shares, AtBirth(curve, 1.1, 0.0))
    if pulsed:
        natural = Pulsed(np.exp(-m / 2), np.exp(-m / 2))
        schedules = Schedules(natural, output, shares, AtYearEnd(curve))
    movement = rng.dirichlet(np.ones(AREAS), (SEASONS, MORPHS, AGES, AREAS))
    seasons = Seasons(np.eye(SEASONS + 1)[SPAWNING_SEASON], movement)
    return Fishery(schedules, rng.uniform(0, 0.25, (SEASONS, *SHAPE))), seasons


def some_numbers(seed):
    return np.random.default_rng(seed).uniform(1, 9, SHAPE) * (np.arange(AGES) > 0)


@few
@given(seeds)
def test_a_year_of_continuous_fishing_is_a_plain_loop(seed):
    (fishery, seasons), f = stock(seed), 0.3
    schedules, numbers, catch = fishery.schedules, some_numbers(seed), 0.0
    ours, year = year_of(fishery, numbers.copy(), f, seasons)
    for season in range(SEASONS):
        if season == SPAWNING_SEASON:
            output = (numbers * schedules.spawning_output).sum()
            recruits = 1.1 * 4 * 0.7 * 100 * output / (0.3 * 150 + 2.5 * output)
            numbers[..., 0] = recruits * schedules.newborn_shares
        for morph, age in np.ndindex(MORPHS, AGES):
            numbers[:, morph, age] = numbers[:, morph, age] @ seasons.movement[season, morph, age]
        z = schedules.natural.m + f * fishery.pattern[season]
        catch += (f * fishery.pattern[season] / z * (1 - np.exp(-z)) * numbers).sum()
        numbers = numbers * np.exp(-z)
    older = np.roll(numbers, 1, axis=2)
    older[..., -1] += numbers[..., -1]
    older[..., 0] = 0
    np.testing.assert_allclose(ours, older)
    assert (f * fishery.pattern * year.by_season).sum() == pytest.approx(catch)


@few
@given(seeds, st.booleans())
def test_a_step_leaves_its_equilibrium_as_it_is(seed, pulsed):
    (fishery, seasons), f = stock(seed, pulsed), 0.2
    settled = jax.jit(Fishery.equilibrium)(fishery, f, seasons)
    following, year = year_of(fishery, settled.numbers, f, seasons)
    assert settled.spawners > 0
    np.testing.assert_allclose(following, settled.numbers)
    assert fishery.schedules.output_of(year.spawners) == pytest.approx(settled.spawners)
    caught = f * (fishery.pattern * year.by_season).sum(axis=(0, 1))
    np.testing.assert_allclose(caught, settled.catch_at_age)


@jax.jit
def by_the_hybrid_method(numbers, schedules, seasons, fleets):
    return step(numbers, schedules, Hybrid(fleets, 4.0, 12, 1e-20, areas=np.eye(AREAS)), seasons)


@few
@given(seeds)
def test_the_hybrid_method_finds_each_seasons_f_in_every_area(seed):
    fishery, seasons = stock(seed)
    following, year = year_of(fishery, some_numbers(seed), 0.3, seasons)
    catch = 0.3 * (fishery.pattern * year.by_season).sum(axis=(2, 3))  # a fleet in each area
    killed = fishery.pattern.reshape(SEASONS, AREAS, -1)
    ours, solved = by_the_hybrid_method(
        some_numbers(seed), fishery.schedules, seasons, Fleets(catch, killed, killed)
    )
    np.testing.assert_allclose(solved.by_season.f, 0.3, rtol=1e-6)
    np.testing.assert_allclose(ours, following, rtol=1e-6)
