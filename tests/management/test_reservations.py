"""Advice carries its unit, and says in the same sentence what undermines it."""

import re
from dataclasses import replace

import numpy as np
import pytest

import jaxshark as js
from jaxshark.fitting.draws.deciding_bounds import deciding_priors
from jaxshark.fitting.units import Units
from tests import biomass_stock as stock
from tests.diagnostics.faults import fitted


def with_catches(fit):
    advice = js.advise(fit, draws=1000).table()
    return advice[advice["quantity"].str.contains("catch")].set_index("quantity")["meaning"]


def test_sound_advice_has_its_unit_and_no_reservation():
    sentences = with_catches(js.fit(stock.model(stock=stock.data(unit="t")), "mode", seed=1))
    assert re.search(
        r"is [\d,]+ t a year \(Monte Carlo error [\d.]+%\)\.", sentences["p_star_catch"]
    )
    assert not sentences.str.contains(", but").any()


def test_a_bound_on_the_stocks_size_is_in_every_sentence_with_a_catch():
    sentences = with_catches(fitted(priors={"k": js.loguniform(3000, 8000)}))
    assert len(sentences) > 1
    assert sentences.str.contains(r"catch units.*, but a bound on k, not the data").all()


def test_a_prior_that_the_data_leave_as_it_is_is_named():
    sentences = with_catches(fitted(priors={"r": js.lognormal(median=0.3, sd=0.01)}))
    assert "but it rests on the prior of r," in sentences["p_star_catch"]


def test_a_default_prior_of_the_stocks_size_is_named():
    sentences = with_catches(js.fit(stock.model({"k": None}), "mode"))
    assert "k has only its vague default prior" in sentences["p_star_catch"]


def test_a_check_that_is_not_passed_is_named():
    fit = fitted()
    checks = [
        {"check": "retrospective", "result": "warning"},
        {"check": "hindcast", "result": "passed"},
    ]
    sentences = with_catches(replace(fit, diagnostics=fit.diagnostics | {"checklist": checks}))
    assert "but the fit did not pass the retrospective check." in sentences["p_star_catch"]


@pytest.mark.parametrize(("sd", "expected"), [(0.5, ["r"]), (0.2, [])])
def test_a_sample_as_wide_as_its_prior_rests_on_it(sd, expected):
    model = stock.model()
    x = np.tile(np.asarray(model.problem().start), (2000, 1))
    x[:, model.parameters.names.index("r")] += np.random.default_rng(1).normal(0, sd, len(x))
    assert deciding_priors(model, x) == expected


def test_the_blacktip_advice_is_in_fish_and_names_the_bound_on_r0(blacktip_fit):
    sentence = js.advise(blacktip_fit).table().set_index("quantity")["meaning"]["p_star_catch"]
    assert re.search(r"fish a year \(.*\), but a bound on r0, not the data, decides", sentence)
    assert Units.of(blacktip_fit.model).of_quantity("bmsy") == "pups"
