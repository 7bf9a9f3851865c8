import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxshark as js
from tests.data.tables import CATCH, CV, INDEX, LINE, OTHER, TRAWL, YEARS, long, saved, table, text

LOWER, UPPER = (INDEX * np.exp(-2 * CV)).round(3), (INDEX * np.exp(2 * CV)).round(3)
ON = YEARS % 2 == 0


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: js.read_data(indices=saved(tmp_path, content), **options)


def values(data):
    return [list(rows["value"]) for _, rows in data.indices.groupby("series", sort=False)]


@pytest.mark.parametrize(
    "content",
    [
        table({"survey": INDEX, "cpue": OTHER}),
        table({"ll_ne": INDEX, "ll_se": OTHER}),
        table({"Upper Bay": INDEX, "Lower Bay": OTHER}),
        table({"Q1": INDEX, "Q4": OTHER}),
        table({"catch per hour": INDEX, "longline hooks": OTHER}),
        long("survey", "biomass", trawl=INDEX, acoustic=OTHER),
        long("Fleet_name", "Estimate_metric_tons", trawl=INDEX, acoustic=OTHER),
        long("index", "obs", **{"2": INDEX, "3": OTHER}).assign(seas=1),
        text(pd.DataFrame({"a": INDEX, "b": OTHER}, YEARS).T, index=True),
        table({"obsI1": INDEX, "timeI2": YEARS + 1, "obsI2": OTHER}, year="timeI1"),
    ],
)
def test_two_series_are_read_without_a_warning(read, content):
    data = read(content)
    assert values(data) == [list(INDEX), list(OTHER)]
    assert data.notes == ()


@pytest.mark.parametrize(
    ("beside", "named"),
    [
        ({"lwr": LOWER, "upr": UPPER}, "lwr"),
        ({"2.5%": LOWER, "97.5%": UPPER}, "97.5%"),
        ({"L95": LOWER, "U95": UPPER}, "U95"),
        ({"cpue_lo": LOWER}, "cpue_lo"),
        ({"unten": LOWER, "oben": UPPER}, "oben"),
        ({"a": INDEX * (1 - 2 * CV), "b": INDEX * (1 + 2 * CV)}, '"b"'),
        ({"Month": 5 + CV}, "Month"),
        ({"Catch": CATCH}, "Catch"),
        ({"Effort (hooks)": OTHER}, "Effort"),
        ({"N": LINE}, '"N"'),
        ({"nr": np.arange(20)}, "nr"),
        ({"gewicht": 1}, "gewicht"),
        ({"Tag": 170 + LINE % 25}, '"Tag" looks like days'),
        ({"Schiff": 1 + LINE % 3}, '"Schiff" holds only 1, 2 and 3'),
        ({"z": np.log(INDEX).round(2)}, '"z" is the logarithm'),
        ({"smooth": pd.Series(INDEX).rolling(3).mean()}, '"smooth" is the 3-year mean'),
        ({"new gear": np.where(YEARS > 2006, 1, np.nan)}, '"new gear" holds only 1'),
        ({"cruise_id": LINE.cumsum()}, '"cruise_id" looks like an identifier'),
        ({"d": YEARS % 100 * 10_000 + 701}, '"d" looks like dates'),
        ({"centred": YEARS - YEARS.mean()}, '"centred" counts the years'),
        ({"variance": CV**2}, "variance"),
    ],
)
def test_a_column_beside_an_index_is_named_and_not_fitted(read, beside, named):
    data = read(table({"cpue": INDEX} | beside))
    assert values(data) == [list(INDEX)]
    assert named in " ".join(data.notes)


@pytest.mark.parametrize(
    ("errors", "options"),
    [
        ({"logSE": CV}, {}),
        ({"survey_sd": CV}, {}),
        ({"Std. Error": CV}, {}),
        ({"C.V.": CV}, {}),
        ({"Survey (CV)": CV}, {}),
        ({"CV (%)": 100 * CV}, {}),
        ({"PSE": 100 * CV}, {}),
        ({"se": 1000 * INDEX * CV}, {}),
        ({"se": 1000 * INDEX * CV, "cv": CV}, {}),
        ({"cv": 100 * CV}, {"errors": "percent"}),
        ({"cv": 1000 * INDEX * CV}, {"errors": "se"}),
        ({"fehler": CV}, {"columns": {"indices": {"error": "fehler"}}}),
    ],
)
def test_errors_on_any_scale_become_the_same_cvs(read, errors, options):
    data = read(table({"survey": 1000 * INDEX} | errors), **options)
    np.testing.assert_allclose(data.indices["cv"], CV)


@pytest.mark.parametrize("header", ["Year,a,CV,b,CV", "Year,a,CV,b,CV.1", "Year,a,se_a,b,B.cv"])
def test_each_series_has_the_errors_that_follow_it(read, header):
    rows = text(table({"a": INDEX, "x": CV, "b": OTHER, "y": 2 * CV}), header=False)
    np.testing.assert_allclose(read(f"{header}\n{rows}").indices["cv"], [*CV, *(2 * CV)])


def test_a_series_may_lack_the_errors_that_the_one_before_it_has(read):
    cvs = read(table({"a": INDEX, "cv": CV, "b": OTHER})).indices["cv"]
    np.testing.assert_allclose(cvs, [*CV, *(np.nan * CV)])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table({"biomass": INDEX, "cv": 100 * CV}), "too large for CVs.*data.errors"),
        (table({"biomass": 1e4 * INDEX, "se": 100 * CV}), "too large for CVs"),
        (table({"a": INDEX, "b": OTHER, "cv": CV}), "not of one series"),
        (table({"cpue": INDEX, "ok": 1 * ON}), "may switch rows off"),
        (table({"effort": OTHER}), "none of its columns looks like an index"),
        (table({"survey": "a", "x1": INDEX, "y1": OTHER}), "could be the index"),
        (table({f"s{at}": INDEX for at in range(1100)}), "limit of 500 series"),
        (pd.DataFrame({"series": range(501), "year": 2000, "value": 1}), "limit of 500 series"),
    ],
)
def test_an_ambiguous_table_gets_one_message(read, content, message):
    with pytest.raises(js.InputError, match=message) as error:
        read(content)
    assert len(error.value.problems) == 1


@pytest.mark.parametrize(
    ("content", "caution"),
    [
        (table({"cpue": INDEX / 10, "se": INDEX / 50}), "rises and falls with the index"),
        (table({"cpue": INDEX, "scaled": INDEX / INDEX.mean()}), "counted twice"),
        (table({"cpue": INDEX, "source": ["old"] * 9 + ["new"] * 11}), "changes within a series"),
        (table({"cpue": INDEX, "when": 0.5 + CV / 10}), '"when" hardly varies'),
        (table({"cpue": INDEX, "nordic": 0 * CV + 2.5}), '"nordic" hardly varies'),
        (long("Area", "cpue", north=INDEX, south=OTHER), "each is read as a series"),
        (text(table({"cpue": INDEX})).replace("2000,", "New vessel\n2000,"), "New vessel"),
    ],
)
def test_a_doubt_that_could_change_the_answer_is_a_caution(read, content, caution):
    assert caution in " ".join(read(content).cautions)


@pytest.mark.parametrize(
    "switch",
    [
        {"fleet": np.where(ON, 2, -2)},
        {"fleet": 2, "Use": np.where(ON, 1, -1)},
        {"include": ON},
        {"exclude": np.where(ON, "", "yes")},
        {"year": np.where(ON, YEARS, -YEARS)},
    ],
)
def test_rows_that_are_switched_off_are_named_and_not_fitted(read, switch):
    data = read(table({"obs": INDEX, "stderr": CV} | switch))
    assert data.indices[["value", "cv"]].to_numpy().T.tolist() == [list(INDEX[ON]), list(CV[ON])]
    assert "rows 3, 5, 7, 9, 11 and 5 more are switched off" in data.notes[0]


def test_regular_seasons_are_series_and_a_stray_second_survey_is_averaged(read):
    spring, autumn = table({"quarter": 1, "cpue": INDEX}), table({"quarter": 3, "cpue": OTHER})
    assert read(pd.concat([spring, autumn])).series == ("cpue_quarter_1", "cpue_quarter_3")
    (found,) = values(read(pd.concat([spring, autumn.head(1)])))
    np.testing.assert_allclose(found, [np.sqrt(INDEX[0] * OTHER[0]), *INDEX[1:]])


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (table({"ct": CATCH, "bt": INDEX}, year="yr"), {}),
        (table({"Catch": CATCH, "Survey": INDEX}), {}),
        (table({"trawl": TRAWL, "line": LINE, "CPUE": INDEX, "CV": CV}), {}),
        (table({"Landings": TRAWL, "Discards": LINE, "Total": CATCH, "IBTS": INDEX}), {}),
        (table({"catch": CATCH, "effort": CATCH / INDEX}), {}),
        (table({"obsC": CATCH, "timeI": YEARS, "obsI": INDEX}, year="timeC"), {}),
        (text(pd.DataFrame({"Catch": CATCH, "Index": INDEX}, YEARS).T, index=True), {}),
        (
            pd.concat(
                table({"Stock": name, "ct": scale * CATCH, "bt": scale * INDEX})
                for name, scale in (("south", 2), ("north", 1))
            ),
            {"stock": "north"},
        ),
        (table({"a": CATCH, "b": INDEX}), {"columns": {"indices": {"value": "b"}}}),
        (
            long("variable", "value", catch=CATCH, cpue=INDEX),
            {
                "rows": {
                    "catch": {"where": {"variable": "catch"}},
                    "indices": {"where": {"variable": "cpue"}},
                }
            },
        ),
    ],
)
def test_one_table_gives_both_catch_and_index(tmp_path, content, options):
    path = saved(tmp_path, content)
    data = js.read_data(catch=path, indices=path, **options)
    np.testing.assert_allclose(data.catch.sum(axis=1), CATCH)
    np.testing.assert_allclose(data.indices["value"], INDEX)
    assert data.cautions == ()


def test_catch_over_effort_stands_in_for_an_index():
    catch = table({"trawl": TRAWL, "line": LINE})
    effort = table({"Line effort": LINE / OTHER, "trawl": np.where(ON, TRAWL / INDEX, np.nan)})
    data = js.read_data(catch=catch, effort=effort)
    assert data.series == ("line_cpue", "trawl_cpue")
    assert data.effort_used
    np.testing.assert_allclose(data.indices["value"], [*OTHER, *INDEX[ON]])
    beside = js.read_data(catch=catch, effort=effort.dropna(axis=1), indices=table({"a": INDEX}))
    assert beside.series == ("a",)
    assert not beside.effort_used


def test_a_table_of_errors_is_judged_and_accounted_for():
    indices = table({"a": INDEX})
    with pytest.raises(js.InputError, match="too large for CVs"):
        js.read_data(indices=indices, index_errors=table({"a": 100 * CV}))
    errors = table({"X": np.arange(1, 21), "a_cv": 100 * CV, "b": CV})
    data = js.read_data(indices=indices, index_errors=errors, errors="percent")
    np.testing.assert_allclose(data.indices["cv"], CV)
    assert '"b" matches no series' in " ".join(data.notes)


@given(st.integers(0, 10**6), st.integers(2, 6), st.floats(0.1, 0.4))
def test_surveys_of_one_stock_are_never_taken_for_limits_or_sums(seed, count, sd):
    random = np.random.default_rng(seed)
    stock = np.cumsum(random.normal(-0.05, 0.08, len(YEARS)))
    levels = np.arange(count) * random.uniform(0, 1.5)
    columns = {f"s{at}": np.exp(random.normal(stock + one, sd)) for at, one in enumerate(levels)}
    data = js.read_data(indices=table(columns))
    assert (data.series, data.notes) == (tuple(columns), ())
