import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

import jaxshark as js
from jaxshark.fitting.draws.evidence import log_evidence
from tests import biomass_stock as stock
from tests.commands import jaxshark, schaefer_scenario
from tests.diagnostics.faults import drifting, fitted


@pytest.fixture(scope="module")
def fits():
    return {"well": fitted(), "poorly": fitted(drifting(stock.SERIES, -0.06))}


def test_an_ensemble_is_the_weighted_mixture(fits):
    pooled = js.ensemble(fits, {"well": 3, "poorly": 1})
    mean = 0.75 * fits["well"].estimates["depletion"] + 0.25 * fits["poorly"].estimates["depletion"]
    assert pooled.summary()["estimate"][0] == pytest.approx(mean, abs=0.01)
    kobe = pooled.kobe().set_index("quadrant")["probability"]
    assert (kobe["green"], kobe.sum()) == pytest.approx((0.75, 1), abs=0.01)
    assert pooled.status()["p_overfished"] == pytest.approx(0.25, abs=0.01)
    well, poorly = (
        js.project(fit, catch=[500], draws=200).decision_table() for fit in fits.values()
    )
    np.testing.assert_allclose(
        pooled.decision_table(catch=[500], draws=200), (3 * well + poorly) / 4
    )


def test_evidence_weights_agree_with_quadrature():
    priors = {"near": (10_000, 0.1), "far": (12_000, 0.15)}
    fits = {
        name: fitted(
            priors={"k": js.lognormal(median=median, sd=sd), "r": js.fixed(stock.R)},
            weighting="input_variance",
        )
        for name, (median, sd) in priors.items()
    }
    variance = js.residuals(fits["near"], by="year")["sd"].to_numpy() ** 2
    log_k, table = np.log(np.geomspace(8800, 12_000, 120)), stock.indices()
    misfit = np.array(
        [stock.index_misfit(table, stock.path(k), variance)[0] for k in np.exp(log_k)]
    )
    near, far = (
        logsumexp(norm.logpdf(log_k, np.log(median), sd) - misfit) for median, sd in priors.values()
    )
    weights = js.ensemble(fits, "evidence").weights
    assert np.log(weights["near"] / weights["far"]) == pytest.approx(near - far, abs=0.05)


def test_evidence_is_refused_for_different_data(fits):
    with pytest.raises(js.InputError, match="different data"):
        js.ensemble(fits, "evidence")


def test_evidence_normalises_a_prior_on_depletion():
    medians, known = {"low": 0.3, "high": 0.6}, {"r": js.fixed(stock.R)}
    fits = {
        name: fitted(
            priors=known | {"depletion_2019": js.lognormal(median=median, sd=0.3)},
            weighting="input_variance",
        )
        for name, median in medians.items()
    }
    variance = js.residuals(fits["low"], by="year")["sd"].to_numpy() ** 2
    paths = [path for k in np.geomspace(3000, 60_000, 3000) if (path := stock.path(k)) is not None]
    log_depletion, table = np.log([path[-2] / path[0] for path in paths]), stock.indices()
    near = [at for at, path in enumerate(paths) if 8800 < path[0] < 12_000]
    misfit = np.array([stock.index_misfit(table, paths[at], variance)[0] for at in near])
    priors = [norm.logpdf(log_depletion, np.log(median), 0.3) for median in medians.values()]
    low, high = (logsumexp(prior[near] - misfit) - logsumexp(prior) for prior in priors)
    weights = js.ensemble(fits, "evidence").weights
    assert np.log(weights["low"] / weights["high"]) == pytest.approx(low - high, abs=0.1)


@pytest.mark.parametrize("prior", [js.lognormal(median=0.5, sd=0.2), js.bounded(0.2, 0.7)])
def test_evidence_is_refused_for_a_prior_that_is_laid_over_a_process(prior):
    model = stock.model({"depletion_2019": prior}, kind=js.StateSpaceProduction)
    with pytest.raises(js.InputError, match="depletion_2019 are laid over a yearly process"):
        log_evidence(model, 1)


@pytest.mark.parametrize("units", [("t", "kg"), (None, None)])
def test_one_catch_is_not_pooled_over_two_units(units):
    fits = {}
    for size, unit in zip((1, 1000), units, strict=True):
        data = stock.data(catch=size * stock.CATCH, unit=unit)
        model = stock.model({"k": js.loguniform(3000 * size, 60_000 * size)}, data)
        fits[str(size)] = js.fit(model, "mode", seed=1)
    pooled = js.ensemble(fits)
    for policy in ({"catch": [500]}, {"fmsy_multiple": [1], "interim": {"catch": [500]}}):
        with pytest.raises(js.InputError, match="one catch cannot serve them all"):
            pooled.kobe_matrix(**policy)
    asked = {"catch_multiple": [1.3], "draws": 200}
    alone = js.project(fits["1"], **asked).kobe_matrix()
    np.testing.assert_allclose(pooled.kobe_matrix(**asked), alone, atol=0.02)


def test_a_scenario_writes_its_diagnostics_checklist_and_ensemble(tmp_path):
    asked = {"retrospective": 3, "jitter": {"starts": 2}, "profile": "k", "influence": True}
    content = {
        "projection": {"catch": [500], "draws": 200},
        "runs": {"base": {"diagnostics": asked}, "slow": {"priors": {"r": {"fixed": 0.15}}}},
        "ensemble": {"weights": {"base": 3, "slow": 1}},
    }
    scenario, out = schaefer_scenario(tmp_path, **content), tmp_path / "out"
    result = jaxshark("run", scenario, "--out", out)
    assert result.exit_code == 0, result.output
    assert "passed, retrospective: Mohn's rho is" in result.output
    assert "Over 2 runs" in result.output
    assert all((out / "base" / f"{key}.csv").exists() for key in [*asked, "checklist", "residuals"])
    rho = json.loads((out / "base" / "diagnostics.json").read_text())["mohn_rho"]
    assert rho == pytest.approx(js.retrospective(js.load(out / "base"), 3).attrs["mohn_rho"])
    assert "Mohn&#39;s rho" in (out / "report.html").read_text()
    assert list(pd.read_csv(out / "ensemble" / "weights.csv")["weight"]) == [0.75, 0.25]
    assert (out / "ensemble" / "decision_table.csv").exists()

    assert (
        jaxshark(
            "run", scenario, "--out", out, "--only", "slow", "--set", "inference.seed=2"
        ).exit_code
        == 0
    )
    assert not list((out / "ensemble").glob("*.csv"))
    schaefer_scenario(tmp_path, ensemble={"runs": ["bsae"]})
    assert 'there is no run "bsae"' in jaxshark("check", scenario).output
