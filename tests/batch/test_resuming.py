import errno
import json
from pathlib import Path

import pandas as pd
import pytest

import jaxshark as js
from jaxshark.batch import owned, work
from jaxshark.batch.folder import opened
from tests.commands import jaxshark, schaefer_scenario

RUNS = {"base": {}, "slow": {"priors": {"r": {"lognormal": {"median": 0.1}}}}}


@pytest.fixture
def run(tmp_path):
    scenario = schaefer_scenario(tmp_path, runs=RUNS)
    return lambda *flags: jaxshark(
        "run", scenario, "--out", tmp_path / "out", "--no-report", *flags
    )


def fitted(result):
    return [name for name in RUNS if f"{name}: fitting" in result.output]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


def test_only_what_has_changed_is_done_again(run, tmp_path, monkeypatch):
    assert fitted(run()) == ["base", "slow"]
    before = contents(tmp_path / "out")
    assert fitted(run()) == []
    assert contents(tmp_path / "out") == before
    changed = RUNS | {"slow": {"inference": {"seed": 5}}}
    schaefer_scenario(tmp_path, runs=changed)
    assert fitted(run()) == ["slow"]
    (tmp_path / "out" / "base" / "fit.npz").unlink()
    assert fitted(run()) == ["base"]
    catch = tmp_path / "catch.csv"
    catch.write_text(catch.read_text().replace("1990,300", "1990,301"))
    assert fitted(run()) == ["base", "slow"]
    monkeypatch.setattr(work, "engine", lambda: "a later version")
    assert fitted(run()) == ["base", "slow"]


def test_a_users_files_and_edits_are_kept(run, tmp_path):
    run()
    mine = {"base/advice.csv": "a", "base/summary.csv": "b", "summary.csv": "c", "base/notes": "d"}
    for name, text in mine.items():
        (tmp_path / "out" / name).write_text(text)
    assert "summary.yours.csv" in run().output
    for name, text in mine.items():
        assert (tmp_path / "out" / name.replace("summary", "summary.yours")).read_text() == text
    assert set(pd.read_csv(tmp_path / "out" / "summary.csv")["run"]) == set(RUNS)


def test_a_full_disk_leaves_the_earlier_results_whole(run, tmp_path, monkeypatch):
    run()
    before, write = contents(tmp_path / "out"), Path.write_bytes

    def nearly_full(path, content):
        if path.name == "trajectory.csv":
            write(path, content[:10])
            raise OSError(errno.ENOSPC, "No space left on device", str(path))
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", nearly_full)
    result = run("--set", "inference.seed=2")
    assert (result.exit_code, "No space left" in result.output) == (2, True)
    for name in RUNS:
        after = contents(tmp_path / "out" / name)
        assert after.pop(tmp_path / "out" / name / "OUT_OF_DATE.txt")
        assert after == {path: old for path, old in before.items() if path.parent.name == name}
    assert pd.read_csv(tmp_path / "out" / "summary.csv")["warning"].str.contains("missing").all()


def test_ctrl_c_keeps_the_finished_runs(run, tmp_path, monkeypatch):
    def interrupted(plan, *rest, real=work.carried_out):
        if plan.run.name == "slow":
            raise KeyboardInterrupt
        return real(plan, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(work, "carried_out", interrupted)
        assert run().exit_code == 130
    assert set(pd.read_csv(tmp_path / "out" / "summary.csv")["run"]) == {"base"}
    assert "lack slow" in (tmp_path / "out" / "INCOMPLETE.txt").read_text()
    assert fitted(run()) == ["slow"]
    assert not (tmp_path / "out" / "INCOMPLETE.txt").exists()


@pytest.mark.parametrize(
    ("existed", "steps"), [*((True, at) for at in range(6)), *((False, at) for at in range(4))]
)
def test_a_kill_at_any_step_gives_the_old_files_or_the_new(tmp_path, monkeypatch, existed, steps):
    """Two files and a stamp are written, and then moved in one by one, or as a new folder."""
    folder, allowed = tmp_path / "run", iter(range(steps))
    if existed:
        owned.replace_files(folder, {"a": b"old", "b": b"old", "c": b"old"})

    def mortal(step):
        def killed(path, argument):
            if next(allowed, None) is not None:
                return step(path, argument)
            if isinstance(argument, bytes):
                step(path, argument[:-2])
            raise SystemExit

        return killed

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        for name in ("write_bytes", "replace", "rename"):
            patch.setattr(Path, name, mortal(getattr(Path, name)))
        patch.setattr(owned.shutil, "rmtree", lambda *_, **__: None)  # a kill tidies nothing
        owned.replace_files(folder, {"a": b"new", "b": b"new"})
    assert owned.finish(tmp_path) + owned.finish(folder) == []
    expected = ([b"new"] * 2 if steps > 2 else [b"old"] * 3) if existed else []
    assert list(contents(tmp_path).values()) == expected
    assert not existed or owned.is_whole(folder, owned.stamp_of(folder))


def test_a_second_command_on_the_folder_is_refused(run, tmp_path):
    with opened(tmp_path / "out"):
        result = run()
    assert (result.exit_code, "another jaxshark command" in result.output) == (2, True)
    assert run().exit_code == 0


def test_the_order_of_runs_changes_nothing(tmp_path):
    for name, runs in (("one", RUNS), ("other", dict(reversed(RUNS.items())))):
        scenario = schaefer_scenario(tmp_path, runs=runs, inference={"method": "sir"})
        jaxshark("run", scenario, "--out", tmp_path / name, "--no-report")
    one, other = (js.load(tmp_path / name / "slow").estimates for name in ("one", "other"))
    assert json.dumps(one) == json.dumps(other)


def test_a_missing_gpu_is_said_before_anything_is_written(run, tmp_path):
    from jaxshark.runtime.backend import jax

    if jax.default_backend() == "gpu":
        pytest.skip("there is a GPU")
    result = run("--device", "gpu")
    assert (result.exit_code, "jax[cuda12]" in result.output) == (2, True)
    assert not (tmp_path / "out").exists()
