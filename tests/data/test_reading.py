import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxshark as js
from jaxshark.data.cells.numerals import to_number
from jaxshark.data.stock_data import Data

CATCH = "year,comercial,recreación\n2001,1200.5,30\n2002,1300,0\n2003,900.25,45\n"
INDICES = "series,year,value,cv\nsurvey,2001,1.5,0.2\nsurvey,2003,0.75,\nlogs,2002,12,0.3\n"
EXPECTED = [[1200.5, 30], [1300, 0], [900.25, 45]]


@pytest.fixture
def read(tmp_path):
    def read(catch=CATCH, indices=INDICES, life_history=None, encoding="utf-8", **options):
        texts = {"catch": catch, "indices": indices, "life_history": life_history}
        paths = {name: tmp_path / f"{name}.csv" for name, text in texts.items() if text is not None}
        for name, path in paths.items():
            path.write_bytes(texts[name].encode(encoding))
        return js.read_data(**paths, **options)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_every_usual_encoding_gives_the_same_names_and_numbers(read, encoding):
    catch = read(encoding=encoding).catch
    assert list(catch.columns) == ["comercial", "recreación"]
    assert catch.to_numpy().tolist() == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        CATCH.replace("\n", "\r\n"),
        CATCH.replace("\n", "\r"),
        CATCH.replace(",", "\t"),
        CATCH.replace(",", "   "),
        CATCH.replace(",", " , "),
        CATCH.replace(",", ";").replace(".", ","),
        "sep=;\n" + CATCH.replace(",", ";"),
        CATCH.replace("1200.5", '"1,200.5"').replace("1300", '"1,300"'),
        "Año;a;b\n2001;1.200,5;30\n2002;1.300;0\n2003;900,25;45\n",
        "Catch by year and fleet\nSource: logbooks, 2004\n\n" + CATCH + ",,\n\nNote: provisional\n",
        "Yr,a,b,,\n,(fish),(fish)\n2003,900.25,45,,\n2001,1200.5,30,,\n\n2002,1300,0\nTotal,3400.75"
        ",75",
        '"","Year","a","b"\n"1",2001,1200.5,30\n"2",2002,1300,0\n"3",2003,900.25,45\n',
        "year,a,b,Total,notes\n2001,1200.5,30,1230.5,\n2002,1300,0,1300,low\n2003,900.25,45,945,\n",
        "year,fleet,catch\n2001,a,1200.5\n2001,b,30\n2002,A ,1300\n2003,a,900.25\n2003,b,45\n",
        CATCH.replace("1300,0", "1.3E+03,NA"),
    ],
)
def test_a_catch_file_as_people_save_it_reads_as_the_clean_one(read, text):
    catch = read(catch=text).catch
    assert list(catch.index) == [2001, 2002, 2003]
    assert catch.to_numpy().tolist() == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            CATCH.replace("1300", "13O0"),
            'catch.csv, row 3, column "comercial": "13O0" is not a number',
        ),
        (CATCH.replace("1300", "-5"), 'row 3, column "comercial": a catch of -5 is negative'),
        (CATCH.replace("1300", "inf"), '"inf" is not a number'),
        (CATCH.replace("2003", "2002"), "row 4.*2002 is also in row 3"),
        (CATCH.replace("2003", "2005"), "no catch for 2003 and 2004"),
        (CATCH.replace("1300,0", ","), "no catch for 2002"),
        (CATCH.replace("2002", "2OO2"), 'row 3, column "year": "2OO2" is not a year'),
        (CATCH.replace("2002", "#REF!"), 'row 3, column "year": "#REF!" is not a year'),
        (CATCH.replace("2002", "#N/A"), 'row 3, column "year": .* is not a year'),
        (CATCH.replace("1300", "1,300"), "row 3: 4 cells under 3 headings"),
        (CATCH.replace("recreación", "Comercial"), "two columns are named"),
        (CATCH.replace("recreación", "total"), "not the sum of the others in 2001, 2002 and 2003"),
        ("year,cpue\n2001,5\n2002,6\n", "does not look like a catch"),
        ("year\tcatch\n2001\t1,200\n2002\t1,300\n", "could have decimals or grouped thousands"),
        ("2001,5\n2002,6\n", "found no catch table"),
        ("", "found no catch table"),
    ],
)
def test_a_bad_catch_file_is_refused_with_its_place(read, text, message):
    with pytest.raises(js.InputError, match=message):
        read(catch=text)


def test_the_decimal_setting_settles_an_ambiguous_file(read):
    text = "year\tcatch\n2001\t1,200\n"
    indices = "year\ts\n2001\t1\n"
    assert read(text, indices, decimal=",").catch.iloc[0, 0] == 1.2
    assert read(text, indices, decimal=".").catch.iloc[0, 0] == 1200


def test_problems_in_all_tables_are_reported_together(read):
    with pytest.raises(js.InputError) as error:
        read(CATCH.replace("1300", "x").replace("45", "y"), INDICES.replace("12", "z"))
    assert len(error.value.problems) == 3


@pytest.mark.parametrize(
    "text",
    [
        "Year,survey,logs,survey_cv,logs_cv\n2003,0.75,NA,,\n2002,-,12,,0.3\n2001,1.5,,0.2,\n",
        "Year,Index,Value,SE\n2003,survey,0.75,\n2002,logs,12,0.3\n2001,SURVEY,1.5,0.2\n",
    ],
)
def test_wide_and_long_indices_agree(read, text):
    pd.testing.assert_frame_equal(read(indices=text).indices, read().indices)


def test_zeros_and_codes_in_an_index_are_left_out_with_a_note(read):
    data = read(indices="year,survey\n2001,0\n2002,-999\n2003,2\n")
    assert data.indices["year"].tolist() == [2003]
    assert data.index_zeros == (("survey", 2001),)
    assert '"survey" is zero or negative in 2001 and 2002' in data.notes[0]


def test_dataframes_read_as_files_do(read):
    from_files = read()
    data = js.read_data(catch=from_files.catch, indices=from_files.indices, catch_multiplier=1000)
    pd.testing.assert_frame_equal(data.catch, 1000 * from_files.catch)
    pd.testing.assert_frame_equal(data.indices, from_files.indices)


def test_an_unknown_series_suggests_the_nearest(read):
    assert read(series=["LOGS"]).series == ("logs",)
    with pytest.raises(js.InputError, match=r'no series "surveys"\. Did you mean "survey"'):
        read(series=["surveys"])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,-0.1,0,2\n2,0.2,1,2", 'row 2, column "M": found -0.1'),
        ("1,0.1,0,2\n2,0.2,100,2", 'row 3, column "maturity": found 100'),
        ("1,0.1,0,\n2,0.2,1,2", "found no value"),
        ("1,0.1,0,2\n3,0.2,1,2", "no row for age 2"),
    ],
)
def test_impossible_biology_is_refused(read, rows, message):
    with pytest.raises(js.InputError, match=message):
        read(life_history="Age,M,maturity,fecundity\n" + rows)


def test_data_survive_their_plain_form(read):
    data = read(life_history="age,m,maturity,fecundity\n1,0.2,1,3\n")
    again = Data.from_plain(data.to_plain())
    for table in ("catch", "indices", "life_history"):
        pd.testing.assert_frame_equal(getattr(again, table), getattr(data, table))


@given(st.floats(0, 1e12))
def test_numbers_read_back_in_either_convention(value):
    assert to_number(repr(value), ".") == value
    grouped = f"{value:,.2f}"
    european = grouped.translate(str.maketrans(",.", ".,"))
    assert to_number(grouped, ".") == to_number(european, ",") == np.float64(f"{value:.2f}")


def test_notes_are_findings_whose_level_makes_the_cautions(read):
    data = read("year,a,b,TAC\n2001,5,,9\n2002,6,1,9\n2003,7,2,9\n")
    assert [(note.code, note.level, note.subject) for note in data.notes] == [
        ("empty_catch", "note", "catch.csv"),
        ("column_left_out", "changes the answer", "catch.csv"),
    ]
    assert data.cautions == data.notes[1:]
    assert data.cautions[0].remedy.startswith("To confirm this, name it in data.columns.catch")
    plain = data.to_plain()
    assert {type(note) for note in plain["notes"] + plain["cautions"]} == {str}
    assert Data.from_plain(plain).cautions == data.cautions


def test_a_stray_mark_after_a_name_does_not_split_a_fleet_in_silence():
    rows = {"year": [2001, 2002], "value": 5.0, "sd": 0.2}
    data = js.read_data(discards=pd.DataFrame({"fleet": ["trawl", "Trawl."]} | rows))
    assert [note.code for note in data.cautions] == ["names_alike"]
    assert js.read_data(discards=pd.DataFrame({"fleet": ["f1.1", "f11"]} | rows)).notes == ()
