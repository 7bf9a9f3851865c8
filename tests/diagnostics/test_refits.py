import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

import jaxshark as js
from benchmarks.speed.refits import compilations
from jaxshark.runtime.backend import jax
from tests import biomass_stock as stock
from tests import simulated
from tests.diagnostics import faults
from tests.diagnostics.faults import finding, fitted, result


def shortened(year):
    catch = pd.DataFrame({"year": stock.YEARS, "catch": stock.CATCH}).query("year <= @year")
    data = js.read_data(catch=catch, indices=stock.indices().query("year <= @year"))
    return js.fit(stock.model(stock=data), "mode")


def test_a_peel_is_a_fresh_fit_and_rho_is_the_mean_error(clean):
    table = js.retrospective(clean, 5)  # longline ends four years before the others
    assert result(table) == "passed"
    fresh = shortened(2014)
    for name in ("b", "f", "f_over_fmsy"):
        peel = table.query("peel == 5 and year <= 2014")[name]
        np.testing.assert_allclose(peel, simulated.series(fresh, name)[:25], rtol=1e-5)
    at = table.set_index(["peel", "year"])
    for name in ("b", "f"):
        errors = [
            at[name][peel, 2019 - peel] / at[name][0, 2019 - peel] - 1 for peel in range(1, 6)
        ]
        assert table.attrs["mohn_rho"][name] == pytest.approx(sum(errors) / 5)


@pytest.mark.slow
def test_a_peel_of_the_age_model_is_a_fresh_fit(depleted_fit):
    year, whole = simulated.YEARS[-3], simulated.stock()
    cut = {
        name: getattr(whole, name).query("year <= @year", local_dict={"year": year})
        for name in ("catch", "indices")
    }
    fresh = js.fit(simulated.model(whole, data=cut), seed=1)
    peel = js.retrospective(depleted_fit, 2).query("peel == 2")
    for name in ("b", "f", "b_over_bmsy", "f_over_fmsy"):
        np.testing.assert_allclose(
            peel[name], simulated.series(fresh, name)[: len(peel)], rtol=1e-4
        )


def test_unreported_catch_gives_a_retrospective_pattern():
    table = js.retrospective(fitted(faults.with_unreported_catch()))
    assert result(table) == "warning"
    assert abs(table.attrs["mohn_rho"]["b"]) > 0.15


def test_a_hindcast_fails_where_catchability_has_drifted(clean):
    table = js.hindcast(clean, 10)
    assert result(table) == "passed"
    steps = stock.indices().query("series == 'trawl'")["value"].apply(np.log).diff().abs()
    assert table.set_index("series")["naive_error"]["trawl"] == pytest.approx(steps[-10:].mean())
    drifted = js.hindcast(fitted(faults.drifting(stock.SERIES, 0.15, since=2010)))
    assert result(drifted) == "warning"


def test_a_profile_agrees_with_a_plain_search():
    indices = stock.indices()
    fit = fitted(priors={"r": js.loguniform(0.02, 1.2)}, weighting="input_variance")
    variance = js.residuals(fit, by="year")["sd"].to_numpy() ** 2

    def best(k):
        def misfit(r):
            path = stock.path(k, r)
            priors = np.log(k * r)
            return 1e9 if path is None else stock.index_misfit(indices, path, variance)[0] + priors

        return minimize_scalar(misfit, bounds=(2500 / k, 4000 / k), options={"xatol": 1e-9}).fun

    table = js.profile(fit, "k", [8000, 12_000])
    expected = [best(k) - best(fit.estimates["k"]) for k in table["value"]]
    np.testing.assert_allclose(table["objective"], expected, atol=1e-4)
    np.testing.assert_allclose(table.iloc[:, 4:].sum(axis=1), table["objective"], atol=1e-9)


def test_a_profile_of_depletion_gives_its_interval(clean):
    table = js.profile(clean, ["k", "depletion"])
    assert result(table) == "passed"
    limits = clean.summary().set_index("quantity").loc["depletion", ["lower", "upper"]]
    np.testing.assert_allclose(
        table.attrs["intervals"]["depletion"], limits.astype(float), atol=0.01
    )


def test_indices_that_contradict_each_other_are_named(clean):
    assert result(js.leave_one_out(clean)) == "passed"
    fit = fitted(faults.drifting(["longline"], -0.1))
    groups = js.leave_one_out(fit).set_index("left_out")["group"]
    assert (groups["longline"], groups["trawl"]) == ("lower", "higher")
    assert "longline prefers" in finding(js.profile(fit, "depletion"))


def test_jitter_adopts_a_better_optimum(clean):
    table = js.jitter(clean, 8)
    assert result(table) == "passed"
    assert table.attrs["fit"] is clean
    fits = []
    for k, r in ((stock.K, stock.R), (30_000, 0.05)):
        priors = {
            "k": js.loguniform(3000, 60_000).model_copy(update={"start": k}),
            "r": js.loguniform(0.02, 1.2).model_copy(update={"start": r}),
        }
        fits.append(fitted(faults.of_two_stocks(), priors=priors, weighting="series_sigma"))
    better, worse = sorted(fits, key=lambda fit: fit._uncertainty.mode.value)
    assert worse.converged
    assert abs(worse.estimates["r"] - better.estimates["r"]) > 0.1
    table = js.jitter(worse)
    assert result(table) == "warning"
    assert table.attrs["fit"].estimates["k"] == pytest.approx(better.estimates["k"], rel=1e-4)


def test_a_cross_check_shows_where_a_mode_misleads(clean):
    assert result(js.cross_check(clean, "sir")) == "passed"
    vague = fitted(stock.indices(sd=1.0), priors={"k": js.loguniform(3000, 1e8)})
    assert result(js.cross_check(vague, "sir")) == "warning"


def test_simulated_data_scatter_about_the_fit(clean):
    logs = np.log([js.simulate(clean, seed=seed).indices["value"] for seed in range(200)])
    points = js.residuals(clean, by="year")
    centre = np.log(stock.indices()["value"]) - points["residual"]
    scores = (logs - centre.to_numpy()) / points["sd"].to_numpy()
    assert np.abs(scores.mean(axis=0)).max() < 0.3
    assert scores.std() == pytest.approx(1, abs=0.03)


def test_a_self_test_shows_a_prior_that_biases_the_fit(clean):
    assert result(js.self_test(clean)) == "passed"
    pulled = fitted(stock.indices(sd=0.1), priors={"r": js.lognormal(median=1.0, sd=0.15)})
    assert result(js.self_test(pulled)) == "warning"


def test_the_blacktip_profile_is_flat_above_r0(blacktip_fit):
    table = js.profile(blacktip_fit, "r0")
    low, high = table.attrs["intervals"]["r0"]
    assert np.isnan(high)
    assert low < blacktip_fit.estimates["r0"] / 2
    assert table.query("value > @low * 5")["objective"].max() < 1
    assert "to open" in finding(table)


def test_peels_and_jitters_compile_nothing(blacktip_fit):
    assert compilations(lambda: jax.jit(lambda x: x + 1)(1.0)) == 1
    assert (
        compilations(lambda: (js.retrospective(blacktip_fit, 2), js.jitter(blacktip_fit, 2))) == 0
    )
