import json

import numpy as np
import pandas as pd
import pytest

import jaxshark as js
from jaxshark.observations.index_layout import index_values

YEARS = np.arange(1990, 1998)
CATCH = pd.DataFrame({"year": YEARS, "catch": [10.0, 14, 13, 19, 22, 18, 25, 21]})
INDEX = pd.DataFrame({"series": "survey", "year": YEARS, "value": [9.0, 8, 8.5, 7, 6, 6.4, 5, 4]})


def test_decimal_times_are_kept_beside_their_years():
    data = js.read_data(catch=CATCH, indices=INDEX.assign(year=YEARS + 0.75))
    assert data.indices["year"].tolist() == YEARS.tolist()
    assert data.index_times.tolist() == (YEARS + 0.75).tolist()
    assert js.read_data(indices=INDEX).index_times.tolist() == YEARS.tolist()


def test_an_annual_grid_refuses_two_values_of_one_series_in_a_year():
    data = js.read_data(catch=CATCH, indices=INDEX.assign(year=1990 + np.arange(8) / 2))
    assert len(data.indices) == 8
    with pytest.raises(js.InputError, match='"survey" has several values in 1990'):
        index_values(data, range(1990, 1998), [])


def test_a_model_names_the_sd_factors_that_it_does_not_take():
    data = js.read_data(catch=CATCH.assign(sd_factor=2), indices=INDEX.assign(sd_factor=0.5))
    assert list(data.catch) == ["catch"]
    assert "sd factors of the catch and indices" in " ".join(js.SurplusProduction(data).notes)
    with pytest.raises(js.InputError, match="0 is not above zero"):
        js.read_data(indices=INDEX.assign(sd_factor=0))


def test_intervals_share_out_each_year_after_the_multipliers():
    time = [1990, 1991, 1991.25, 1991.75, 1992, 1992.5, 1993]
    catch = pd.DataFrame(
        {"time": time, "trawl": [8, 1, 2, 3, 4, 6, 5], "line": [3, 2, 0, 0, 1, 0, 2]}
    )
    data = js.read_data(catch=catch, fleet_multipliers={"line": 2})
    intervals = data.catch_intervals
    assert intervals["duration"].tolist() == [1, 0.25, 0.25, 0.25, 0.5, 0.5, 0.5]
    assert intervals["share"].tolist() == pytest.approx([1, 0.5, 0.2, 0.3, 0.5, 0.5, 1])
    saved = js.Data.from_plain(json.loads(json.dumps(data.to_plain())))
    pd.testing.assert_frame_equal(saved.catch_intervals, intervals)
    with pytest.raises(js.InputError, match="1991 lasts into the next"):
        js.read_data(catch=catch.assign(duration=[1, 0.5, 0.5, 0.25, 0.5, 0.5, 1]))


def test_a_gap_in_the_catches_is_read_only_on_request_and_stops_a_model_with_ages():
    with pytest.raises(js.InputError, match="catch_gaps"):
        js.read_data(catch=CATCH.drop(3))
    data = js.read_data(catch=CATCH.drop(3), indices=INDEX, catch_gaps=True)
    assert data.catch["catch"].isna().tolist() == (YEARS == 1993).tolist()
    with pytest.raises(js.InputError, match="no catch for 1993"):
        js.AgeStructured(data)


def padded(**columns):
    return pd.DataFrame({name: pd.Series(np.asarray(cells)) for name, cells in columns.items()})


@pytest.mark.parametrize("rows", [slice(3, None), slice(None)], ids=["shorter", "as long"])
def test_spicts_one_file_gives_each_series_its_own_times_and_factors(rows):
    time, factors = YEARS[rows] + 1.5, np.linspace(0.6, 1.4, 8)
    both = padded(
        timeC=YEARS,
        obsC=CATCH["catch"],
        stdevfacC=2 * factors,
        timeI=time,
        obsI=INDEX["value"][rows],
        stdevfacI=factors[rows],
    )
    data = js.read_data(catch=both, indices=both)
    assert data.catch["obsC"].to_dict() == dict(zip(YEARS, CATCH["catch"], strict=True))
    assert data.catch_intervals["sd_factor"].tolist() == list(2 * factors)
    assert data.catch_intervals["duration"].tolist() == [1] * 8
    assert data.index_times.tolist() == time.tolist()
    assert data.indices["sd_factor"].tolist() == list(factors[rows])
    assert (data.series, data.notes) == (("obsI",), ())
    assert '"timeI": year of "obsI"' in data.roles[1]


def test_an_sd_factor_is_of_the_series_that_it_names():
    wide = padded(year=YEARS, a=INDEX["value"], b=CATCH["catch"]).assign(b_sd_factor=2)
    factors = js.read_data(indices=wide).indices.groupby("series")["sd_factor"].mean()
    assert factors.to_dict() == {"a": 1, "b": 2}


@pytest.mark.parametrize(
    ("column", "cells", "fraction"),
    [
        ("year", [f"{year}-07-01" for year in YEARS], 0.5),
        ("date", [f"16/04/{year}" for year in YEARS], 3.5 / 12),
        ("survey_date", [f"4/16/{year}" for year in YEARS], 3.5 / 12),
        ("month", 7, 0.5),
        ("Survey month", "October", 0.75),
        ("quarter", "Q2", 0.25),
        ("day_of_year", 184, 0.5),
    ],
)
def test_a_date_or_a_month_is_said_to_be_dropped_until_it_is_named(column, cells, fraction):
    table = INDEX.assign(**{column: cells})
    (note,) = js.read_data(indices=table).notes
    assert f'"{column}" is dropped' in note
    data = js.read_data(indices=table, columns={"indices": {"time": column}})
    assert data.index_times == pytest.approx(YEARS + fraction)
    assert data.notes == ()


def test_a_decimal_time_beside_the_year_is_used():
    data = js.read_data(indices=INDEX.assign(when=YEARS + 0.25))
    assert (data.index_times.tolist(), data.notes) == (list(YEARS + 0.25), ())


def test_a_date_that_could_be_in_two_months_is_not_guessed():
    table = INDEX.assign(date=[f"01/07/{year}" for year in YEARS])
    with pytest.raises(js.InputError, match="Write dates as 2008-07-01"):
        js.read_data(indices=table, columns={"indices": {"time": "date"}})
