import pytest

import jaxshark as js
from benchmarks import peers

needs_peers = pytest.mark.skipif(not peers.PRESENT, reason="the peers' data are not shipped")

SYNTHESIS = """#C two seasons, two fleets, a bycatch fleet and two surveys
2000 #_StartYr
2002
2
6 6
2 1 1 10 1
5
1 -1 1 1 0 trawl
1 -1 1 1 0 line
2 -1 1 1 0 shrimp
3 1 1 1 0 survey
3 1 1 1 0 effort
3 1 1 0 0 0
-999 1 1 50 0.1
2000 1 1 10 0.1
2000 2 1 5 0.1
2002 1 2 7 0.1
-2001 1 2 99 0.1
-9999 0 0 0 0
1 1 0 0
2 1 0 0
3 1 0 0
4 1 -1 0
5 2 0 0
2000 7 4 20 5
2001 7 -4 99 5
2002 7 4 10 1
2002 7 5 3 0.2
-9999 1 1 1 1
"""
OLDER = """2000 #_styr
2002
1
12
1 1 1 1
trawl%survey
0.5 0.5
1 1
1
0.01
1 10
0
2
10 2000 1
7 2002 1
2
1 1 0
2 1 0
2000 1 2 20 0.25
2002 1 2 10 0.1
1
1 2 -1
1
2000 1 1 0.4 0.1
"""


@pytest.fixture
def read(tmp_path):
    def read(text):
        (path := tmp_path / "data.ss").write_text(text)
        return js.read_data(catch=path, indices=path)

    return read


def test_a_stock_synthesis_file_gives_its_catches_and_indices(tmp_path):
    (path := tmp_path / "data.ss").write_text(SYNTHESIS)
    data = js.read_data(catch=path, indices=path)
    assert data.catch.to_dict("list") == {"trawl": [15, 0, 0], "line": [0, 0, 7]}
    assert data.indices.to_numpy().tolist() == [
        ["survey", 2000, 20, 0.25],
        ["survey", 2002, 10, 0.1],
    ]
    assert all(word in " ".join(data.notes) for word in ("equilibrium", "shrimp", '"effort"'))
    path.write_text(SYNTHESIS.replace("2002 1 2 7", "2002 1 2 x"))
    with pytest.raises(js.InputError, match=r'line 17: expected .* a catch.* found "x"'):
        js.read_data(catch=path)


def test_a_file_of_version_324_reads_too(read):
    data = read(OLDER)
    assert data.catch.to_dict("list") == {"trawl": [10, 0, 7]}
    assert data.indices.to_numpy().tolist() == read(SYNTHESIS).indices.to_numpy().tolist()
    assert "40% of its catch in 2000" in data.cautions[0]


@pytest.mark.parametrize(
    ("text", "caution"),
    [
        (
            SYNTHESIS + "1\n1 1 -2\n2000 7 1 5 0.1\n-9999 0 0 0 0\n",
            'discards of "trawl", which reach 25% of its catch in 2000',
        ),
        (SYNTHESIS.replace("1 0 line", "1 1 line"), "catch of line has a multiplier"),
        (SYNTHESIS.replace("1 0 line", "2 0 line"), "line is in thousands of fish"),
    ],
    ids=["discards", "multiplier", "units"],
)
def test_what_does_not_carry_over_is_a_caution(read, text, caution):
    assert caution in " ".join(read(text).cautions)


def test_a_super_period_is_not_taken_for_one_year(read):
    data = read(SYNTHESIS.replace("2000 7 4", "2000 -7 4").replace("2001 7 -4", "2001 -7 -4"))
    assert list(data.indices["year"]) == [2002]
    assert "the whole of 2000-2001" in " ".join(data.cautions)


def test_a_super_period_that_is_never_closed_is_placed(read):
    with pytest.raises(js.InputError, match="line 25: a negative month opens a super-period"):
        read(SYNTHESIS.replace("2000 7 4", "2000 -7 4"))


def test_one_year_with_two_surveys_does_not_split_the_index(read):
    data = read(SYNTHESIS.replace("2002 7 4 10 1", "2002 7 4 10 1\n2002 10 4 40 4"))
    assert data.series == ("survey",)
    assert data.indices.iloc[-1][["value", "cv"]].tolist() == pytest.approx([20, 0.1 / 2**0.5])


def test_seasons_are_not_taken_for_years(read):
    with pytest.raises(js.InputError, match="is a season of 3 months") as error:
        read(SYNTHESIS.replace("2\n6 6\n", "1\n3\n"))
    assert len(error.value.problems) == 1


@needs_peers
def test_a_real_stock_synthesis_file():
    path = peers.FOLDER / "ss3_simple_small" / "data.ss"
    data = js.read_data(catch=path, indices=path)
    assert data.catch.shape == (12, 1)
    assert data.indices["series"].value_counts().to_dict() == {"SURVEY2": 12, "SURVEY1": 4}
