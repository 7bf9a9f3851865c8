import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

import jaxshark as js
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
