"""Every kind of model as the truth: its future data must be made as its past data were."""

import numpy as np
import pytest

import jaxshark as js
from benchmarks import shipped
from benchmarks import simulated_shark as shark
from jaxshark.dynamics.step import a_year_older
from jaxshark.models.integrated.future import January
from jaxshark.runtime.backend import jax, jnp
from tests import biomass_stock, every_model, simulated
from tests.integrated.test_simulated_shark import model_of

pytestmark = pytest.mark.slow
FEW = {"simulations": 64, "years": 60}
AT_FMSY = {"rule": "constant_f", "target": 1}


def at_start(model, figures):
    return jax.jit(lambda problem, x: figures(problem.model, problem.values(x)))(
        problem := model.problem(), problem.start
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: biomass_stock.model(index_timing={"trawl": 0.5}),
        every_model.two_stages,
        lambda: simulated.model(simulated.stock()),
        lambda: simulated.model(simulated.stock(), sexes=2, steps_per_year=4),
    ],
)
def test_a_future_year_like_the_first_has_the_first_years_indices(make):
    def both(model, p):
        stock, yearly = model.outlook(p).stock, model.yearly(p)
        if isinstance(model, js.AgeStructured):
            fishery = model.year.fishery(model.biology(p), yearly["f_by_fleet"][:, 0])
            stock = stock._replace(fishery=fishery)
        ours = model.expected_indices(model.survey(p), stock, model.first_state(p), yearly["f"][0])
        return ours, yearly["predicted_index_by_series"][:, 0]

    np.testing.assert_allclose(*at_start(make(), both), rtol=1e-6)


def test_a_future_year_like_the_last_has_the_integrated_models_indices_and_lengths():
    def both(model, p):
        past, stock = model.population(p), model.outlook(p).stock
        state = January(a_year_older((past.numbers * jnp.exp(-past.z))[-2:-1]), jnp.ones(()))
        newborn = stock.year(state, 0.0, model.structure.layout.seasons)[1].numbers[..., 0].sum()
        state, f = model.perturb(state, past.numbers[-1, :, 0].sum() / newborn), past.f[-1].sum()
        classes, counts = model.caught_lengths(p)
        weights = jnp.stack([jnp.ones_like(classes), classes])
        sums = model.length_sums(model.length_survey(p, weights), stock, state, f)
        ours = jnp.append(model.expected_indices(model.survey(p), stock, state, f), f * sums)
        theirs = model.yearly(p)["predicted_index_by_series"][:, -1], weights @ counts[-1]
        return (
            ours,
            jnp.concatenate(theirs),
            counts.sum(1),
            past.caught(model.inputs.population.fishing, past.per_fish.dead).sum((1, 2)),
        )

    ours, theirs, by_length, by_fleet = at_start(model_of(shark.tables()[1]), both)
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)
    np.testing.assert_allclose(by_length, by_fleet, rtol=1e-9)


def assert_settles_at_bmsy_with_less_catch_if_poorer(fit, within):
    trials = {"poor": {"productivity": 0.8}}
    keys = {"uncertainty": "none", "process_error": {"sd": 0}, "simulations": 1, "years": 300}
    last = js.evaluate(fit, {"one": AT_FMSY}, trials=trials, **keys).trajectory().iloc[299::300]
    assert last["b_over_bmsy"].iloc[0] == pytest.approx(1, abs=within)
    assert last["b_over_bmsy"].iloc[1] < 0.95 and last["f_over_fmsy"].iloc[1] > 1.05
    assert last["catch"].iloc[0] == pytest.approx(fit.estimates["msy"], rel=within)
    assert 0.7 < last["catch"].iloc[1] / last["catch"].iloc[0] < 0.95


def test_a_stock_with_ages_is_rebuilt_by_a_production_model_that_it_does_not_follow(depleted_fit):
    assert_settles_at_bmsy_with_less_catch_if_poorer(depleted_fit, 1e-3)
    priors = {"r": js.lognormal(median=0.2, sd=0.5)}
    assessed = {"rule": "ices", "estimator": "surplus_production", "priors": priors, "interval": 3}
    result = js.evaluate(depleted_fit, {"one": assessed}, **FEW)
    row = result.decision_table().loc["one"]
    assert row["final_b_over_bmsy"] > 1.2 * depleted_fit.estimates["b_over_bmsy"]
    assert row["failed_refits"] < 0.05
    assert result.index_errors()["sd"].tolist() == pytest.approx([0.1, 0.1], abs=0.04)
    assert any("Default priors stand in for k" in warning for warning in result.warnings)


def test_rfb_reads_the_lengths_of_an_integrated_model():
    """Harder fishing leaves smaller fish, and so lowers the length ratio."""
    fit = js.fit(model_of(shark.tables()[1]), seed=1)
    keys = {"rule": "rfb", "multiplier": 1, "max_increase": 9, "max_decrease": 1, "trigger": 0.01}
    quiet = {"observation": {"sd": 0, "length_sd": 0}, "uncertainty": "none", "simulations": 1}

    def advice(f_multiple):
        procedures = {"rb": keys | {"rule": "rb"}, "rfb": keys | {"reference_length": 100}}
        interim = {"years": 10, "f_multiple": f_multiple}
        table = js.evaluate(fit, procedures, interim=interim, years=11, **quiet).futures()
        return table[table["year"] == table["year"].max()]["advice"].to_numpy()

    light, heavy = (100 * one[1] / one[0] for one in map(advice, (0.2, 3)))
    assert 80 < heavy < light < 160


def test_a_catch_free_model_takes_rules_that_set_f_and_reports_no_catch():
    fit = shipped.fitted("dusky2006/catch_free")
    table = js.evaluate(fit, {"one": AT_FMSY}, **FEW).performance().set_index("measure")
    assert "mean_catch" not in table.index and 0 < table["value"]["catch_over_msy"] < 1
    with pytest.raises(js.InputError, match="has no catches"):
        js.evaluate(fit, {"one": {"rule": "rb"}})


def test_the_continuous_model_is_observed_at_each_series_time_of_year():
    table = (
        biomass_stock.indices().query("series == 'trawl'").assign(year=lambda t: t["year"] + 0.5)
    )
    model = js.ContinuousProduction(biomass_stock.data(table), steps=4)

    def figures(model, p):
        stock, state, *_ = model.outlook(p)
        index = model.expected_indices(model.survey(p), stock, state, 0.3)
        return index[0] / p["q"][0], jnp.exp(state.log_b), stock

    ours, b, (r, k, n, sd) = at_start(model, figures)
    for _ in range(2):
        b *= np.exp((r / (n - 1) * (1 - (b / k) ** (n - 1)) - 0.3 - sd**2 / 2) / 4)
    assert ours == pytest.approx(b)
