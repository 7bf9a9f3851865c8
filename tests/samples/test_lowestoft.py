"""Lowestoft files, as SAM and FLR read them, and ASAP's."""

import numpy as np
import pytest

import jaxshark as js

CATON = "Ray, catch in tonnes|1 1|2014 2016|1 3|5|1210|1185|987"
CANUM = "Ray, catch in thousands|1 2|2014 2016|1 3|1|39.5 7 8|22 8.5 7|-1 -1 -1"
TUNING = (
    "Ray, tuning|102|Spring trawl|2014\t2016\t|1 1 0.2 0.3|1 2|2 240 160|1 300 -1|4 200 100"
    "|Egg survey|2015 2016|1 1 0 1|-1 -1|1 50|1 60"
)
ASAP = "# Years|4|# Start|2016|3|1|1|1|0.3 0.2 0.2"


@pytest.fixture
def saved(tmp_path):
    def path_of(text, name="file.dat"):
        (tmp_path / name).write_text(text.replace("|", "\n") + "\n")
        return tmp_path / name

    return path_of


def test_caton_is_the_catch(saved):
    data = js.read_data(catch=saved(CATON))
    assert data.catch["catch"].to_dict() == {2014: 1210, 2015: 1185, 2016: 987}
    assert data.notes == ()


def test_a_tuning_series_is_an_index_of_its_numbers_for_each_unit_of_effort(saved):
    data = js.read_data(indices=saved(TUNING))
    found = data.indices.set_index(["series", "time"])["value"].to_dict()
    spring = {("Spring trawl", 2014.25): 200, ("Spring trawl", 2016.25): 75}
    assert found == spring | {("Egg survey", 2015): 50, ("Egg survey", 2016): 60}
    assert "in numbers" in data.cautions[0] and "Egg" not in data.cautions[0]
    assert "lacks some ages in 2015" in data.cautions[1]


def test_catch_and_survey_files_give_ages_together_each_with_its_plus_group(saved):
    files = [saved(CANUM, "cn.dat"), saved(TUNING, "survey.dat")]
    data = js.read_data(ages=files, sample_defaults={"ages": {"fleet": "trawl", "sample_size": 50}})
    ages = data.ages.groupby("fleet")
    assert ages["count"].agg(list).to_dict() == {
        "trawl": [39.5, 7, 8, 22, 8.5, 7],
        "Spring trawl": [120, 80, 50, 25],
    }
    plus = data.ages[np.isinf(data.ages["width"])]
    assert set(zip(plus["fleet"], plus["age"], strict=True)) == {("trawl", 3), ("Spring trawl", 2)}
    assert ages["month"].first()["Spring trawl"] == 4 and set(data.ages["sample_size"]) == {50}
    with pytest.raises(js.InputError, match="an earlier table also has the sample"):
        js.read_data(ages=files[:1] * 2)


@pytest.mark.parametrize(
    ("text", "kind", "cause"),
    [
        (CANUM, "catch", "Lowestoft file has numbers at age"),
        (CANUM, "lengths", "Lowestoft file of catches, which has no lengths"),
        (CATON, "ages", "Lowestoft file has yearly totals"),
        (TUNING, "catch", "Lowestoft file of tuning series"),
        (CANUM.replace("|1 2|", "|1 3|"), "ages", "weights or rates"),
        (CANUM.replace("2016", "2017"), "ages", "3 rows follow the years 2014-2017"),
        (CANUM.replace("8.5", "8.S"), "ages", "row 7.*3 numbers"),
        (TUNING.replace("0.2 0.3", "3 4"), "indices", "row 5.*from 0 to 1"),
        *((ASAP, kind, "ASAP input file") for kind in ("catch", "indices", "ages")),
    ],
)
def test_the_wrong_file_is_refused_by_its_format(saved, text, kind, cause):
    with pytest.raises(js.InputError, match=cause):
        js.read_data(**{kind: saved(text)})
