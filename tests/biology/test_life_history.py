import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxshark as js
from benchmarks import shipped
from jaxshark.scenario.yaml_file import read_yaml

DUSKY = {
    "growth": {"linf": 349, "k": 0.039, "t0": -7.04},
    "weight": {"a": 3.2415e-5, "b": 2.7862},
    "maturity": {"a50": 20, "a95": 25},
    "length_conversion": {"slope": 0.8396, "intercept": -3.1902},
}
STATED = DUSKY | {"last_age": 40, "mortality": 0.08, "litter_size": 7.1, "cycle": 2}
LIFE_TABLE = read_yaml(shipped.ROOT / "scenarios/dusky2006/life_table.yaml")["life_table"]


def test_the_mortalities_of_section_3_4():
    m = js.natural_mortality(**DUSKY, last_age=51, temperature=20, lifespan=40)
    printed = {
        "pauly": 0.088,
        "hoenig": 0.104,
        "jensen_maturity": 0.082,
        "jensen_k": 0.059,
        "rikhter_efanov": 0.021,
    }
    assert m.loc[0, list(printed)].to_dict() == pytest.approx(printed, abs=0.000501)
    assert m.loc[[0, 30, 31], "chen_watanabe"].tolist() == pytest.approx(
        [0.162, 0.051, 0.047], abs=0.0005
    )
    # The printed M of these two is minus the log of a survival that was rounded to two digits.
    survival = np.exp(-m.loc[[0, 40], ["peterson_wroblewski", "lorenzen"]].to_numpy()).round(2)
    assert survival.tolist() == [[0.81, 0.78], [0.92, 0.92]]
    np.testing.assert_allclose(-np.log(survival), [[0.210, 0.248], [0.083, 0.083]], atol=0.001)
    assert (m["minimum"] == m["rikhter_efanov"]).all()


def test_the_blacktip_table_follows_from_its_parameters():
    printed = pd.read_csv(shipped.ROOT / "scenarios/blacktip2018/life_history.csv")
    methods = ["then_lifespan", "then_growth", "chen_watanabe", "peterson_wroblewski", "lorenzen"]
    ours = js.life_history(
        last_age=18,
        growth={"linf": 156.18, "k": 0.162, "t0": -2.928},
        weight={"a": 1e-5, "b": 3.0549},
        maturity={"table": printed["proportion_maternal"].tolist()},
        mortality={"methods": methods, "combine": "minimum", "lifespan": 18.5},
        litter_size={"mean": 2.9248, "slope": 0.1572},
        cycle=2,
        female_share=1,
    )
    np.testing.assert_allclose(ours["fecundity"], printed["fecundity"], atol=0.00051)
    np.testing.assert_allclose(ours["m"], printed["m"], atol=0.001)


def test_maturity_by_total_length_is_converted_through_growth():
    at_20 = (349 * -np.expm1(-0.039 * 27.04) + 3.1902) / 0.8396
    maturity = {"l50": at_20, "slope": 0.1, "length_kind": "total"}
    table = js.life_history(**STATED | {"maturity": maturity}).set_index("age")
    assert table["maturity"][20] == pytest.approx(0.5)
    assert js.life_history(**STATED).set_index("age")["maturity"][25] == pytest.approx(0.95)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mortality": -0.1}, "mortality.m: found -0.1, but it should be greater than 0"),
        ({"maturity": {"table": [1.2] * 40}}, "maturity.table.*less than or equal to 1"),
        ({"mortality": 0.3}, "cannot replace itself"),
        ({"maturity": {"a50": 20, "a95": 15}}, "a95 must be above a50"),
        ({"mortality": {"methods": ["pauly"]}}, "temperature: this is missing, and pauly needs it"),
        ({"mortality": {"methods": ["lorenzon"]}}, 'Did you mean "lorenzen"'),
        (
            {"mortality": {"methods": "rikhter_efanov"}, "maturity": {"first_age": 30}},
            "not above zero",
        ),
        ({"growth": None}, "growth: this is missing"),
        ({"litter_size": {"mean": 5, "slope": -1}}, "falls to zero"),
    ],
)
def test_impossible_biology_is_refused_with_its_cause(change, message):
    with pytest.raises(js.InputError, match=message):
        js.life_history(**STATED | change)


def test_the_dusky_life_table_is_table_3_2():
    estimates = js.life_table(**LIFE_TABLE).estimates
    assert estimates["r"] == pytest.approx(0.023, abs=0.0005)
    assert estimates["steepness"] == pytest.approx(0.29, abs=0.02)
    assert estimates["generation_time"] == pytest.approx(29, abs=1.5)
    elasticities = [
        estimates[f"elasticity_{stage}"] for stage in ("fertility", "juvenile", "adult")
    ]
    assert elasticities == pytest.approx([3.4, 65.5, 31.1], abs=3)


@settings(max_examples=10)
@given(seed=st.integers(0, 2**32))
def test_a_life_table_agrees_with_its_leslie_matrix(seed):
    m = np.random.default_rng(seed).uniform(0.02, 0.2, 13)
    ours = js.life_table(
        lifespan=12,
        mortality={"table": m.tolist()},
        maturity={"first_age": 5},
        litter_size=3,
        draws=2,
    ).estimates
    leslie = np.diag(np.exp(-m[1:-1]), -1)
    leslie[0, 4:] = 1.5 * np.exp(-m[0])

    def r(matrix):
        return np.log(np.linalg.eigvals(matrix).real.max())

    younger = leslie.copy()
    younger[1:5] *= 1 + 1e-6
    assert ours["r"] == pytest.approx(r(leslie))
    assert ours["elasticity_juvenile"] == pytest.approx(1e8 * (r(younger) - r(leslie)), rel=1e-4)
    assert ours["alpha"] == pytest.approx(1.5 * np.exp(-np.cumsum(m))[4:12].sum())


def test_survivorship_to_the_age_before_spares_breeders_one_year_of_deaths():
    given = {"lifespan": 12, "mortality": 0.1, "maturity": {"first_age": 5}, "litter_size": 3}
    usual, before = (
        js.life_table(**given, draws=2, survivorship_to=to).estimates["net_reproductive_rate"]
        for to in ("age", "age_before")
    )
    assert before / usual == pytest.approx(np.exp(0.1))


def test_a_life_table_becomes_priors_with_its_moments():
    table = js.life_table(**LIFE_TABLE)
    r = table.draws()["r"]
    assert (table.prior("r").lognormal.mean, table.prior("r").lognormal.cv) == pytest.approx(
        (r.mean(), r.std() / r.mean()), rel=0.01
    )
    assert table.prior("bmsy_over_k").normal.mean == pytest.approx(
        table.estimates["inflection_point"], rel=0.01
    )
    with pytest.raises(js.InputError, match="cannot replace itself"):
        js.life_table(**LIFE_TABLE | {"cycle": 12})


def test_one_scenario_key_takes_a_prior_from_a_life_table():
    from_table = ["priors.r={life_table: life_table.yaml}"]
    model = shipped.plan("dusky2006/production", "base", *from_table).model
    assert (
        model.parameters.priors["r"].lognormal == js.life_table(**LIFE_TABLE).prior("r").lognormal
    )
    with pytest.raises(js.InputError, match="Use shape: theta_logistic"):
        shipped.plan("dusky2006/production", "base", *from_table, "model.shape=fox")
