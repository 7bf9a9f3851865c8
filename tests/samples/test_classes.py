"""What the integrated model takes the samples' values for. None of this fits anything."""

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import jaxshark as js
from jaxshark.observations.compositions import CompositionFit

YEARS = (2001, 2002, 2003)
FIXED = {"m": 0.2, "length_young": 20, "length_old": 100, "growth_rate": 0.2, "sigma_r": 0.3}
FIXED |= {"spread_young": 0.1, "spread_old": 0.1, "weight_a": 1e-5, "weight_b": 3}
FIXED |= {"maturity_50": 60, "maturity_slope": -0.2, "steepness": 0.7}
BY_FIVE = {"first": 20, "last": 100, "step": 5}
LENGTH = stats.norm(60, 15)


def model_of(lengths=None, ages=None, fleets=("trawl", "survey"), **stated):
    catch = pd.DataFrame({"year": YEARS, "trawl": [100, 130, 90]})
    return js.Integrated(
        js.read_data(catch=catch, lengths=lengths, ages=ages),
        priors={name: {"fixed": value} for name, value in FIXED.items()},
        **{
            "sexes": 1,
            "plus_age": 15,
            "population_lengths": {"first": 0, "last": 140, "step": 1},
            "fleets": fleets if isinstance(fleets, dict) else {name: {} for name in fleets},
        }
        | stated,
    )


def measured(widths, seed=0, fish=200, start=0):
    """The same fish, whatever the width of each fleet's classes, or of each year's."""
    rng, parts = np.random.default_rng(seed), []
    for fleet, by_year in widths.items():
        for year, width in zip(YEARS, np.broadcast_to(by_year, 3), strict=True):
            lengths = LENGTH.rvs(fish, rng).clip(21, 104)
            classes = start + (lengths - start) // width * width
            parts.append(pd.DataFrame({"fleet": fleet, "year": year, "length": classes}))
    return pd.concat(parts).groupby(["fleet", "year", "length"]).size().reset_index(name="count")


def aged(tops, seed=0, fish=150, survival=0.7):
    rng, parts = np.random.default_rng(seed), []
    for fleet, by_year in tops.items():
        for year, top in zip(YEARS, np.broadcast_to(by_year, 3), strict=True):
            ages = np.minimum(rng.geometric(1 - survival, fish) - 1, top)
            parts.append(pd.DataFrame({"fleet": fleet, "year": year, "age": ages}))
    return pd.concat(parts).groupby(["fleet", "year", "age"]).size().reset_index(name="count")


def divergences(samples, numbers):
    """Each sample's multinomial term, for a stock with these numbers in the bins."""
    shares = samples.shares(np.broadcast_to(numbers, samples.observed.shape))
    expected = np.where(samples.counted, samples.padded(shares), 1.0)
    return samples.size * (samples.observed * (samples.log_observed - np.log(expected))).sum((1, 2))


def by_definition(table, low, high, cdf):
    terms = table["count"] * np.log(table["count"] / (cdf(high) - cdf(low)))
    by_sample = table.assign(terms=terms).groupby(["fleet", "year"])[["terms", "count"]].sum()
    return by_sample["terms"] - by_sample["count"] * np.log(by_sample["count"])


def assert_same_inputs(first, second):
    for ours, theirs in zip(*(jax.tree.leaves(m.inputs) for m in (first, second)), strict=True):
        np.testing.assert_allclose(1.0 * ours, 1.0 * theirs, atol=1e-12)


@pytest.mark.parametrize("trawl", [10, (10, 5, 5), 4, (2, 10, 3)], ids=str)
@pytest.mark.parametrize("labelled", [False, True])
def test_a_fleet_or_a_year_is_fitted_on_its_own_classes(trawl, labelled):
    table = measured({"survey": 5, "trawl": trawl})
    by_year = dict(zip(YEARS, np.broadcast_to(trawl, 3), strict=True))
    width = table["year"].map(by_year).where(table["fleet"] == "trawl", 5)
    bins = {"first": 10, "last": 110, "step": 5}
    model = model_of(table.assign(width=width) if labelled else table, length_bins=bins)
    in_population = np.diff(LENGTH.cdf(np.arange(1.0, 141)), prepend=0, append=1)
    found = divergences(
        model.inputs.samples["lengths"].rows.samples,
        in_population @ model.inputs.samples["lengths"].binning,
    )
    # Each share has 1e-7 added, which moves a term by 200 times 1e-7 over the rarest share.
    right = by_definition(table, table["length"], table["length"] + width, LENGTH.cdf)
    np.testing.assert_allclose(found, right, atol=0.01)
    assert bool(model.notes) != labelled and "survey" not in " ".join(model.notes)


@pytest.mark.parametrize("survey", [5, (5, 5, 12)], ids=str)
@pytest.mark.parametrize("labelled", [False, True])
def test_a_fleet_or_a_year_is_fitted_with_its_own_plus_group(survey, labelled):
    table = aged({"survey": survey, "trawl": 12})
    by_year = dict(zip(YEARS, np.broadcast_to(survey, 3), strict=True))
    plus = table["age"] == table["year"].map(by_year).where(table["fleet"] == "survey", 12)
    labels = table["age"].astype(str) + np.where(plus & labelled, "+", "")
    model = model_of(ages=table.assign(age=labels), age_bins=list(range(13)))
    in_population = -np.diff(0.7 ** np.arange(16), append=0)
    found = divergences(
        model.inputs.samples["ages"].rows.samples,
        in_population @ model.inputs.samples["ages"].readers.stated[0],
    )
    ends = np.where(plus, np.inf, table["age"] + 1)
    right = by_definition(table, table["age"], ends, lambda age: 1 - 0.7**age)
    np.testing.assert_allclose(found, right, atol=0.01)
    assert ["pile up at 5" in note for note in model.notes] == [True] * (not labelled)


def test_the_mean_of_a_sample_is_that_of_its_own_classes():
    table = pd.DataFrame({"year": 2001, "length": ["40-50", "50-60"], "count": [3, 1]})
    lengths = model_of(table, fleets=["trawl"], length_bins=BY_FIVE).inputs.samples["lengths"].rows
    fit = CompositionFit(lengths.samples, lengths.samples.observed, None, lengths.edges)
    assert jax.jit(CompositionFit.means)(fit)[0] == pytest.approx(47.5, abs=1e-3)


@pytest.mark.parametrize(
    ("width", "stated", "warns"),
    [
        (5, {}, True),
        (5, {"length_bins": BY_FIVE}, False),
        (10, {"population_lengths": {"first": 10, "last": 130, "step": 10}}, True),
    ],
)
def test_midpoints_give_the_model_of_the_lower_edges(width, stated, warns):
    table = measured({"survey": width, "trawl": width})
    midpoints = model_of(table.assign(length=table["length"] + width / 2), **stated)
    assert_same_inputs(midpoints, model_of(table, **stated))
    assert ["read as the midpoints" in note for note in midpoints.notes] == [True] * warns


def test_values_that_may_be_edges_or_midpoints_are_edges_with_a_warning():
    table = measured({"survey": 10, "trawl": 10}, start=5)
    assert "may be midpoints" in model_of(table).notes[0]
    said = model_of(table.rename(columns={"length": "lower"}))
    assert_same_inputs(said, model_of(table))
    assert said.notes == ()


def test_one_fleets_midpoints_decide_anothers():
    table = measured({"survey": 5, "trawl": 10})
    halves = np.where(table["fleet"] == "survey", 2.5, 5)
    midpoints = model_of(table.assign(length=table["length"] + halves), length_bins=BY_FIVE)
    assert_same_inputs(midpoints, model_of(table, length_bins=BY_FIVE))


def test_classes_that_widen_part_way_are_doubted():
    table = measured({"trawl": 5}).replace({"length": {65: 60, 75: 70}})
    table = table.groupby(["fleet", "year", "length"], as_index=False).sum()
    (note,) = model_of(table, fleets=["trawl"], length_bins=BY_FIVE).notes
    assert "trawl has no fish at 65 and 75" in note


@settings(max_examples=10)
@given(st.integers(0, 2**32 - 1), st.sampled_from([8, 30, 300, 3000]), st.floats(0.3, 0.85))
def test_sound_samples_get_no_warning_and_keep_the_models_bins(seed, fish, survival):
    lengths = measured({"survey": 5, "trawl": 1}, seed, fish)
    ages = aged({"survey": 99, "trawl": 12}, seed, fish, survival)
    model = model_of(lengths, ages, length_bins=BY_FIVE, age_bins=list(range(13)))
    assert model.notes == ()
    assert (
        model.inputs.samples["lengths"].rows.samples.classes
        is model.inputs.samples["ages"].rows.samples.classes
        is None
    )


def test_under_stock_synthesis_rules_nothing_is_judged():
    tables = measured({"trawl": 10}), aged({"survey": 5})
    bins = {"length_bins": BY_FIVE, "age_bins": list(range(13))}
    model = model_of(*tables, **bins, stock_synthesis_rules=True)
    assert model.notes == ()
    assert (
        model.inputs.samples["lengths"].rows.samples.classes
        is model.inputs.samples["ages"].rows.samples.classes
        is None
    )


MIXED = pd.DataFrame(
    {"fleet": "trawl", "year": 2001, "sex": list("UFFMM"), "length": [25, 25, 30, 20, 30]}
).assign(count=[3, 1, 4, 2, 10])


def test_the_sexes_are_pooled_up_to_the_largest_unsexed_fish():
    samples = (
        model_of(MIXED, sexes=2, length_bins=[20, 25, 30]).inputs.samples["lengths"].rows.samples
    )
    np.testing.assert_allclose(20 * samples.observed[0], [[2, 4, 4], [0, 0, 10]], atol=1e-4)
    np.testing.assert_allclose(6 * samples.shares(np.ones((1, 2, 3)))[0], [[2, 2, 1], [0, 0, 1]])


@pytest.mark.parametrize("stated", [{}, {"length_bins": BY_FIVE}], ids=str)
def test_simulated_samples_keep_their_classes(stated):
    sexed = measured({"survey": (5, 10, 4)}).query("year != 2002 or length != 30").assign(sex="F")
    fleets = {"trawl": {}, "survey": {"lengths": {"tail_share": 0.0}} if stated else {}}
    ages = aged({"survey": 5, "trawl": 12})
    model = model_of(pd.concat([sexed, MIXED.assign(width=5)]), ages, fleets, sexes=2, **stated)
    drawn = {
        f"{kind}_by_source": model.inputs.samples[kind].rows.samples.observed
        for kind in ("lengths", "ages")
    }
    assert_same_inputs(model.with_data(model.data_with(drawn)), model)


def at_length(ranges):
    rows = [(low, high, age, 5) for low, high in ranges for age in (1, 2)]
    table = pd.DataFrame(rows, columns=["length_from", "length_to", "age", "count"])
    by_five = {"first": 10, "last": 130, "step": 5}
    return model_of(ages=table.assign(year=2001), fleets=["trawl"], population_lengths=by_five)


def test_ranges_that_meet_end_at_their_upper_edges():
    right, upper = at_length([(30, 35), (40, 45)]), at_length([(30, 40), (40, 50)])
    assert_same_inputs(upper, right)
    assert right.notes == () and "read as an upper edge" in upper.notes[0]
    assert "overlap, so that a length is in two" in at_length([(30, 40), (35, 45)]).notes[0]
    assert "start within a bin" in at_length([(32, 41)]).notes[0]


def scaled(column, factor):
    table = measured({"survey": 5, "trawl": 5})
    return table.assign(**{column: table[column] * np.where(table["fleet"] == "survey", factor, 1)})


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"lengths": scaled("length", 10)}, "survey has fish of length 200 to.*unit"),
        ({"lengths": scaled("length", 0.01)}, "survey has fish of length 0.2 to.*unit"),
        ({"ages": aged({"trawl": 12}).replace({"age": {11: 88}})}, "age 88, far beyond"),
        ({"lengths": scaled("count", 2317)}, "survey are raised numbers.*463,400"),
        ({"lengths": scaled("count", 1.37)}, "survey are raised numbers"),
        ({"lengths": measured({"trawl": 5}).drop(columns="fleet")}, "does not say whose"),
    ],
)
def test_samples_that_cannot_be_meant_are_refused(tables, cause):
    with pytest.raises(js.InputError, match=cause):
        model_of(**tables, length_bins=BY_FIVE, population_lengths=list(range(10, 130, 5)))


def test_raised_numbers_are_doubted_unless_they_have_a_size():
    raised = scaled("count", 30)
    assert "survey look raised to a catch" in model_of(raised).notes[0]
    assert_same_inputs(model_of(raised.assign(sample_size=200)), model_of(scaled("count", 1)))
