import json

import numpy as np
import pandas as pd
import pytest

import jaxshark as js
from jaxshark.likelihoods.index_layout import index_values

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
