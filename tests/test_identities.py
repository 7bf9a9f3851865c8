"""What must hold for every model, whatever its parameters and settings."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxshark as js
from benchmarks import shipped
from tests import biomass_stock, every_model, simulated
from tests.integrated import small_stock

slow, few = pytest.mark.slow, settings(max_examples=6)
seeds, closures = st.integers(0, 2**32 - 1), st.sampled_from([(), (2019,), (2005, 2018, 2019)])
MULTIPLES = np.array([1, 0.3, 0.7, 0.98, 1.02, 1.3, 2])
RATIOS = ("depletion", "b_over_bmsy", "b_over_msst", "f_over_fmsy")


@jax.jit
def settled(problem, x):
    """The reference points; and `b` and the catch after long years at each multiple of F_MSY."""
    model, p = problem.model, problem.values(x)
    points, outlook = model.reference_points(p), model.outlook(p)

    def at(f):
        def year(state, _):
            following, *b_and_catch = model.step(outlook.stock, state, f)
            return following, b_and_catch

        return [series[-1] for series in jax.lax.scan(year, outlook.state, length=10_000)[1]]

    return points, *jax.vmap(at)(jnp.minimum(points["fmsy"] * MULTIPLES, outlook.max_f))


def near_its_start(model, seed):
    """A stock that is somewhat larger than at the start, so that it can give its catches."""
    space = model.parameters.space
    x = space.nearest(space.typical) + np.random.default_rng(seed).normal(0, 0.02, len(space.free))
    if model.scale_position is not None:
        x[model.scale_position] += 1
    return np.clip(x, space.lower, space.upper)


def assert_msy_is_the_highest_equilibrium_yield(model, seed, in_numbers=False):
    points, b, catch = settled(model.problem(), near_its_start(model, seed))
    np.testing.assert_allclose([b[0], catch[0]], [points["bmsy"], points["msy"]], rtol=1e-4)
    # With catches in numbers, the reports' F_MSY is still that of the highest yield in weight.
    assert in_numbers or catch.argmax() == 0


def with_ages(closed=(), unit="weight"):
    stock = simulated.stock()
    stock.catch.loc[stock.catch["year"].isin(closed), ["longline", "gillnet"]] = 0.0
    fleets = {name: one | {"unit": unit} for name, one in simulated.SETTINGS["fleets"].items()}
    return simulated.model(stock, {"r0": {"start": 2000}}, fleets=fleets, catch_unit=unit)


def in_continuous_time(data=None, **priors):
    priors = {"biomass_sd": js.fixed(1e-4), "n": js.fixed(1.5), **priors}
    return js.ContinuousProduction(data or biomass_stock.data(), priors=priors, steps=2)


WITH_MSY = {
    **{
        name: every_model.MODELS[name]
        for name in ("production", "continuous_time", "state_space", "delay_difference")
    },
    "pella_tomlinson": lambda: biomass_stock.model(shape="pella_tomlinson"),
    "continuous": in_continuous_time,
}
IN_NUMBERS = {
    "catch_free": every_model.MODELS["catch_free"],
    "two_areas": lambda: shipped.plan("two_areas/illustration").model,
    "ages": lambda: with_ages(unit="numbers"),
}
SLOW = {"two_stages": every_model.two_stages}


@pytest.mark.parametrize(
    "name", [*WITH_MSY, *(pytest.param(name, marks=slow) for name in IN_NUMBERS | SLOW)]
)
@few
@given(seed=seeds)
def test_fishing_at_fmsy_settles_at_bmsy_and_no_other_f_gives_more(name, seed):
    model = (WITH_MSY | IN_NUMBERS | SLOW)[name]()
    assert_msy_is_the_highest_equilibrium_yield(model, seed, name in IN_NUMBERS)


@slow
@few
@given(seeds, closures)
def test_so_it_does_with_ages_seasons_and_closed_years(seed, closed):
    assert_msy_is_the_highest_equilibrium_yield(with_ages(closed), seed)


@pytest.mark.parametrize("curve", ["beverton_holt", pytest.param("survivorship", marks=slow)])
@few
@given(seed=seeds, closed=closures, regime=st.floats(-0.5, 0.5), ends=st.sampled_from([2019, 2100]))
def test_so_it_does_with_regimes_discards_and_a_fleet_in_numbers(curve, seed, closed, regime, ends):
    blocks, priors = {"regime": {"years": [[2008, ends]]}}, {"regime_block": js.fixed(regime)}
    model = small_stock.model(priors, closed=closed, curve=curve, blocks=blocks)
    assert_msy_is_the_highest_equilibrium_yield(model, seed)
    plain = small_stock.model(closed=closed, curve=curve, blocks=blocks)
    shifted, unshifted = (
        settled(one.problem(), near_its_start(one, seed))[0]["msy"] for one in (model, plain)
    )
    assert abs(regime) < 0.05 or (shifted > unshifted) == (regime > 0)


def test_a_closed_last_year_leaves_the_fleets_shares_as_they_were():
    blocks = {"regime": {"years": [[2008, 2019]]}}
    closed, still_open = (
        small_stock.model(closed=years, net_ends=2000, blocks=blocks) for years in ([2019], [])
    )
    first, second = (
        settled(one.problem(), near_its_start(one, 0))[0] for one in (closed, still_open)
    )
    np.testing.assert_allclose([first["msy"], first["fmsy"]], [second["msy"], second["fmsy"]])
    assert any("shares of F from 2018" in note for note in closed.notes)


def of_biomass(kind, **options):
    def make(unit, names, order):
        table = biomass_stock.indices()
        table["series"] = table["series"].replace(
            dict(zip(biomass_stock.SERIES, names, strict=False))
        )
        table = pd.concat([rows for _, rows in table.groupby("series", sort=False)][::order])
        fleets = dict(
            zip(names[::order], np.outer([0.7, 0.3][::order], biomass_stock.CATCH), strict=True)
        )
        data = js.read_data(
            catch=pd.DataFrame(
                {"year": biomass_stock.YEARS} | {k: unit * v for k, v in fleets.items()}
            ),
            indices=table.assign(value=table["value"] / unit),
        )
        priors = {"k": js.lognormal(median=1e4 * unit, sd=1), **options.get("priors", {})}
        return kind(data, **options | {"priors": priors})

    return make


def of_ages(unit, names, order):
    stock, renamed = simulated.stock(), dict(zip(("longline", "gillnet"), names, strict=True))
    catch = stock.catch.set_index("year").rename(columns=renamed).iloc[:, ::order] * unit
    fleets = {renamed[name]: one for name, one in simulated.SETTINGS["fleets"].items()}
    indices = simulated.SETTINGS["indices"]
    indices = indices | {"adults": indices["adults"] | {"selectivity": {"same_as": names[0]}}}
    data = js.read_data(
        catch=catch.reset_index(), indices=stock.indices, life_history=simulated.BIOLOGY
    )
    priors = {f"selectivity_a50_{names[0]}": js.fixed(2.5), "recruitment_sd": js.fixed(0.05)}
    options = simulated.SETTINGS | {"fleets": fleets, "indices": indices}
    return js.AgeStructured(data, priors=priors, **options)


def of_integrated(unit, names, order):
    return small_stock.model(
        {"regime": js.fixed(-0.1)}, size=unit, names=names, order=order, closed=[2005]
    )


IN_ANY_UNIT = {
    "production": of_biomass(js.SurplusProduction),
    "state_space": of_biomass(js.StateSpaceProduction, priors=every_model.STATES),
    "delay_difference": of_biomass(js.DelayDifference, priors=every_model.STATES, lag=2),
    "continuous": of_biomass(js.ContinuousProduction, priors={"n": js.fixed(2)}, steps=2),
    "ages": of_ages,
    "integrated": of_integrated,
}


@slow
@pytest.mark.parametrize("name", IN_ANY_UNIT)
@settings(max_examples=4)
@given(
    unit=st.sampled_from([1e-3, 2.2046, 1e3]),
    names=st.sampled_from([("zeta", "alpha"), ("Fleet 2", "b_1990")]),
    order=st.sampled_from([-1, 1]),
)
def test_units_names_and_the_order_of_fleets_change_no_ratio(name, unit, names, order):
    method = "laplace" if name == "continuous" else "mode"
    first, second = (
        js.fit(IN_ANY_UNIT[name](*given), method)
        for given in ((1.0, ("line", "net"), 1), (unit, names, order))
    )
    assert first.converged and second.converged
    # In the reports' model with ages, fleets fish in turn each month, so their order is a setting.
    # Its effect is of the size of the product of two monthly harvest rates.
    tolerance = 2e-3 if name == "ages" and order < 0 else 1e-4
    for quantity, factor in (dict.fromkeys(RATIOS, 1) | {"msy": unit}).items():
        expected = factor * first.estimates[quantity]
        assert second.estimates[quantity] == pytest.approx(expected, rel=tolerance)


def weight_of_the_second(first, second):
    fits = {"first": js.fit(first, "mode", seed=1), "second": js.fit(second, "mode", seed=2)}
    depletion = [fit.estimates["depletion"] for fit in fits.values()]
    assert depletion[0] == pytest.approx(depletion[1], rel=0.01)
    return js.ensemble(fits, "evidence").weights["second"]


def with_deviations(first, **more):
    return small_stock.model(
        {"sigma_r": js.fixed(0.005)}, deviations={"main": [first, 2019], **more}
    )


IDLE = {
    "a_vague_prior_on_depletion": lambda: (
        biomass_stock.model(),
        biomass_stock.model({"depletion_2019": js.lognormal(median=0.5, sd=10)}),
    ),
    "a_parameter_that_its_prior_pins": lambda: (
        biomass_stock.model(),
        biomass_stock.model({"initial_depletion": js.uniform(0.999, 1.001)}),
    ),
    "tiny_errors_in_the_catches": lambda: (
        biomass_stock.model(),
        biomass_stock.model(catch_cv=1e-3),
    ),
    "more_recruitment_deviations": lambda: (with_deviations(2015), with_deviations(2010)),
    "deviations_that_sum_to_zero": lambda: (
        with_deviations(2015),
        with_deviations(2012, sum_to_zero=True, weight=2, most_bias_adjustment=0.3),
    ),
}


@slow
@pytest.mark.parametrize("name", IDLE)
def test_a_parameter_that_changes_no_estimate_changes_no_evidence_weight(name):
    # Each evidence has 2,000 effective draws, so a weight's Monte Carlo error is about 0.01.
    assert weight_of_the_second(*IDLE[name]()) == pytest.approx(0.5, abs=0.04)
