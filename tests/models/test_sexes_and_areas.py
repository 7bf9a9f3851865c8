import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxshark as js
from jaxshark.models.base import problem_of
from jaxshark.runtime.backend import jax, jnp
from tests import simulated
from tests.simulated import BIOLOGY, YEARS

seeds, few = st.integers(0, 2**32), settings(max_examples=8)
STOCK = simulated.stock()
WITH_PUPS = pd.concat([BIOLOGY[:1].assign(age=0, weight=0.4), BIOLOGY]).assign(
    male_m=0.35, male_weight=lambda table: 0.8 * table["weight"]
)
NET, HOOK = [0.6, 1, 0.7, 0.4, 0.2, 0.1, 0.1], [0, 0.1, 0.4, 0.8, 1, 1, 1]


@jax.jit
def evaluated(posterior, p):
    return posterior.model.yearly(p), posterior.model.reference_points(p)


@jax.jit
def projected(posterior, p, catch):
    """300 years at F_MSY, and one year at this catch: b, the catch, and all that is left."""
    model = posterior.model
    one = jax.tree.map(lambda leaf: jnp.asarray(leaf)[..., None], model.outlook(p))
    fmsy = model.reference_points(p)["fmsy"][None]

    def year(state, _):
        following, *said = model.step(one.stock, state, fmsy)
        return following, said

    f = model.f_for_catch(one.stock, one.state, jnp.array([catch]), one.max_f)
    fishery = one.stock.fishery
    taken = f[0] * fishery.pattern * fishery.year(one.state, f, model.year.seasons)[1].by_season
    settled = [series[-1, 0] for series in jax.lax.scan(year, one.state, length=300)[1]]
    return settled, taken.sum(), f[0] < one.max_f[0]


def at(model, function=evaluated, *more, **values):
    p = model.parameters.at(model.parameters.to_working(model.parameters.typical() | values))
    return jax.device_get(function(problem_of(model), p, *more))


def complicated(seed, catch=None):
    """Two sexes and areas, quarters, fishable pups and exact catches; and its movement."""
    rng = np.random.default_rng(seed)
    south, north, pups = rng.uniform(0.05, 0.9, 3)
    if catch is None:
        catch = rng.uniform(0, [[200], [30]], (2, len(YEARS)))
    table = pd.DataFrame({"year": YEARS, "longline": catch[0], "gillnet": catch[1]})
    model = js.AgeStructured(
        js.read_data(catch=table, indices=STOCK.indices, life_history=WITH_PUPS),
        priors={"r0": js.fixed(2000), "pup_survival": js.fixed(0.6)},
        sexes=2,
        female_share=0.45,
        steps_per_year=4,
        pulse="middle",
        spawning_month=6,
        fishable_pups=True,
        catches="exact",
        areas={"us": {"pup_share": pups}, "mexico": {"pup_share": 1 - pups}},
        movement=[
            {"origin": "us", "destination": "mexico", "month": 10, "share": south, "sex": "male"},
            {"origin": "mexico", "destination": "us", "month": 4, "share": north, "ages": [2, 4]},
        ],
        fleets={
            "longline": {"selectivity": {"table": HOOK}, "unit": "weight", "sexes": {"male": 0.5}},
            "gillnet": {"selectivity": {"table": NET}, "area": "mexico", "season": [7, 12]},
        },
        indices={"nursery": {"selectivity": {"table": NET}, "area": "us", "season": [6, 7]}},
    )
    return model, (south, north, pups), catch


def plain_loop(south, north, pup_share, catch):
    """Equations 4.35 to 4.37 of the dusky report, after each quarter's movement."""
    m = np.array([WITH_PUPS["m"], WITH_PUPS["male_m"]]) * (np.arange(7) > 0)
    weight = np.array([WITH_PUPS["weight"], WITH_PUPS["male_weight"]])[:, None]
    litters = (WITH_PUPS["maturity"] * WITH_PUPS["fecundity"]).to_numpy() / 0.45
    shares = np.outer([0.45, 0.55], [pup_share, 1 - pup_share])
    hook, net = (
        np.einsum("s,r,a->sra", [1, 0.5], [1, 1], HOOK),
        np.einsum("s,r,a->sra", [1, 1], [0, 1], NET),
    )
    numbers, rows = np.zeros((2, 2, 7)), []
    for year in range(-300, len(YEARS)):
        start, index = numbers.copy(), 0.0
        for quarter in range(4):
            if quarter == 2:
                born = (numbers[0] * litters).sum()
                numbers[:, :, 0] = shares * (born if year >= 0 else 1.0)
            if quarter == 1:
                moved = north * numbers[:, 1, 2:5]
                numbers[:, 0, 2:5] += moved
                numbers[:, 1, 2:5] -= moved
            if quarter == 3:
                numbers[1] += south * numbers[1, 0] * np.array([[-1], [1]])
            numbers *= np.exp(-m / 8)[:, None]
            index += (numbers[:, 0] * NET).sum() / 2 * (quarter in (1, 2))
            if year >= 0:
                numbers *= 1 - hook * catch[0, year] / 4 / (numbers * hook * weight).sum()
                numbers *= 1 - net * catch[1, year] / 2 / (numbers * net).sum() * (quarter >= 2)
            numbers *= np.exp(-m / 8)[:, None]
        pups = numbers[:, :, 0].copy()
        if year < 0:
            unfished, recruits = born, 2000.0
        else:
            alpha, relative = 0.6 * unfished / 2000, pups.sum() / unfished
            recruits = 2000 * alpha * relative / (1 + (alpha - 1) * relative)
            rows.append((born, start[:, 1].sum(), start[1].sum(), (start * weight).sum(), index))
        numbers[:, :, -2] += numbers[:, :, -1]
        numbers[:, :, 2:] = numbers[:, :, 1:-1].copy()
        numbers[:, :, 0], numbers[:, :, 1] = 0, recruits * pups / pups.sum()
    return np.transpose(rows)


@few
@given(seed=seeds)
def test_the_stepped_dynamics_agree_with_a_plain_loop(seed):
    model, rates, catch = complicated(seed)
    yearly = at(model)[0]
    ours = [
        yearly["b"],
        yearly["n_by_area"][1],
        yearly["n_male"],
        yearly["biomass"],
        yearly["predicted_index_by_series"][1],
    ]
    np.testing.assert_allclose(ours, plain_loop(*rates, catch), rtol=1e-9)


@few
@given(seed=seeds)
def test_an_unfished_stock_stays_at_equilibrium_and_movement_conserves_its_fish(seed):
    yearly, points = at(complicated(seed, np.zeros((2, len(YEARS))))[0])
    for name in ("n_by_area", "biomass", "n_male"):
        np.testing.assert_allclose(yearly[name] / yearly[name][..., :1], 1, rtol=1e-12)
    np.testing.assert_allclose(yearly["b"], points["b0"], rtol=1e-12)
    np.testing.assert_allclose(yearly["n_male"], 0.55 * 2000 / -np.expm1(-0.35), rtol=1e-12)


@few
@given(seed=seeds, catch=st.floats(0, 3000))
@pytest.mark.slow
def test_fmsy_settles_at_bmsy_and_a_catch_is_taken_wherever_it_can_be(seed, catch):
    model = complicated(seed)[0]
    settled, taken, possible = at(model, projected, catch)
    points = at(model)[1]
    np.testing.assert_allclose(settled, [points["bmsy"], points["msy"]], rtol=1e-6)
    assert taken == pytest.approx(catch, rel=1e-7, abs=1e-9) if possible else taken < catch


@pytest.mark.parametrize(
    "layout",
    [
        {"areas": {"all": {"pup_share": 1}}},
        {
            "sexes": 2,
            "areas": {"us": {"pup_share": 0.7}, "mexico": {"pup_share": 0.3}},
            "movement": [{"origin": "us", "destination": "mexico", "share": 0.2, "month": 3}],
        },
    ],
    ids=["one area", "two identical sexes that move"],
)
@few
@given(seed=seeds)
@pytest.mark.slow
def test_what_makes_no_difference_equals_the_plain_model(layout, seed):
    rng = np.random.default_rng(seed)
    values = {
        "r0": 1500,
        "pup_survival": rng.uniform(0.4, 0.9),
        "fleet_q": rng.uniform(0.02, 0.2, 2),
    }
    values |= {
        "effort_deviation": rng.normal(0, 0.5, (2, 30)),
        "recruitment_deviation": rng.normal(0, 0.2, 30),
    }
    plain, stepped = (simulated.model(STOCK, **settings) for settings in ({}, layout))
    assert type(stepped.year) is not type(plain.year)
    for expected, ours in zip(at(plain, **values), at(stepped, **values), strict=True):
        for name in expected:
            np.testing.assert_allclose(ours[name], expected[name], rtol=1e-8, err_msg=name)


def test_a_catch_that_the_stock_cannot_give_has_no_weight():
    model = complicated(0, np.full((2, len(YEARS)), 2e4))[0]
    misfit = at(model, jax.jit(lambda posterior, p: posterior.model.negative_log_likelihood(p)))
    assert misfit["stock_died_out"] == np.inf


def test_historic_catches_rise_to_their_level_before_a_fleets_first_record():
    catch = STOCK.catch[4:].assign(gillnet=STOCK.catch["gillnet"] * (YEARS >= 1996))
    priors = {"historic_catch_longline": js.fixed(30), "historic_catch_gillnet": js.fixed(10)}
    model = simulated.model(STOCK, priors, {"catch": catch}, catches="exact", first_year=1990)
    taken = at(model, r0=2000)[0]["predicted_catch_by_fleet"]
    np.testing.assert_allclose([*taken[0, :4], *taken[1, :6]], [0, 10, 20, 30, 0, 2, 4, 6, 8, 10])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"steps_per_year": 4, "spawning_month": 5}, "must be a multiple of 3"),
        ({"fishable_pups": True}, "need a row for age 0"),
        ({"areas": {"us": {"pup_share": 0.5}}}, "pup shares sum to 0.5"),
        ({"indices": {"adults": {"area": "us"}}}, "List the areas under model.areas"),
        ({"indices": {"adults": {"sexes": {"male": 0}}}}, "the model has one sex"),
        (
            {
                "areas": {"us": {"pup_share": 1}, "mexico": {"pup_share": 0}},
                "movement": [{"origin": "us", "destination": "mexico", "share": 0.6}] * 2,
            },
            '120% of some fish would leave "us"',
        ),
    ],
)
def test_a_layout_that_makes_no_sense_is_refused(change, message):
    with pytest.raises(js.InputError, match=message):
        simulated.model(STOCK, **change)
