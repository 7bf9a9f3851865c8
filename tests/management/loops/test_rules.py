"""Each rule against its formula or a published example. Nothing here simulates a loop."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import jaxshark as js
from benchmarks import peers
from jaxshark.management.loops import rules
from jaxshark.management.loops.procedures import procedure_of

EXAMPLES = peers.FOLDER / "harvest_rules"
published = pytest.mark.skipif(not EXAMPLES.is_dir(), reason="the peers' data are absent")


def advice(b, years_on=1, log_sd=0.0, **keys):
    """For a stock with B0 1,000, B_MSY 400 and F_MSY 0.1, whose catch is F B."""
    procedure = procedure_of(keys, "")
    stock = rules.Estimate(b, 1000.0, 400.0, 0.1, lambda f: f * b, lambda: log_sd)
    seen = rules.Seen(2020 + years_on, 2020, True, 50.0, None, None, {}, None, stock)
    constants = {
        name: np.asarray(one, float) for name, one in procedure.constants(None, "").items()
    }
    decision = procedure.decider()(seen, **constants)
    return float(rules.Limits(**procedure.limits).applied(decision, seen.last_advice))


def data_of(index, catch=100.0):
    years = 2020 - len(index) + 1 + np.arange(len(index))
    return js.read_data(
        catch=pd.DataFrame({"year": years, "catch": catch}),
        indices=pd.DataFrame({"year": years, "survey": index}),
    )


@given(st.floats(1, 1000))
def test_the_albacore_rule_is_a_hockey_stick_with_a_floor_and_limits_above_bmsy(b):
    keys = {"target": 0.8, "floor": 0.1, "limit": 0.4, "max_increase": 0.25, "max_decrease": 0.2}
    expected = np.interp(b / 400, [0.4, 1], [0.1, 0.8]) * 0.1 * b
    expected = min(np.clip(expected, 40, 62.5) if b >= 400 else expected, 60)
    found = advice(b, rule="hockey_stick", limit_change_below_trigger=False, max_catch=60, **keys)
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    ("b", "of_f", "of_catch"), [(50, 0, 0), (250, 0.5, 0.8), (400, 1, 1), (900, 1, 1)]
)
def test_the_two_meanings_of_forty_ten(b, of_f, of_catch):
    assert advice(b, rule="forty_ten_f") == pytest.approx(of_f * 0.1 * b)
    assert advice(b, rule="forty_ten_catch", p_star=0.5) == pytest.approx(of_catch * 0.1 * b)


@published
def test_the_canary_rockfish_buffers_and_catch_limits():
    for row in pd.read_csv(EXAMPLES / "canary_pstar_40_10.csv").itertuples():
        b, years_on = 1000 * row.spawning_output / 8008, row.year - 2022
        abc = advice(b, years_on, rule="p_star", p_star=0.45, sigma_growth=0.075)
        assert abc / (0.1 * b) == pytest.approx(row.buffer, abs=5e-4)
        acl = advice(b, years_on, rule="forty_ten_catch") / (0.1 * b) * row.ofl
        assert acl == pytest.approx(row.acl, rel=3e-3)


@pytest.mark.parametrize(("status", "p_star"), [(0.05, 0), (0.55, 0.225), (1.25, 0.47), (2, 0.49)])
def test_the_mid_atlantic_p_star_follows_the_status(status, p_star):
    keys = {"p_star": [0, 0.45, 0.49], "at_b_over_bmsy": [0.1, 1, 1.5], "sigma": 0.8}
    expected = 40 * status * np.exp(0.8 * norm.ppf(p_star))
    assert advice(400 * status, rule="p_star", **keys) == pytest.approx(expected)


@pytest.mark.parametrize(("status", "multiple"), [(0.29, 0), (0.4, 0.8), (1.3, 1)])
def test_the_ices_rule_takes_a_percentile_by_the_estimators_error(status, multiple):
    expected = 40 * status * multiple * np.exp(0.2 * norm.ppf(0.35))
    assert advice(400 * status, log_sd=0.2, rule="ices") == pytest.approx(expected)
    assert advice(400 * status, log_sd=0.9, rule="ices", sigma=0.2) == pytest.approx(expected)


def test_change_has_no_limit_after_a_closure():
    assert rules.Limits(0.2, 0.2, 1e30).applied(rules.Decision(80.0), 0.0) == 80


@pytest.fixture(scope="module")
def plaice():
    lengths = pd.read_csv(EXAMPLES / "plaice_lengths.csv")
    lengths = lengths.groupby(["year", "length"], as_index=False)["numbers"].sum()
    return js.read_data(
        catch=pd.read_csv(EXAMPLES / "plaice_catch.csv")[["year", "catch"]].dropna(),
        indices=EXAMPLES / "plaice_index.csv",
        lengths=lengths.rename(columns={"numbers": "count"}).assign(fleet="catch", sample_size=1),
    )


def assert_published(row, **names):
    expected = pd.read_csv(EXAMPLES / "plaice_expected.csv", index_col="quantity")
    for ours, theirs in names.items():
        value, tolerance = expected.loc[theirs]
        assert row[ours] == pytest.approx(value, abs=tolerance + 1e-9), theirs


@published
def test_the_ices_index_rules_give_the_plaice_advice(plaice):
    def applied(rule, **keys):
        return js.apply_rule(plaice, rule, last_advice=1742, **keys).iloc[0]

    rfb = applied("rfb", reference_length=344.25)
    assert_published(rfb, index_ratio="index_ratio_r", index_trigger="I_trigger")
    assert_published(rfb, safeguard="safeguard_b", mean_length="Lmean_2021")
    assert_published(rfb, length_ratio="length_ratio_f")
    assert_published(rfb, unlimited_catch="rfb_uncapped", catch="rfb_advice")
    assert_published(applied("rfb", l_c=264, l_inf=585), reference_length="L_ref")
    assert applied("rfb", l_inf=585)["reference_length"] == 0.75 * 260 + 0.25 * 585
    assert_published(applied("rb"), unlimited_catch="rb_uncapped", catch="rb_advice")
    for keys in ({"reference_length": 330}, {"reference_years": [2016, 2019]}):
        by_rate = applied("chr", **keys)
        assert_published(by_rate, harvest_rate="chr_harvest_rate", unlimited_catch="chr_uncapped")
        assert_published(by_rate, catch="chr_advice")


@published
def test_the_tuned_chr_of_plaice_has_no_cap_below_its_trigger():
    table = pd.read_csv(EXAMPLES / "plaice_tuned_chr.csv").dropna(subset="index")
    data = js.read_data(
        catch=table[["year", "landings", "discards"]],
        indices=table[["year", "index"]],
        fleet_multipliers={"discards": 0.5},
    )
    keys = {"multiplier": 0.66, "trigger": 3.7, "index_years": 2, "last_advice": 1219}
    row = js.apply_rule(data, "chr", reference_years=table["year"], **keys).iloc[0]
    row["harvest_rate"] *= 0.66
    row["catch"] /= 1 - 0.2643168 / 2  # with the discards that survive
    assert_published(row, index="tuned_index", safeguard="tuned_safeguard_b")
    assert_published(row, harvest_rate="tuned_harvest_rate")
    assert row["catch"] == pytest.approx(795.623467588535, rel=1e-7)


@settings(max_examples=10)
@given(st.lists(st.floats(0.2, 5), min_size=12, max_size=12))
def test_the_index_rules_follow_their_formulas(index):
    index, data = np.array(index), data_of(index)
    ratio = index[-2:].mean() / index[-5:-2].mean()
    recent, limit, target = index[-5:].mean(), 0.8 * index[-10:].mean(), 1.5 * index[-10:].mean()
    share = 1 + (recent - limit) / (target - limit) if recent > limit else (recent / limit) ** 2
    expected = {
        "two_over_three": 100 * np.clip(ratio, 0.8, 1.2),
        "index_target": 50 * share,
        "index_slope": 80 * (1 + 0.4 * np.polyfit(range(5), np.log(index[-5:]), 1)[0]),
    }
    for rule, catch in expected.items():
        assert js.apply_rule(data, rule)["catch"][0] == pytest.approx(catch)


def test_gaps_are_bridged_and_several_series_make_one_index_whatever_their_units():
    years, trend = np.arange(2011, 2021), 1.1 ** np.arange(10)
    indices = pd.DataFrame({"year": years, "a": trend, "b": 1000 * trend**3})
    indices.loc[7, "a"] = np.nan
    data = js.read_data(catch=pd.DataFrame({"year": years, "catch": 9.0}), indices=indices)
    slopes = [
        js.apply_rule(data, "index_slope", index=one)["index_slope"][0] for one in ("a", None)
    ]
    assert slopes == pytest.approx([np.log(1.1), 2 * np.log(1.1)])


def test_a_rule_of_ones_own_applies_to_data_and_says_when_it_needs_a_fit():
    data = data_of([1, 2, 3, 4, 5.0])
    row = js.apply_rule(data, lambda seen, rate: rate * seen.indices["survey"][-1], rate=7, lag=1)
    assert row[["year", "catch"]].iloc[0].tolist() == [2022, 35]
    with pytest.raises(js.InputError, match="Give a fit"):
        js.apply_rule(data, "hockey_stick")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"rule": "hokey_stick"}, 'Did you mean "hockey_stick"'),
        ({"rule": "hockey_stick", "limit": 2}, "limit, 2, is above trigger"),
        ({"rule": "hockey_stick", "triger": 2}, 'Did you mean "trigger"'),
        ({"rule": "hockey_stick", "error": {"sd": 1}}, "error is for estimator: shortcut"),
        ({"rule": "constant_catch"}, "catch: this is missing"),
        ({"rule": "constant_catch", "catch": 1, "index": "survey"}, "Remove index"),
        ({"rule": "p_star", "p_star": [0.1, 0.2]}, "at_b_over_bmsy"),
        ({"rule": "rfb", "l_inf": 100}, "data.lengths"),
        ({"rule": "chr", "reference_years": [1900]}, "no catch or no index in 1900"),
        ({"rule": "rb", "index": "surveyy"}, 'Did you mean "survey"'),
        ({"rule": lambda seen: 1.0, "rate": 2}, "cannot take these constants"),
        ({"rule": lambda seen: None}, "must return one number"),
        ({"rule": lambda seen: -1}, "returned -1 for 2021"),
    ],
)
def test_a_faulty_procedure_is_named(keys, words):
    with pytest.raises(js.InputError, match=words):
        js.apply_rule(data_of([1, 2, 3, 4, 5.0]), **keys)
