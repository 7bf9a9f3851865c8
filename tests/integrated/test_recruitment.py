"""The integrated model's deviations and size: in projections, in peels and in the objective."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxshark as js
from jaxshark.inference.laplace.joint import Joint
from jaxshark.management.sections import SectionedSimulation
from jaxshark.management.settings import Futures
from jaxshark.models.base import problem_of
from tests.integrated import small_stock

RAMP = {"main": [1995, 2019], "bias_ramp": [1995, 2002, 2014, 2019]}


def values(model, **changed):
    return model.parameters.typical() | changed


@pytest.mark.parametrize("log_sd_terms", [True, False])
def test_laplace_and_the_samplers_take_the_whole_density_of_the_deviations(log_sd_terms):
    objective, priors = {"log_sd_terms": log_sd_terms}, {"sigma_r": js.uniform(0.1, 2)}
    model = small_stock.model(priors, deviations=RAMP | {"weight": 4}, objective=objective)
    deviations = np.random.default_rng(1).normal(0, 0.4, 30) * (small_stock.YEARS >= 1995)
    for problem in (problem_of(model, sampling=True), Joint.of(model.problem()).problem):
        for sigma in (0.2, 1.5):
            p = values(model, sigma_r=np.array(sigma), recruitment_deviation=deviations)
            ours = jax.jit(type(model).process_penalty)(problem.model, p)["recruitment"]
            assert ours == pytest.approx(-stats.norm.logpdf(deviations[5:], 0, sigma / 2).sum())


def test_a_peel_moves_the_fall_of_the_bias_ramp_back_with_its_last_samples():
    def bias(model):
        return model.inputs.population.recruitment.bias_adjustment

    model = small_stock.model(deviations=RAMP)
    earlier = {"main": [1995, 2015], "bias_ramp": [1995, 2002, 2011, 2016]}
    np.testing.assert_allclose(bias(model.until(2015)), bias(small_stock.model(deviations=earlier)))
    np.testing.assert_allclose(bias(model.until(2018)), bias(model))  # it has every sample


def test_the_usual_terms_are_the_released_keys():
    priors = {"length_young": None, "length_at_amin_female": js.fixed(50)}
    model = small_stock.model(priors, deviations=RAMP | {"max_bias_adjustment": 0.7})
    assert model.settings.recruitment.deviations.most_bias_adjustment == 0.7
    assert model.parameters.typical()["length_young"] == 50
    both = RAMP | {"max_bias_adjustment": 0.7, "most_bias_adjustment": 1}
    with pytest.raises(js.InputError, match=r"deviations: max_bias_adjustment and most_bias_adj"):
        small_stock.model(deviations=both)


def test_logits_and_offsets_have_no_cv_and_that_of_r0_is_the_sd_of_its_logarithm():
    free = {name: {"bounds": [-20, 20], "start": 0.2} for name in ("retention_logit", "regime")}
    parameters = small_stock.model(free | {"m": js.uniform(0.05, 0.5)}).parameters
    x = parameters.space.nearest(parameters.space.typical)
    cv = dict(zip(parameters.names, parameters.cv(x, np.full(len(x), 0.9)), strict=True))
    assert (cv["log_r0"], cv["retention_logit_line"], cv["regime"]) == (0.9, 0, 0)
    assert cv["m_female"] == pytest.approx(0.9 / x[parameters.names.index("m_female")])


@pytest.mark.slow
def test_autocorrelated_deviations_carry_on_from_the_last_one():
    fit = js.fit(small_stock.model({"recruitment_deviation_2019": js.fixed(-1.0)}), "mode")
    asked = {"draws": 8, "uncertainty": "none", "process_error": {"sd": 0, "rho": 0.9}}
    errors = (
        SectionedSimulation(fit, Futures.parse(asked), "projection").simulation().process_errors(5)
    )
    np.testing.assert_allclose(np.log(errors[0]), -(0.9 ** np.arange(1, 6)))


@pytest.mark.slow
def test_the_profile_of_its_size_is_that_of_refits_and_an_open_one_is_warned_of():
    def fitted(final_index, **priors):
        return js.fit(
            small_stock.model(priors, final_index=final_index, length_weight=1e-3), "mode"
        )

    known, loose, vague = fitted(0.3), fitted(0.8), fitted(0.95)
    assert not known.diagnostics["unidentified"] and vague.diagnostics["unidentified"] == ["log_r0"]
    assert "log_r0 is poorly identified" in vague.warnings[0]
    assert known._uncertainty.profile is None  # its standard error says enough
    profile, at = loose._uncertainty.profile, loose.model.scale_position
    assert profile.value[0] > loose.diagnostics["objective"] + 7 and len(profile.value) > 4
    for log_r0, value in zip(profile.x[:, at], profile.value, strict=True):
        refit = fitted(0.8, log_r0=js.fixed(log_r0))
        assert value == pytest.approx(refit.diagnostics["objective"], abs=0.02)


@pytest.mark.slow
def test_evidence_is_refused_for_samples_that_are_weighted_differently():
    fits = {str(w): js.fit(small_stock.model(length_weight=w), "mode") for w in (1, 0.1)}
    with pytest.raises(js.InputError, match=r"weigh them differently \(model.fleets.line.lengths"):
        js.ensemble(fits, "evidence")
