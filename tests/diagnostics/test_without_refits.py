import itertools
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxshark as js
from jaxshark.diagnostics.mcmc import of_chains
from jaxshark.diagnostics.residuals import runs_test
from tests import biomass_stock as stock
from tests.diagnostics import faults
from tests.diagnostics.faults import finding, fitted, result


def test_residuals_agree_with_a_plain_loop(clean):
    table, path = stock.indices(), stock.path(clean.estimates["k"], clean.estimates["r"])
    by_year = js.residuals(clean, by="year")
    misfit, residual = stock.index_misfit(table, path, by_year["sd"].to_numpy() ** 2)
    np.testing.assert_allclose(by_year["residual"], residual, atol=1e-8)
    summary = js.residuals(clean).set_index("series")
    rmse = (residual**2).groupby(table["series"]).mean() ** 0.5
    np.testing.assert_allclose(summary["rmse"], rmse[summary.index])
    assert summary["deviance"].sum() == pytest.approx(2 * misfit)


@given(st.lists(st.booleans(), min_size=6, max_size=11).filter(lambda signs: len(set(signs)) == 2))
def test_the_runs_test_counts_every_order(signs):
    def runs(order):
        return len(list(itertools.groupby(order)))

    orders = [one for one in itertools.product([0, 1], repeat=len(signs)) if sum(one) == sum(signs)]
    share = np.mean([runs(order) <= runs(signs) for order in orders])
    assert runs_test(np.array(signs) - 0.5) == pytest.approx(share)


@pytest.mark.parametrize("diagnostic", [js.residuals, js.posterior_predictive])
def test_a_drift_and_an_outlier_show_in_the_residuals(clean, diagnostic):
    assert result(diagnostic(clean)) == "passed"
    drift = diagnostic(fitted(faults.drifting()))
    assert result(drift) == "warning"
    assert "trawl" in finding(drift)
    assert "longline" in finding(diagnostic(fitted(faults.with_outlier())))


def test_correlations_name_a_pair_that_the_data_do_not_separate(clean):
    table = js.correlations(clean)
    assert (result(table), *table.iloc[0, :2]) == ("warning", "k", "r")
    known = fitted(priors={"r": js.lognormal(median=stock.R, sd=0.02)})
    assert result(js.correlations(known)) == "passed"


def test_a_wrong_prior_is_found(clean):
    table = js.prior_posterior(clean)
    assert result(table) == "passed"
    row = table.set_index("parameter").loc["r"]
    assert row["shift"] == pytest.approx(np.log(row["posterior_median"] / 0.25) / 0.5, abs=0.01)
    wrong = js.prior_posterior(fitted(priors={"r": js.lognormal(median=1.0, sd=0.25)}))
    assert result(wrong) == "warning"
    assert "pull r outside" in finding(wrong)


def test_influence_predicts_small_refits(clean):
    table = js.influence(clean, 0).set_index(["kind", "name", "year"]).sort_index()
    indices, step = stock.indices(), 1.005
    row = (indices["series"] == "trawl") & (indices["year"] == 2003)
    prior = js.lognormal(median=0.25 * step, sd=0.5, bounds=(0.02, 1.2))
    refits = {
        ("index", "trawl", 2003): fitted(
            indices.assign(value=indices["value"] * np.where(row, step, 1))
        ),
        ("catch", "catch", 2015): fitted(
            catch=stock.CATCH * np.where(stock.YEARS == 2015, step, 1)
        ),
        ("prior", "r"): fitted(priors={"r": prior}),
        ("fixed", "initial_depletion"): fitted(priors={"initial_depletion": js.fixed(step)}),
    }
    for key, again in refits.items():
        for name in ("depletion", "f_over_fmsy", "msy"):
            moved = np.log(again.estimates[name] / clean.estimates[name]) / np.log(step)
            assert np.sum(table.loc[key, name]) == pytest.approx(moved, rel=0.1), (key, name)


@pytest.mark.slow
def test_influence_predicts_a_change_of_biology(depleted_fit):
    table = js.influence(depleted_fit, 0).query("kind == 'biology' and name == 'm'")
    data = depleted_fit.model.data
    biology = data.life_history.assign(m=data.life_history["m"] * 1.005)
    model = depleted_fit.model.with_data(replace(data, life_history=biology))
    again = js.fit(model, seed=1)
    for name in ("b_over_bmsy", "msy"):
        moved = np.log(again.estimates[name] / depleted_fit.estimates[name]) / np.log(1.005)
        assert table[name].sum() == pytest.approx(moved, rel=0.1)


def test_influence_finds_the_outlier_that_the_status_rests_on(clean):
    assert result(js.influence(clean)) == "passed"
    table = stock.indices(sd=0.05, stock=stock.path(k=8420))
    sound = fitted(table, priors={"r": js.fixed(stock.R)})
    factor = 20.0 if sound.status.overfished else 0.05
    table.loc[(table["series"] == "trawl") & (table["year"] == 2010), "value"] *= factor
    misled = fitted(table, priors={"r": js.fixed(stock.R)})
    assert misled.status.overfished != sound.status.overfished
    found = js.influence(misled)
    assert result(found) == "warning"
    assert found.loc[found["flips_status"], ["name", "year"]].to_numpy().tolist() == [
        ["trawl", 2010]
    ]


CODA = """
suppressMessages(library(coda))
chains <- lapply(read.csv(commandArgs(TRUE)[1]), mcmc)
between <- gelman.diag(do.call(mcmc.list, chains), autoburnin = FALSE)$psrf
rows <- sapply(chains, function(x) c(
  autocorr(x, c(1, 5, 10, 50)), between, geweke.diag(x)$z, heidel.diag(x)[c(3, 2, 6)],
  raftery.diag(x, r = 0.0125)$resmatrix[c(1, 2, 4)]))
write.csv(t(rows), row.names = FALSE)
"""


def autocorrelated(seed, rho):
    chains = np.random.default_rng(seed).normal(size=(3, 2000))
    for at in range(1, 2000):
        chains[:, at] += rho * chains[:, at - 1]
    return chains + 5


@pytest.mark.parametrize(("rho", "drift"), [(0.0, 0.0), (0.8, 0.0), (0.5, 3.0)])
def test_the_chain_tests_agree_with_coda(tmp_path, rho, drift):
    asking = ["Rscript", "-e", "library(coda)"]
    if not shutil.which("Rscript") or subprocess.run(asking, capture_output=True).returncode:
        pytest.skip("needs R and coda (Debian: r-cran-coda)")
    chains = autocorrelated(1, rho)
    chains[0] += drift * np.exp(-np.arange(2000) / 200)
    pd.DataFrame(chains.T).to_csv(tmp_path / "chains.csv", index=False)
    (tmp_path / "coda.R").write_text(CODA)
    with (tmp_path / "coda.csv").open("w") as out:
        subprocess.run(["Rscript", "coda.R", "chains.csv"], cwd=tmp_path, stdout=out, check=True)
    theirs = pd.read_csv(tmp_path / "coda.csv").to_numpy(float)
    ours = of_chains(chains, 0.0125).drop(columns="chain").to_numpy()
    np.testing.assert_allclose(ours[:, :-1], theirs[:, :-1], rtol=1e-5, atol=1e-8)
    np.testing.assert_allclose(ours[:, -1], theirs[:, -1], rtol=0.005)  # coda rounds it


def test_a_chain_that_is_elsewhere_is_found(clean):
    sample = js.fit(stock.model(), "nuts", seed=1)
    assert result(js.mcmc(sample)) == "passed"
    x = sample._uncertainty.x.copy()
    x[0] += 2 * x.std(axis=(0, 1))
    assert (
        result(js.mcmc(replace(sample, _uncertainty=replace(sample._uncertainty, x=x))))
        == "warning"
    )
    with pytest.raises(js.InputError, match="has no chains"):
        js.mcmc(clean)
