from pathlib import Path

import pandas as pd
import pytest
from openpyxl import Workbook

import jaxshark as js
from benchmarks import peers
from jaxshark import files
from tests import biomass_stock as stock

needs_peers = pytest.mark.skipif(not peers.PRESENT, reason="the peers' data are not shipped")


def workbook(path, **sheets):
    book = Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_reads_as_its_tables(tmp_path):
    clean = stock.data()
    catch = [["Catches of the stock"], [], [None, "Año ", "catch"]]
    catch += [[None, int(year), value] for year, value in clean.catch["catch"].items()]
    indices = [list(clean.indices), *clean.indices.to_numpy().tolist()]
    path = workbook(tmp_path / "stock.xlsx", Catches=catch, surveys=indices)
    data = js.read_data(catch=path, indices=f"{path}#Surveys")
    pd.testing.assert_frame_equal(data.catch, clean.catch)
    pd.testing.assert_frame_equal(data.indices, clean.indices)
    with pytest.raises(js.InputError, match="which sheet has the indices"):
        js.read_data(indices=path)


def test_an_excel_97_workbook():
    catch = js.read_data(catch=Path(__file__).with_name("excel_97.xls")).catch
    assert catch["longline"].to_dict() == {2000: 1.5, 2001: 1234.25, 2002: 7}


def test_numbers_typed_as_text_do_not_change_real_ones(tmp_path):
    rows = [["year", "catch"], [2000, 1.234], [2001, "2,5"]]
    assert list(js.read_data(catch=workbook(tmp_path / "a.xlsx", a=rows)).catch["catch"]) == [
        1.234,
        2.5,
    ]


@pytest.mark.parametrize("cell", ["#REF!", "1,234", "lots"])
def test_a_doubtful_cell_is_named_by_sheet_and_row(tmp_path, cell):
    path = workbook(
        tmp_path / "a.xlsx", data=[[], ["year", "a", "b"], [2000, 1.5, 1], [2001, cell, 1]]
    )
    with pytest.raises(js.InputError, match='xlsx#data, row 4, column "a"'):
        js.read_data(catch=path)


def test_errors_join_by_year_and_name():
    cpue = pd.DataFrame({"year": [2000, 2001], "a": [1, 2], "b": [3, 4]})
    errors = pd.DataFrame({"Yr": [2001, 2000], "B": [0.4, 0.3], "a": [0.2, 0.1]})
    assert list(js.read_data(indices=cpue, index_errors=errors).indices["cv"]) == [
        0.1,
        0.2,
        0.3,
        0.4,
    ]
    with pytest.raises(js.InputError, match='no column for the series "a"'):
        js.read_data(indices=cpue, index_errors=errors.rename(columns={"a": "c"}))


@needs_peers
@pytest.mark.parametrize(
    "name", ["bigeye_atlantic", "swordfish_south_atlantic", "white_marlin_atlantic"]
)
def test_jabbas_files_read_as_they_are(name):
    folder = peers.FOLDER / name
    catch, cpue, se = sorted((folder / "jabba").iterdir(), key=lambda path: path.name.lower())
    data = js.read_data(catch=catch, indices=cpue, index_errors=se)
    tidy = js.read_data(catch=folder / "catch.csv", indices=folder / "indices.csv")
    assert data.catch.to_numpy() == pytest.approx(tidy.catch.to_numpy())
    pd.testing.assert_frame_equal(*(one.indices.drop(columns="series") for one in (data, tidy)))


@pytest.mark.parametrize(("median", "warned"), [(10, True), (1e4, False), (1e7, True)])
def test_a_prior_in_another_unit_is_warned_of(median, warned):
    notes = stock.model({"k": js.lognormal(median=median, sd=1)}).notes
    assert any("different units" in note for note in notes) == warned


def test_a_file_beyond_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(files.MOST_BYTES + 1)
    with pytest.raises(js.InputError, match="limit of 500 MB"):
        js.read_data(catch=tmp_path / "huge.csv")
