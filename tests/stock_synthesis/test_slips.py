"""Odd names and small slips in a Stock Synthesis folder."""

import shutil
from pathlib import Path

import pytest

import jaxshark as js
from jaxshark.scenario.plan import plans_for
from jaxshark.scenario.runs import read_runs
from tests.commands import jaxshark


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).parents[1] / "integrated" / "folder", tmp_path / "model")


def change(path, old, new):
    content = path.read_bytes()
    assert old in content
    path.write_bytes(content.replace(old, new, 1))


@pytest.mark.parametrize(("name", "read_as"), [("year", "year_1"), ("=SUM(A1)", "=SUM(A1)")])
def test_a_fleet_of_any_name_goes_through_init(folder, name, read_as):
    change(folder / "data.ss", b"0 trawl", f"0 {name}".encode())
    assert jaxshark("init", folder, "--out", folder / "out" / "a.yaml").exit_code == 0
    (plan,) = plans_for(read_runs([folder / "out" / "a.yaml"]))
    assert list(plan.model.data.catch) == [read_as, "Total"]


def test_a_byte_order_mark_may_stand_before_a_comment_in_a_code_page(folder):
    change(folder / "starter.ss", b"#", b"\xef\xbb\xbf# r\xe9vis\xe9\n#")
    assert list(js.read_stock_synthesis(folder).data.catch) == ["trawl", "Total"]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("data.ss", b"-9999 0 0 0 0", b"-9999 0 0 0", "line 29: this -9999 row has 4 numbers"),
        ("data.ss", b"-9999 0 0 0 0", b"-9999 0 0 0 0 0", "line 29: this -9999 row has 6 numbers"),
        ("starter.ss", b"data.ss", b"my data.ss", '"my data.ss" has a space'),
        ("starter.ss", b"control.ss", b"my control.ss", '"my control.ss" has a space'),
    ],
)
def test_the_first_message_names_the_slip(folder, file, old, new, message):
    change(folder / file, old, new)
    with pytest.raises(js.InputError) as error:
        js.read_stock_synthesis(folder)
    assert message in error.value.problems[0]
