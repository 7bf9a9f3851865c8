"""Any parameter of the integrated model can vary by year, and a new selectivity is one entry."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxshark as js
from jaxshark.biology.selectivity import SIZE_FORMS, FormParameter, SizeForm
from jaxshark.core.priors import Prior
from jaxshark.core.table import ParameterTable, parameter, row
from jaxshark.core.time import Variation
from jaxshark.models.integrated.fleet_settings import SizeSelectivity
from jaxshark.runtime.backend import jnp
from tests.integrated import small_stock
from tests.integrated.small_stock import YEARS

SEEDS = st.integers(0, 2**32 - 1)
SHORT = range(2000, 2008)
COVARIATE = dict(zip(SHORT, np.cos(SHORT), strict=True))
BLOCKS = [[2001, 2004], [2003, 2005]]


def table_of(variation, last_year=SHORT[-1]):
    """`a` is positive and varies; `b` stays; and a link multiplies the first by the second."""
    table = ParameterTable(SHORT, last_year)
    table.add(parameter("a", Prior(), 1.0, limits=(0.0, np.inf)), fleet="net")
    table.add(parameter("b", Prior(), 0.0))
    table.vary({row("a", fleet="net"): Variation.parse(variation)})
    return table


def by_definition(variation, p, year):
    value, at = p["a"][0], year - SHORT[0]
    for place, (first, last) in enumerate(BLOCKS if "blocks" in variation else ()):
        if first <= year <= last:
            block = p["a_block"][place]
            effects = {"replace": block, "add": p["a"][0] + block}
            value = effects.get(variation["blocks"]["effect"], p["a"][0] * np.exp(block))
    if variation.get("trend"):
        ogive = stats.norm(p["a_trend_midpoint"][0], p["a_trend_sd"][0]).cdf
        share = (ogive(year) - ogive(SHORT[0])) / (ogive(SHORT[-1]) - ogive(SHORT[0]))
        value += share * (p["a_trend_final"][0] - value)
    if "covariate" in variation:
        value += p["a_effect"][0] * COVARIATE[year]
    if process := variation.get("deviations"):
        steps = p["a_deviation"][0]
        value *= np.exp(steps[1 : at + 1].sum() if process == "random_walk" else steps[at])
    return value


@given(
    seed=SEEDS,
    first=st.sampled_from(
        [{}, {"trend": True}]
        + [{"blocks": {"years": BLOCKS, "effect": e}} for e in ("replace", "add", "multiply")]
    ),
    second=st.sampled_from([{}, {"covariate": {"values": COVARIATE, "effect": "add"}}]),
    process=st.sampled_from(["independent", "random_walk", "ar1"]),
)
def test_a_varying_parameter_and_its_penalty_are_those_of_the_definitions(
    seed, first, second, process
):
    variation, rng = first | second | {"deviations": process}, np.random.default_rng(seed)
    table = table_of(variation)
    declared = table.parameters(table.declared)
    p = {one.name: rng.uniform(0.1, 0.9, np.shape(one.exists)) for one in declared}
    p |= {name: 2002 + 3 * p[name] for name in p.keys() & {"a_trend_midpoint"}}
    slots = [table.slot(row("a", fleet="net"), year) for year in SHORT]
    linked = [table.linked(slot, table.slot(row("b")), multiplies=True) for slot in slots]
    twice = [table.linked(slot, table.slot(row("b"))) for slot in linked]
    lookup = table.lookup()
    vector = lookup.vector(p, list(table.declared))

    expected = np.array([by_definition(variation, p, year) for year in SHORT])
    np.testing.assert_allclose(vector[np.array(slots)], expected)
    np.testing.assert_allclose(vector[np.array(twice)], expected * np.exp(p["b"]) + p["b"])
    deviations = p["a_deviation"][0, int(process == "random_walk") :]
    rho, lags = p.get("a_rho", [0])[0], np.arange(len(deviations))
    covariance = p["a_sd"][0] ** 2 / (1 - rho**2) * rho ** np.abs(lags[:, None] - lags)
    density = stats.multivariate_normal(cov=covariance).logpdf(deviations)
    assert lookup.penalties(vector)["parameter_deviations"] == pytest.approx(-density)


@jax.jit
def evaluated(problem, x):
    return jax.value_and_grad(problem)(x), problem.quantities(x)


def at_typical(model):
    parameters = model.parameters
    return evaluated(model.problem(), parameters.to_working(parameters.typical()))


VARIED = {
    **{"m_female": 0.25, "length_old_female": 185.0, "weight_a_female": 1.2e-5},
    **{"spread_young_female": 0.1, "maturity_50": 140.0, "fecundity_b": 0.03},
    **{"log_r0": 7.4, "steepness": 0.6, "sigma_r": 0.5},
    **{"inflection_line": 95.0, "discard_mortality_line": 0.2},
}


def with_blocks(period):
    """Each parameter has a block, with its value in VARIED."""
    model = small_stock.model()
    rows = {element.name: element for element in model.parameters.elements}
    priors = {
        f"{rows[name].parameter.name}_block": js.fixed(value) for name, value in VARIED.items()
    }
    return small_stock.model(
        priors, vary={name: {"blocks": {"years": [period]}} for name in VARIED}
    )


def test_blocks_over_all_years_are_the_model_with_those_values():
    plain = small_stock.model({name: js.fixed(value) for name, value in VARIED.items()})
    ((ours, _), quantities), ((theirs, _), expected) = map(
        at_typical, (with_blocks([1980, 2030]), plain)
    )
    assert float(ours) == pytest.approx(float(theirs), rel=1e-10)
    for name in ("b", "f", "recruits", "biomass", "msy", "bmsy", "b0", "spr_msy"):
        np.testing.assert_allclose(quantities[name], expected[name], rtol=1e-8)


def test_later_blocks_leave_the_past_alone_and_decide_the_reference_points():
    model = with_blocks([2005, 2030])
    (_, gradient), ours = at_typical(model)
    before, after = at_typical(small_stock.model())[1], at_typical(with_blocks([1980, 2030]))[1]
    for name in ("b", "f", "recruits", "biomass"):
        np.testing.assert_allclose(ours[name][:15], before[name][:15], rtol=1e-9)
        assert abs(ours[name][15] / before[name][15] - 1) > 1e-6
    assert np.isfinite(gradient).all()
    np.testing.assert_allclose(ours["b0"], before["b0"])
    np.testing.assert_allclose(ours["msst"] / ours["bmsy"], after["msst"] / after["bmsy"])
    varying = dict(zip(VARIED, ours["varying_by_parameter"], strict=True))
    np.testing.assert_allclose(varying["m_female"], np.where(YEARS < 2005, 0.18, 0.25))


def test_a_peel_keeps_its_shape_and_has_none_of_the_later_parameters():
    vary = {"length_old_female": {"blocks": {"years": [[2017, 2019]]}, "deviations": "ar1"}}
    priors = {"length_old_block": js.uniform(150, 250), "length_old_sd": js.fixed(0.01)}
    model = small_stock.model(priors | {"length_old_rho": js.fixed(0.5)}, vary=vary)
    whole, peel = model.problem(), model.problem(until=2015)
    assert jax.tree.structure(whole) == jax.tree.structure(peel)
    assert list(map(np.shape, jax.tree.leaves(whole))) == list(map(np.shape, jax.tree.leaves(peel)))
    lost = set(model.parameters.estimated) - set(model.until(2015).parameters.estimated)
    assert {"length_old_block_female_2017", "length_old_deviation_female_2016"} <= lost


@pytest.mark.slow
def test_growth_that_varies_every_year_takes_each_years_key():
    """With so many keys, each sample looks its own up. Deviations of zero must change nothing."""
    priors = {"growth_rate_sd": js.fixed(0.1)}
    model = small_stock.model(priors, vary={"growth_rate_female": {"deviations": "independent"}})
    ((ours, gradient), quantities), ((theirs, _), expected) = map(
        at_typical, (model, small_stock.model())
    )
    assert float(ours - theirs) == pytest.approx(-30 * stats.norm(0, 0.1).logpdf(0))
    np.testing.assert_allclose(quantities["b"], expected["b"], rtol=1e-9)
    x = model.parameters.to_working(model.parameters.typical())
    step = 1e-6 * (np.array(model.parameters.names) == "growth_rate_deviation_female_2012")
    ahead, behind = (evaluated(model.problem(), x + side * step)[0][0] for side in (1, -1))
    assert gradient[step.argmax()] == pytest.approx(float(ahead - behind) / 2e-6, rel=1e-4)


@pytest.mark.slow
def test_a_fit_recovers_a_trend_in_m_and_says_if_a_value_is_impossible(tmp_path):
    covariate = {"values": {int(year): (year - 1990) / 29 for year in YEARS}}
    vary = {"m_female": {"covariate": covariate}, "steepness": {"covariate": covariate}}

    def model(m_effect, steepness_effect=0.0):
        priors = {"m_effect": m_effect, "steepness_effect": js.fixed(steepness_effect)}
        return small_stock.model(priors | {"recruitment_deviation": js.fixed(0)}, vary=vary)

    truth = model(js.fixed(-0.4))
    x = truth.parameters.to_working(truth.parameters.typical() | {"log_r0": 7.0})
    blocks = truth.problem().observations(x)
    exact = {"index_by_series": np.exp(blocks["index_by_series"].predicted)}
    exact["lengths_by_source"] = np.asarray(blocks["lengths_by_source"].samples.shares)
    free = model(js.bounded(-2, 2))
    fit = js.fit(free.with_data(truth.data_with(exact)))
    assert fit.converged and fit.estimates["m_effect_female"] == pytest.approx(-0.4, abs=0.1)
    assert fit.estimates["varying_m_female"] == pytest.approx(
        0.18 * np.exp(fit.estimates["m_effect_female"])
    )
    fit.save(tmp_path / "fit")
    assert js.load(tmp_path / "fit").model.parameters.names == fit.model.parameters.names
    warnings = js.fit(model(js.fixed(0), steepness_effect=0.8)).warnings
    assert any("steepness leaves its range, 0 to 1, in 2016" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"vary": {"m": {"trend": True}}}, r'no parameter that may vary "m"'),
        ({"vary": {"m_female": {}}}, "give blocks, trend, covariate or deviations"),
        ({"vary": {"m_female": {"deviations": "ar1"}}}, "m_sd_female and m_rho_female have no"),
        ({"vary": {"regime": {"covariate": {"values": {1990: 1}}}}}, "no value for 1991"),
        ({"vary": {"regime": {"deviations": {"years": [1980, 2000]}}}}, "within 1990-2019"),
        (
            {"vary": {"regime": {"trend": True}}, "blocks": {"regime": {"years": [[2000, 2001]]}}},
            "it is under model.vary too",
        ),
    ],
)
def test_a_fault_names_its_key(settings, message):
    with pytest.raises(js.InputError, match=message):
        small_stock.model(**settings)


def test_a_new_form_of_selectivity_needs_only_its_entry(monkeypatch):
    def bell(axis, p):
        return p["height"] * jnp.exp(-(((axis.sizes - p["centre"]) / 40) ** 2))

    centre = FormParameter(lambda low, span: ({"fixed": low + span / 2}, 1.0), is_size=True)
    monkeypatch.setitem(SIZE_FORMS, "bell", SizeForm(bell, {"centre": centre}))
    # The settings took their choices from the entries when they were imported.
    model = small_stock.model({"width_net": None, "inflection_net": None})
    net = model.settings.fleets["net"].model_copy(
        update={"selectivity": SizeSelectivity.model_construct(form="bell")}
    )
    fleets = model.settings.fleets | {"net": net}
    model.settings = model.settings.model_copy(update={"fleets": fleets})
    model = model.with_data(model.data, model.stated_priors)
    x = model.parameters.to_working(model.parameters.typical())
    curves = jax.jit(lambda problem, x: problem.curves(x))(model.problem(), x)
    expected = np.exp(-(((curves["length"] - 140) / 40) ** 2))
    np.testing.assert_allclose(curves["selectivity_at_length"][1, 0], expected)
