"""A prior on k with two humps gives two modes. Bounds between them find each one alone."""

import math

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxshark as js
from benchmarks import peers
from jaxshark.findings import findings_in, with_code
from jaxshark.fitting import searches
from jaxshark.fitting.draws.modes import modes_not_covered, posterior_modes
from jaxshark.fitting.other_modes import rival_findings, valleys
from jaxshark.fitting.tables import rounded
from jaxshark.inference.optimise.profile import Profile
from jaxshark.inference.optimise.search import Effort
from jaxshark.models.base import problem_of
from tests import biomass_stock as stock

SMALL, BETWEEN, LARGE = 20_000, 50_000, 120_000


class TwoHumps:
    def process_penalty(self, p):
        humps = -(((jnp.log(p["k"]) - jnp.log(jnp.array([SMALL, LARGE]))) / 0.3) ** 2) / 2
        penalty = -jnp.logaddexp(humps[0], humps[1] + 1)
        return super().process_penalty(p) | {"two_humps": penalty}


class Production(TwoHumps, js.SurplusProduction):
    type_name = "two_humps"


class StateSpace(TwoHumps, js.StateSpaceProduction):
    type_name = "two_humps_with_states"


def model(kind, low=5e3, high=1e6, start=None):
    """Its indices say next to nothing."""
    priors = {
        "k": {"bounds": (low, high), "start": start},
        "r": js.lognormal(median=0.3, sd=0.7),
        "observation_variance": js.fixed(25),
    }
    return stock.model(priors, kind=kind)


@pytest.mark.parametrize(
    ("kind", "method"),
    [(Production, "mode"), pytest.param(StateSpace, "laplace", marks=pytest.mark.slow)],
)
def test_the_better_mode_is_returned_and_the_other_reported(kind, method):
    both = model(kind, start=SMALL)
    worse, better, fit = js.fit_many(
        [model(kind, high=BETWEEN, start=SMALL), model(kind, BETWEEN, start=LARGE), both], method
    )
    objectives = [one.diagnostics["objective"] for one in (better, worse)]
    assert 0.5 < objectives[1] - objectives[0] < 2
    assert fit.converged and fit.estimates == pytest.approx(better.estimates, rel=1e-4)
    (finding,) = with_code(findings_in(fit.diagnostics), "other_mode")
    assert f"MSY is {rounded(worse.estimates['msy'])}, not" in finding
    assert js.fit(both, method).warnings == fit.warnings

    prepared = problem_of(fit.model)
    (searched,) = searches.search_all([prepared], Effort(), laplace=method == "laplace")
    other = searched.other_modes[0]
    assert other.objective == pytest.approx(objectives[1], abs=1e-6)
    assert prepared.quantities(other.x)["b"] == pytest.approx(
        worse.trajectory().query("quantity == 'b'")["estimate"].to_numpy(), rel=1e-4
    )


@pytest.mark.slow
def test_fits_in_a_chunk_report_what_a_lone_fit_does():
    both = model(Production, start=SMALL)
    alone, chunked = js.fit(both, "mode"), js.fit_many([both] * searches.LEAST_RUNS, "mode")[-1]
    assert (
        with_code(findings_in(chunked.diagnostics), "other_mode")
        and chunked.warnings == alone.warnings
    )
    assert chunked.estimates == pytest.approx(alone.estimates, rel=1e-6)


def test_a_wide_search_finds_the_mode_that_a_single_one_misses():
    problem, effort = problem_of(model(Production, start=SMALL)), Effort(profile=False)
    (first,) = searches.search_all([problem], effort)
    best = searches.search_widely(first, effort)
    assert first.x[0] < math.log(BETWEEN) < best.x[0] and not first.other_modes
    assert best.mode.value < first.mode.value
    assert [other.objective for other in best.other_modes] == [first.mode.value]


def test_draws_cover_both_modes_or_say_that_they_do_not():
    fit = js.fit(model(Production, start=SMALL), "posterior")
    draws = fit.draws(10_000)
    assert not fit.diagnostics["modes_not_covered"]
    assert 0.15 < (draws["k"] < BETWEEN).mean() < 0.4

    of_one, modes = draws[draws["k"] > BETWEEN], posterior_modes(fit.model)
    msy = (of_one["k"] * of_one["r"] / 4).to_numpy()
    (finding,) = modes_not_covered(fit.model, modes, {"msy": msy[msy > np.median(msy) / 2]})
    assert "2 modes" in finding and "do not cover the one at which msy is 1," in finding


def test_a_stock_with_one_mode_has_no_other():
    (first,) = searches.search_all([problem_of(stock.model())], Effort())
    best = searches.search_widely(first, Effort())
    assert best.other_modes == () and (best.x == first.x).all()


def test_each_valley_of_a_profile_gives_one_start():
    x = np.linspace(-12, 12, 25)
    value, slope = 1 - np.cos(x * 0.8) + abs(x) / 10, 0.8 * np.sin(x * 0.8) + np.sign(x) / 10
    value[:2], slope[:2] = np.inf, 0  # the walk stopped short of these
    starts = valleys(Profile(x[:, None], value, slope[:, None]), 0)[:, 0]
    assert starts[:2] == pytest.approx([-2 * math.pi / 0.8, 2 * math.pi / 0.8], abs=1)
    assert starts[2:].tolist() == [12]  # where it is falling again


@pytest.mark.parametrize(
    ("change", "reported"),
    [
        ({"msy": 105}, False),
        ({"msy": 115}, True),
        ({"msy": 85}, True),
        ({"f_over_fmsy": 1.02}, True),
    ],
)
def test_a_mode_is_reported_if_its_msy_or_status_differs(change, reported):
    best = {"msy": 100, "b_over_bmsy": 1.5, "f_over_fmsy": 0.98}
    assert bool(list(rival_findings(best, [(1.0, best | change)]))) == reported


@pytest.mark.slow
@pytest.mark.skipif(not peers.PRESENT, reason="the peers' data are absent")
def test_both_modes_of_the_swordfish_are_found():
    catch, indices = (
        pd.read_csv(peers.FOLDER / "swordfish_south_atlantic" / name).query("year >= 1970")
        for name in ("catch.csv", "indices.csv")
    )
    indices = indices.drop(columns="cv").assign(year=indices["year"] + 0.5)
    fit = js.fit(js.ContinuousProduction(js.read_data(catch=catch, indices=indices), steps=2))
    assert fit.converged and fit.estimates["msy"] == pytest.approx(30_000, rel=0.01)
    assert "MSY is 14,900, not 30,000" in with_code(findings_in(fit.diagnostics), "other_mode")[0]
    assert not fit._posterior().diagnostics["modes_not_covered"]
    assert fit._posterior().diagnostics["converged"]
