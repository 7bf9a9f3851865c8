"""A posterior's verdicts claim no more than its draws show."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import jaxshark as js
from jaxshark.fitting.draws.deciding_bounds import deciding_bounds
from jaxshark.fitting.status import Status
from tests import biomass_stock as stock


@pytest.mark.parametrize(
    ("probability", "words"),
    [
        (0.02, "is not"),
        (0.3, "is probably not"),
        (0.49, "is about as likely as not to be"),
        (0.7, "is probably"),
        (0.98, "is"),
    ],
)
def test_the_status_follows_the_probability_and_not_the_mean(probability, words):
    figures = {"converged": True, "p_overfished": 0.0, "p_overfishing": probability}
    status = Status.of(stock.model(), {"b_over_msst": 1.5, "f_over_fmsy": 1.03}, figures)
    assert status.overfishing == (probability > 0.5)
    assert f"overfishing {words} occurring" in status.sentence


def test_no_cut_of_nothing_is_advised():
    fit = js.fit(stock.model(), "mode", seed=1)
    summary = fit.summary()
    summary.loc[summary["quantity"] == "f_over_fmsy", "estimate"] = 1.03  # as a long tail gives
    skewed = replace(fit, _tables=type(fit._tables).of_frames(summary, fit.trajectory()))
    advice = js.advise(skewed, draws=200)
    assert advice["f_reduction_50"] == 0
    assert "needs no cut" in str(advice) and "by 0.0%" not in str(advice)


@pytest.mark.parametrize(("lower", "decides"), [(0, False), (1e-30, False), (5e-5, True)])
def test_a_bound_decides_only_where_it_cuts_the_posterior_off(lower, decides):
    model = stock.model({"q": js.uniform(lower, 100)})
    space, at = model.parameters.space, model.parameters.names.index("q_trawl")
    q = stats.lognorm(0.8, scale=5e-5)
    shares = np.random.default_rng(1).uniform(q.cdf(lower), 1, 4000)
    x = np.tile(space.nearest(space.typical), (len(shares), 1))
    x[:, at] = np.log(q.ppf(shares))
    names, _ = deciding_bounds(model, x, {"msy": 1 / q.ppf(shares)})
    assert ("q_trawl" in names) == decides
