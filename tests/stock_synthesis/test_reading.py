"""Reading a Stock Synthesis folder, and writing it as a scenario. None of this fits anything."""

import re
import shutil

import jax
import numpy as np
import pytest

import jaxshark as js
from jaxshark.scenario.plan import plans_for
from jaxshark.scenario.runs import read_runs
from tests.commands import jaxshark
from tests.stock_synthesis.variants import FOLDER, INPUTS, change


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(
        FOLDER, tmp_path / "model", ignore=shutil.ignore_patterns("*.par", "*.sso")
    )


def assert_same(first, second):
    for ours, theirs in zip(*(jax.tree.leaves(m.problem()) for m in (first, second)), strict=True):
        np.testing.assert_allclose(1.0 * ours, 1.0 * theirs, rtol=1e-12)


def test_the_files_become_settings_priors_and_tables():
    model = js.read_stock_synthesis(FOLDER, start="control")
    fleets, priors = model.settings.fleets, model.stated_priors
    assert model.data.catch.loc[2006].to_dict() == {"trawl": 80, "Total": 8}
    assert (fleets["Total"].catch_unit, fleets["Total"].selectivity.mirror) == ("numbers", "trawl")
    assert fleets["trawl"].catch_sd == {2001: 0.01, 2006: 0.02}
    assert (fleets["trawl"].lengths.sample_size_multiplier, fleets["trawl"].ages.weight) == (
        0.6,
        0.5,
    )
    assert fleets["survey"].index.month == {2002: 4, 2004: 4, 2006: 4, 2008: 9, 2010: 9}
    assert priors["retention_inflection_block_trawl_2007"].start == 33
    assert priors["length_old_male_offset"].fixed == -0.1
    assert 2010 not in set(model.data.lengths["year"])
    assert any(re.match(r"data.ss, line \d+: .* of lengths", note) for note in model.notes)


def test_names_in_any_case_and_windows_line_ends_read_the_same(folder):
    for name in INPUTS:
        text = (folder / name).read_text().replace("\n", "\r\n")
        (folder / name).unlink()
        (folder / name.upper()).write_bytes(text.encode("utf-8-sig"))
    assert_same(js.read_stock_synthesis(folder), js.read_stock_synthesis(FOLDER, start="control"))


def test_every_option_that_is_lacking_is_named_in_one_message(folder):
    changes = {
        "a retrospective year": ("starter.ss", "0 # retrospective year", "-2"),
        "morph compositions": ("data.ss", "0 # morph compositions", "1 1 2 0.01 2003 7 1 0 9 4 5"),
        "maximum economic yield": ("forecast.ss", "2 # MSY", "5 2 1 10 2 1 -9999 0 0 0"),
        "a lambda on the priors": ("control.ss", "5 1 1 0.5 1", "11 1 1 0.5 1"),
    }
    lines = {option: change(folder / file, *rest) for option, (file, *rest) in changes.items()}
    result = jaxshark("run", folder)
    assert result.exit_code == 2
    for option, (file, *_) in changes.items():
        assert f"{file}, line {lines[option]}: {option}" in result.output


@pytest.mark.parametrize("name", INPUTS)
def test_a_missing_file_is_named(folder, name):
    (folder / name).unlink()
    with pytest.raises(js.InputError, match=f'there is no file "{name}"'):
        js.read_stock_synthesis(folder)


def damaged(text, rng):
    """With whether the result is sure to be unreadable."""
    text = re.sub(r" *#.*", "", text)
    word = rng.choice(list(re.finditer(r"\S+", text)))
    before, after = text[: word.start()], text[word.end() :]
    kind = rng.integers(5)
    if kind == 0:
        return before, True
    if kind == 1:
        return before + rng.choice(["1O", "nan", "1,5", "\x00"]) + after, True
    other = rng.choice(["0", "-1", "2", "7", "0.5", "99", "-999", "1e300"])
    return before + ["", f"{word[0]} {word[0]}", other][kind - 2] + after, False


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "trials"), list(zip(INPUTS, (15, 60, 60, 10), strict=True)))
def test_damage_gives_a_file_and_a_line_and_never_a_traceback(folder, name, trials):
    rng, text = np.random.default_rng(1), (folder / name).read_text()
    for _ in range(trials):
        changed, unreadable = damaged(text, rng)
        (folder / name).write_text(changed)
        try:
            js.read_stock_synthesis(folder)
        except js.InputError as error:
            assert re.search(rf"{name}, line \d+: " if unreadable else r"\w+\.ss", str(error))
        else:
            assert not unreadable


def test_init_writes_the_same_model_and_overwrites_nothing(folder, tmp_path):
    out = tmp_path / "scenario" / "stock.yaml"
    assert jaxshark("init", folder, "--out", out).exit_code == 0
    (plan,) = plans_for(read_runs([out]))
    assert_same(plan.model, js.read_stock_synthesis(folder))
    out.unlink()
    assert "stock_catch.csv exists" in jaxshark("init", folder, "--out", out).output


def test_a_folder_takes_changes_to_all_but_its_data(folder):
    (plan,) = plans_for(read_runs([folder], ["priors.steepness.fixed=0.5"]))
    assert "steepness" not in plan.model.parameters.estimated
    (plan,) = plans_for(read_runs([folder]))
    assert_same(plan.model, js.read_stock_synthesis(folder))
    assert "jaxshark init" in jaxshark("check", folder, "--set", "data.unit=kg").output


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("fleet,year,length\na,2000,50", 'no column "count"'),
        ("fleet,year,length,count,area\na,2000,50,3,x", '"area" is not known'),
        ("fleet,year,length,count\na,2000,5O,3", 'row 2, column "length"'),
        ("fleet,year,length,count\na,2000,50,-3", "row 2.*at least 0"),
        ("fleet,year,length,count\na,2000,50,0.4", 'give a "sample_size"'),
        ("fleet,year,sex,length,count\na,2000,juvenile,50,3", "female, male or unsexed"),
    ],
)
def test_a_fault_in_a_table_of_lengths_is_placed(tmp_path, rows, message):
    (tmp_path / "lengths.csv").write_text(rows)
    with pytest.raises(js.InputError, match=f"lengths.csv.*{message}"):
        js.read_data(lengths=tmp_path / "lengths.csv")


def test_a_peel_drops_the_parameters_that_it_leaves_without_data():
    model = js.read_stock_synthesis(FOLDER, start="control")
    gone = set(model.parameters.estimated) - set(model.until(2006).parameters.estimated)
    later = {f"recruitment_deviation_{year}" for year in range(2007, 2011)}
    assert gone == {"retention_inflection_block_trawl_2007", *later}
    data = js.Data(**vars(model.data) | {"series": ("trawl",)})
    gone = set(model.parameters.estimated) - set(model.with_data(data).parameters.estimated)
    assert gone == {"log_q_survey", "extra_sd_survey"}
