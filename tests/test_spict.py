"""SPiCT's own results. These cases share a shape; `python -m benchmarks` has all ten."""

from dataclasses import replace

import pandas as pd
import pytest

import jaxshark as js
from benchmarks import peers, spict
from jaxshark.models import other_data

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not spict.PRESENT, reason=peers.HOW_TO_GET)]
LARGEST = {"objective": 1e-4, "estimates": 0.005, "limits": 0.01, "rho": 0.01, "advice": 0.01}


@pytest.mark.parametrize("case", ["albacore", "albacore_no_priors", "blonde_ray"])
def test_a_fit_from_default_starts_gives_spicts_results(case):
    fit = js.fit(spict.model(case))
    found = spict.differences(case, fit)
    assert fit.converged and "objective" in found
    assert {kind: size for kind, size in found.items() if not size <= LARGEST[kind]} == {}


@pytest.mark.parametrize(
    ("priors", "objective"),
    [
        ({"biomass_sd": js.fixed(0.1)}, 5.8647409),
        ({"k": js.lognormal(median=300, sd=2)}, 3.697209),
        (
            {"n": js.lognormal(median=2, sd=0.001)}
            | dict.fromkeys(("alpha", "beta"), js.lognormal(median=1, sd=0.001)),
            -13.3777233,
        ),
    ],
)
def test_the_handbooks_other_fits_of_albacore(priors, objective):
    fit = js.fit(spict.model("albacore", **priors))
    assert fit.converged and fit.diagnostics["objective"] == pytest.approx(objective, abs=1e-4)


def test_the_blonde_rays_rho_is_that_of_peels_that_keep_the_index_a_year_longer():
    """SPiCT 1.3.8, which printed it, peeled in that way."""
    model = spict.model("blonde_ray")

    def means(model):
        yearly = js.fit(model).trajectory().pivot(index="year", columns="quantity")["estimate"]
        return yearly[["mean_b_over_bmsy", "mean_f_over_fmsy"]]

    def error(year):
        data = other_data.until(model.data, year + 1)
        peel = model.with_data(replace(data, catch=other_data.until(data, year).catch))
        return means(peel).loc[year] / means(model).loc[year] - 1

    rho = sum(map(error, (2019, 2020, 2021))) / 3
    theirs = spict.printed("blonde_ray")["estimate"][["mohn_rho_B/Bmsy", "mohn_rho_F/Fmsy"]]
    assert rho.tolist() == pytest.approx(pd.to_numeric(theirs).tolist(), abs=5e-4)


def test_the_residuals_have_spicts_p_values():
    ours = js.one_step_residuals(js.fit(spict.model("albacore"))).set_index("kind")
    theirs = pd.to_numeric(spict.printed("albacore")["estimate"])
    for column, test in {
        "bias": "bias",
        "autocorrelation": "ljungbox",
        "normality": "shapiro",
    }.items():
        for kind, series in {"catch": "catch", "index": "index1"}.items():
            expected = theirs[f"osa_{test}_p_{series}"]
            assert ours[f"{column}_p"][kind] == pytest.approx(expected, abs=1e-4)
