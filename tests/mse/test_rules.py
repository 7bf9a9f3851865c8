"""Each rule against its formula or a published example. Nothing here simulates a loop."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import jaxshark as js
from benchmarks import peers
from jaxshark.mse import rules
from jaxshark.mse.procedures import procedure_of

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


@settings(max_examples=10)
@given(st.lists(st.sampled_from(["a", "b", "ab"]), min_size=9, max_size=9))
def test_series_of_one_stock_make_one_index_whatever_their_units_and_gaps(observed):
    years, stock = np.arange(2011, 2021), 1.1 ** np.arange(10)
    indices = pd.DataFrame({"year": years, "a": stock, "b": 1000 * stock})
    for name in "ab":
        indices.loc[[name not in own for own in [*observed, "ab"]], name] = np.nan
    data = js.read_data(catch=pd.DataFrame({"year": years, "catch": 9.0}), indices=indices)
    assert js.apply_rule(data, "index_slope")["index_slope"][0] == pytest.approx(np.log(1.1))


GONE, EARLIER = np.nan, [1.9, 2.1, 1.7, 1.5, 1.6]


@pytest.mark.parametrize(
    ("recent", "ratio", "latest", "words"),
    [
        ([1.0, 0.9, 1.1, 0.0, 1.2], 0.6, 1.2, "is zero in 2019"),
        ([1.0, 0.9, 1.1, 1.2, 0.0], 0.6, 0.0, "is zero in 2020"),
        ([1.0, 0.9, 1.9, GONE, 1.1], 1.1 / (3.8 / 3), 1.1, "no value for 2019"),
        ([GONE, 0.9, 1.1, 1.2, GONE], 1.2, 1.2, "no value for 2016 and 2020"),
    ],
)
def test_the_index_rules_take_the_years_that_there_are_and_a_zero(recent, ratio, latest, words):
    data, recent = data_of(EARLIER + recent), np.array(recent)
    rb = js.apply_rule(data, "rb")
    assert rb[["index_ratio", "safeguard"]].iloc[0].tolist() == pytest.approx(
        [ratio, latest / (1.4 * 0.9)]
    )
    assert len(rb.attrs["warnings"]) == 1 and words in rb.attrs["warnings"][0]
    assert js.apply_rule(data, "two_over_three", cap=1)["catch"][0] == pytest.approx(100 * ratio)
    for years, index in ((1, latest), (4, np.nanmean(recent[1:]))):
        row = js.apply_rule(data, "chr", harvest_rate=1, index_years=years)
        assert row["index"][0] == pytest.approx(index)
    row = js.apply_rule(data, "index_target")
    assert row["index_over_past"][0] == pytest.approx(
        np.nanmean(recent) / np.nanmean([*EARLIER, *recent])
    )
    if 0 in recent:
        with pytest.raises(js.InputError, match="and no zero"):
            js.apply_rule(data, "index_slope")
    else:
        slope = np.polyfit(np.flatnonzero(recent > 0), np.log(recent[recent > 0]), 1)[0]
        assert js.apply_rule(data, "index_slope")["index_slope"][0] == pytest.approx(slope)


@pytest.mark.parametrize(
    ("recent", "refusing"),
    [
        ([GONE] * 4 + [1.2], ["rb", "two_over_three", "index_slope"]),
        ([1, 1, 1, GONE, GONE], ["rb", "two_over_three"]),
        ([0, 0, 0, 1, 1], ["rb", "two_over_three"]),
        ([GONE] * 5, ["rb", "two_over_three", "index_slope", "index_target", "chr"]),
    ],
)
def test_a_rule_without_its_values_gives_no_advice(recent, refusing):
    data = data_of(EARLIER + recent)
    for rule in refusing:
        with pytest.raises(js.InputError, match=f"no advice for 2021. The rule {rule} needs"):
            js.apply_rule(data, rule, **{"harvest_rate": 1} if rule == "chr" else {})


def test_the_interim_follows_the_last_catch_though_a_survey_is_later():
    data = js.read_data(
        catch=pd.DataFrame({"year": range(2015, 2020), "catch": 100.0}),
        indices=pd.DataFrame({"year": range(2015, 2021), "survey": [9, 2, 2, 2, 2, 2.4]}),
    )
    for interim, catch in ((None, 110), ({"catch": [600]}, 660), ({"catch_multiple": 2}, 220)):
        row = js.apply_rule(data, "two_over_three", interim=interim)
        assert row[["year", "catch"]].iloc[0].tolist() == pytest.approx([2021, catch])
        assert not row.attrs["warnings"]


def with_lengths(fleets=("trawl", "survey"), unit=1, last=2020):
    """The first fleet's fish have a mean length of 50 from l_c, 40, up."""
    rows = [
        (fleet, year, unit * (length + 30 * at), count)
        for at, fleet in enumerate(fleets)
        for year in range(2012, last + 1)
        for length, count in ((30, 1), (40, 10), (50, 10), (60, 10))
    ]
    return js.read_data(
        catch=pd.DataFrame({"year": range(2012, 2021), "trawl": 100.0}),
        indices=pd.DataFrame({"year": range(2012, 2021), "survey": 1.0}),
        lengths=pd.DataFrame(rows, columns=["fleet", "year", "length", "count"]),
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, None),
        ({"fleets": ("Trawl", "Survey")}, None),
        ({"fleets": ("landings", "Survey")}, None),
        ({"fleets": ("trawl", "gilnet")}, "gilnet are left out"),
        ({"last": 2013}, "The latest are those of 2013"),
    ],
)
def test_rfb_takes_the_lengths_of_the_catch_and_says_which_it_lacks(keys, words):
    row = js.apply_rule(with_lengths(**keys), "rfb", l_inf=100)
    assert row[["mean_length", "reference_length"]].iloc[0].tolist() == [50, 55]
    assert [words in warning for warning in row.attrs["warnings"]] == [True] * bool(words)


@pytest.mark.parametrize("rule", ["rfb", "chr"])
@pytest.mark.parametrize(
    ("unit", "keys"),
    [
        (10, {"l_inf": 100}),
        (10, {"l_inf": 100, "l_c": 40}),
        (10, {"reference_length": 55}),
        (1, {"l_inf": 1000}),
        (1, {"reference_length": 550}),
    ],
)
def test_a_length_in_another_unit_is_refused(rule, unit, keys):
    with pytest.raises(js.InputError, match=r"in the unit of data\.lengths"):
        js.apply_rule(with_lengths(unit=unit), rule, **keys)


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
