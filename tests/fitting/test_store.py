import copy
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxshark as js

RELEASED = Path(__file__).parent / "released_formats"


def test_a_saved_fit_reads_and_projects_as_the_fresh_one(depleted_fit, tmp_path):
    depleted_fit.save(tmp_path / "fit")
    loaded = js.load(tmp_path / "fit")
    for table in (js.Fit.summary, js.Fit.trajectory, js.Fit.correlations, js.Fit.draws):
        pd.testing.assert_frame_equal(table(loaded), table(depleted_fit), check_exact=True)
    assert loaded.diagnostics == depleted_fit.diagnostics
    fresh, saved = (js.project(fit, catch=[0, 150], draws=100) for fit in (depleted_fit, loaded))
    pd.testing.assert_frame_equal(saved.table(), fresh.table(), check_exact=True)


def test_a_saved_fit_holds_enough_to_fit_again(depleted_fit, tmp_path):
    depleted_fit.save(tmp_path)
    loaded = js.load(tmp_path)
    again = js.fit(loaded.model, loaded.method, seed=loaded.seed, **loaded.options)
    pd.testing.assert_frame_equal(again.summary(), depleted_fit.summary(), check_exact=True)


def test_a_users_file_is_not_overwritten(depleted_fit, tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(js.InputError, match="was not written by jaxshark"):
        depleted_fit.save(tmp_path)
    assert (tmp_path / "summary.csv").read_text() == "mine"


@pytest.mark.parametrize("name", ["summary.csv", "trajectory.csv", "diagnostics.json", "fit.json"])
def test_a_saved_fit_vouches_for_no_file_that_it_did_not_write(depleted_fit, tmp_path, name):
    depleted_fit.save(tmp_path)
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(js.InputError, match=f"{name} was not written by jaxshark"):
        depleted_fit.save(tmp_path)
    assert (tmp_path / name).read_text() == '{"mine": 1}'


@pytest.mark.parametrize("folder", sorted(RELEASED.glob("*/")), ids=lambda path: path.name)
def test_a_fit_in_a_released_format_can_be_saved_over(folder, depleted_fit, tmp_path):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    depleted_fit.save(tmp_path)
    assert js.load(tmp_path).estimates == depleted_fit.estimates


def test_a_saved_fit_that_lacks_a_key_is_refused_in_words(depleted_fit, tmp_path):
    depleted_fit.save(tmp_path)
    whole = json.loads((tmp_path / "fit.json").read_text())
    paths = [(key,) for key in whole.keys() - {"files", "model_sha256"}]
    for key in ("model", "priors", "data", "summary", "trajectory"):
        paths += [(key, inner) for inner in whole[key]]
    paths += [("diagnostics", inner) for inner in ("converged", "warnings", "status")]
    for *outer, key in paths:
        record = copy.deepcopy(whole)
        del (record[outer[0]] if outer else record)[key]
        (tmp_path / "fit.json").write_text(json.dumps(record))
        with pytest.raises(js.InputError, match="damaged"):
            js.load(tmp_path)
    del whole["model_sha256"], whole["model"]["type"]  # the first release has no such digest
    (tmp_path / "fit.json").write_text(json.dumps(whole))
    with pytest.raises(js.InputError, match='lacks "type"'):
        js.load(tmp_path)


def test_a_full_disk_leaves_the_earlier_fit(depleted_fit, blacktip_fit, tmp_path, monkeypatch):
    depleted_fit.save(tmp_path)
    before, write = {path: path.read_bytes() for path in tmp_path.iterdir()}, Path.write_bytes

    def until_full(path, content):
        if "fit.npz" in path.name:
            raise OSError(28, "No space left on device")
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", until_full)
    with pytest.raises(OSError, match="No space"):
        blacktip_fit.save(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_damaged_or_later_fit_is_refused_in_words(depleted_fit, tmp_path):
    with pytest.raises(js.InputError, match="not a saved fit"):
        js.load(tmp_path)
    depleted_fit.save(tmp_path)
    (tmp_path / "fit.npz").write_bytes(b"cut short")
    with pytest.raises(js.InputError, match="damaged"):
        js.load(tmp_path)
    (tmp_path / "fit.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(js.InputError, match="Upgrade jaxshark"):
        js.load(tmp_path)


@pytest.mark.parametrize("folder", sorted(RELEASED.glob("*/")), ids=lambda path: path.name)
def test_a_fit_saved_in_a_released_format_opens_whole(folder):
    fit = js.load(folder)
    pd.testing.assert_frame_equal(fit.summary(), pd.read_csv(folder / "summary.csv"))
    expected = pd.read_csv(folder / "projected_depletion.csv")["depletion"]
    projection = js.project(
        fit, fmsy_multiple=0.5, draws=100, uncertainty="none", process_error={"sd": 0}
    )
    depletion = projection.table().query("quantity == 'depletion'")["value"]
    np.testing.assert_allclose(depletion, expected, rtol=1e-8)
    assert len(fit.draws(10)) == 10
