"""The rule that is tested is the rule that is applied, in any unit and under any names."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxshark as js
from jaxshark.mse.procedures import RULES
from tests import biomass_stock, every_model
from tests.models.test_continuous_fits import KNOWN, simulated
from tests.mse.test_evaluate import measures, series

EXACT = {"uncertainty": "none", "process_error": {"sd": 0}, "simulations": 1}
CONSTANTS = {
    "constant_catch": {"catch": 500},
    "constant_f": {"target": 0.8},
    "hockey_stick": {"trigger": 2},
    "rfb": {"l_inf": 200},
    "chr": {"reference_years": [2010, 2019]},
}
REFIT = {"rule": "hockey_stick", "estimator": "surplus_production"}
INTERIMS = st.sampled_from(
    [{"catch": [300, 0]}, {"catch": [0, 250]}, {"years": 2}, {"years": 2, "fmsy_multiple": 0.5}]
)
LIMITS = st.sampled_from([{}, {"max_increase": 0.1, "max_decrease": 0.1}, {"last_advice": 400}])


def integrated(unit=1.0, line="line", order=1, closed=()):
    """With discards, a fleet in numbers, a regime, and lengths in every second year."""
    years, rng = np.arange(1990, 2020), np.random.default_rng(1)
    landed = {line: unit * np.interp(years, [1990, 2002, 2019], [400, 1500, 600]), "net": 20.0}
    catch = pd.DataFrame({"year": years, **dict(list(landed.items())[::order])})
    catch.loc[catch["year"].isin(closed), [line, "net"]] = 0.0
    trend = np.interp(years, [1990, 1996, 2010, 2019], [1, 0.92, 0.5, 0.42])
    index = {"series": line, "year": years, "cv": 0.2, "value": trend * rng.lognormal(0, 0.2, 30)}
    shares = [0.04, 0.17, 0.23, 0.21, 0.17, 0.11, 0.05, 0.02]
    lengths = [
        (line, year, length, count)
        for year in range(2010, 2020, 2)
        for length, count in zip(range(80, 240, 20), rng.multinomial(100, shares), strict=True)
    ]
    known = {"m": 0.18, "length_young": 55, "length_old": 200, "growth_rate": 0.15}
    known |= {"spread_young": 0.08, "spread_old": 0.08, "weight_a": unit * 1e-5, "weight_b": 3}
    known |= {"maturity_50": 150, "maturity_slope": -0.1, "fecundity_a": 1, "fecundity_b": 0.02}
    known |= {"female_share": 0.5, "steepness": 0.5, "sigma_r": 0.3, "width": 30}
    known |= {f"inflection_{line}": 110, "inflection_net": 60, "regime": -0.1}
    known |= {"retention_inflection": 140, "retention_width": 5, "retention_logit": 9}
    priors = {name: js.fixed(value) for name, value in known.items()}
    return js.Integrated(
        js.read_data(
            catch=catch,
            indices=pd.DataFrame(index),
            lengths=pd.DataFrame(lengths, columns=["fleet", "year", "length", "count"]),
        ),
        priors=priors | {"log_r0": {"bounds": [3, 12], "start": 6.5}},
        sexes=1,
        plus_age=20,
        fleets={
            line: {"selectivity": "logistic", "retention": {"form": "logistic"}},
            "net": {"selectivity": "logistic", "catch_unit": "numbers"},
        },
        spawning={"fecundity": "length_linear"},
        population_lengths={"first": 40, "last": 240, "step": 20},
    )


def surveyed_late():
    """With a survey in the year after the last catch, and a closed last year."""
    late = pd.DataFrame([("trawl", 2020, 5.0, 0.2)], columns=["series", "year", "value", "cv"])
    table = pd.concat([biomass_stock.indices(), late])
    return biomass_stock.model(stock=biomass_stock.data(table, [*biomass_stock.CATCH[:-1], 0]))


def continuous():
    """In the shape that its own tests compile."""
    return js.ContinuousProduction(simulated(np.random.default_rng(3)).model.data, priors=KNOWN)


WITHOUT_CATCHES_OR_MSY = ("catch_free", "parrack")
MODELS = {
    name: make for name, make in every_model.MODELS.items() if name not in WITHOUT_CATCHES_OR_MSY
} | {
    "surveyed_late": surveyed_late,
    "integrated": integrated,
    "integrated_closed": lambda: integrated(closed=[2005, 2019]),
    "continuous": continuous,
}


@functools.cache
def fitted(name):
    return js.fit(MODELS[name](), "laplace" if name == "continuous" else "mode", seed=1)


def procedure_for(rule):
    return {"rule": rule, **CONSTANTS.get(rule, {})}


def assert_first_advice_is_published(fit, procedure, interim, is_applied):
    """Either the procedure is applied today, or its lag spans the interim."""
    keys = {"apply": "one"} if is_applied else {}
    tested = procedure if is_applied else procedure | {"lag": 2}
    result = js.evaluate(fit, {"one": tested}, years=3, interim=interim, **EXACT, **keys)
    first = result.futures().iloc[2]
    for row in (js.apply_rule(fit, interim=interim, **tested), *[result.advice()] * is_applied):
        assert row["year"][0] == first["year"]
        assert row["catch"][0] == pytest.approx(first["advice"], rel=1e-8)


@pytest.mark.parametrize("rule", ["constant_f", "two_over_three"])
@settings(max_examples=6)
@given(INTERIMS, LIMITS, st.booleans())
def test_the_first_advice_of_a_loop_is_published(fit, rule, interim, limits, is_applied):
    assert_first_advice_is_published(fit, procedure_for(rule) | limits, interim, is_applied)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "procedure"),
    [
        *((model, procedure_for("constant_f")) for model in MODELS if model != "surveyed_late"),
        ("ages", procedure_for("rb")),
        *(("surveyed_late", procedure_for(rule)) for rule in RULES if rule != "rfb"),
        ("surveyed_late", REFIT),
        *((model, procedure_for("rfb")) for model in ("integrated", "integrated_closed")),
    ],
    ids=lambda value: value if isinstance(value, str) else value.get("estimator", value["rule"]),
)
@settings(max_examples=4)
@given(INTERIMS, LIMITS, st.booleans())
def test_every_model_and_rule_publishes_its_first_advice(
    model, procedure, interim, limits, is_applied
):
    assert_first_advice_is_published(fitted(model), procedure | limits, interim, is_applied)


@pytest.mark.slow
def test_a_real_survey_in_the_interim_is_not_simulated():
    fit, keys = fitted("surveyed_late"), {"interim": {"catch": [600]}, "years": 3}
    procedure = {"rule": "two_over_three", "index": "trawl", "cap": 1}
    result = js.evaluate(fit, {"one": procedure}, **EXACT, **keys)
    index = fit.model.data.indices.query("series == 'trawl'")["value"].to_numpy()
    assert series(result, "advice")[0, 1] == pytest.approx(
        600 * index[-2:].mean() / index[-5:-2].mean()
    )


@pytest.mark.slow
def test_the_integrated_models_advice_is_of_dead_weight_and_its_discards_are_not_landed():
    fit = fitted("integrated")
    assert js.apply_rule(fit, "rb")["last_advice"][0] == pytest.approx(fit.estimates["catch"])
    procedures = {"one": {"rule": "constant_f", "target": 1}}
    result = js.evaluate(fit, procedures, years=3, interim={"years": 2}, **EXACT)
    futures = result.futures()
    np.testing.assert_allclose(futures["catch"] + futures["dead_discards"], futures["advice"])
    assert measures(result)["dead_discards"] == futures["dead_discards"].iloc[2] > 0

    # Without the net, whose catch is in numbers, the landed share follows from the last year's.
    model = fit.model
    alone = js.fit(model.with_data(replace(model.data, catch=model.data.catch.assign(net=0.0))))
    first = js.evaluate(alone, procedures, years=3, interim={"years": 2}, **EXACT).futures().iloc[0]
    landed_share = first["catch"] / first["advice"]
    assert landed_share == pytest.approx(600 / alone.estimates["catch"], rel=0.02)
    assert landed_share < 0.9


@pytest.mark.slow
def test_a_rule_of_the_continuous_model_cannot_see_the_coming_years_process_error():
    keys = EXACT | {"process_error": {"sd": 0.3}, "simulations": 20, "years": 3}
    result = js.evaluate(fitted("continuous"), {"one": procedure_for("constant_f")}, **keys)
    advice, f = series(result, "advice")[:, 0], series(result, "f_over_fmsy")[:, 0]
    np.testing.assert_allclose(advice, advice[0])
    assert f.std() > 0.01


def production(unit=1.0, line="line", order=1):
    table = biomass_stock.indices().replace({"series": {"longline": line}})
    table["value"] *= np.where(table["series"] == "trawl", 1 / unit, 1.0)
    fleets = [(line, 0.7 * unit * biomass_stock.CATCH), ("net", 0.3 * unit * biomass_stock.CATCH)]
    catch = pd.DataFrame({"year": biomass_stock.YEARS, **dict(fleets[::order])})
    data = js.read_data(catch=catch, indices=table.iloc[::order])
    return biomass_stock.model({"k": js.loguniform(3000 * unit, 60_000 * unit)}, data)


@pytest.mark.slow
@pytest.mark.parametrize(("make", "rule"), [(production, "rb"), (integrated, "rfb")])
def test_units_names_and_the_order_of_fleets_and_series_change_no_ratio(make, rule):
    procedures = {
        "by_stock": procedure_for("constant_f") | {"estimator": "shortcut", "lag": 1},
        "by_index": procedure_for(rule) | {"interval": 1, "multiplier": 1},
    }
    keys = EXACT | {"process_error": {"sd": 0.2}, "simulations": 20, "years": 3}
    keys["observation"] = {"sd": 0.2}

    def ratios(**changes):
        table = js.evaluate(js.fit(make(**changes), "mode", seed=1), procedures, **keys).table()
        in_catches = table["measure"].isin(["mean_catch", "dead_discards"])
        return table["value"] / np.where(in_catches, changes.get("unit", 1), 1)

    np.testing.assert_allclose(ratios(unit=1000.0, line="Palangre", order=-1), ratios(), rtol=1e-4)
