"""A run in a chunk gets what it would get alone."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxshark as js
from benchmarks.shipped import ROOT
from jaxshark.batch import chunks, folder
from jaxshark.fitting import api
from jaxshark.models.base import problem_of
from jaxshark.runtime.backend import jax
from jaxshark.scenario.inputs import InputCache
from jaxshark.scenario.plan import plan_for, plans_for
from jaxshark.scenario.runs import read_runs
from tests.commands import jaxshark, schaefer_scenario

RUNS = {
    "base": {},
    "other_seed": {"inference": {"seed": 7}, "note": "A remark."},
    "other_prior": {"priors": {"r": {"lognormal": {"median": 0.1}}}},
    "more_catch": {"data": {"catch_multiplier": 1.2}},
    "hopeless": {"priors": {"k": {"fixed": 10}}},
}


def run(scenario, out, *flags):
    return jaxshark("run", scenario, "--out", out, "--no-report", *flags)


def assert_same_files(one, other):
    assert {path.name for path in one.iterdir()} == {path.name for path in other.iterdir()}
    for path in one.glob("*.csv"):
        tables = pd.read_csv(path), pd.read_csv(other / path.name)
        pd.testing.assert_frame_equal(*tables, rtol=1e-6, atol=1e-9, obj=str(path))
    fits = js.load(one), js.load(other)
    assert (
        len({json.dumps([fit.seed, fit.options, fit.warnings, fit.scenario]) for fit in fits}) == 1
    )


@pytest.fixture
def sizes_fitted(monkeypatch):
    sizes, real = [], api.fit_many

    def fit_many(models, *arguments, **options):
        sizes.append(len(models))
        return real(models, *arguments, **options)

    monkeypatch.setattr(api, "fit_many", fit_many)
    return sizes


def test_runs_that_are_fitted_together_get_the_files_that_they_get_alone(tmp_path, sizes_fitted):
    scenario = schaefer_scenario(tmp_path, runs=RUNS, projection={"catch": [700], "draws": 200})
    assert run(scenario, tmp_path / "together").exit_code == 1  # one does not converge
    for name in RUNS:
        run(scenario, tmp_path / "alone", "--only", name)
        assert_same_files(tmp_path / "together" / name, tmp_path / "alone" / name)
    assert sizes_fitted == [len(RUNS)]


@pytest.mark.slow
def test_runs_in_one_vmap_get_the_files_that_they_get_alone(tmp_path, sizes_fitted):
    grid = {"priors.initial_depletion": [{"fixed": 1 - at / 100} for at in range(14)]}
    scenario = schaefer_scenario(tmp_path, runs=RUNS, grid=grid)
    run(scenario, tmp_path / "together")
    assert sizes_fitted == [70]
    for one in read_runs([scenario])[::6]:
        run(scenario, tmp_path / "alone", "--only", one.name)
        assert_same_files(tmp_path / "together" / one.name, tmp_path / "alone" / one.name)


def test_a_run_that_would_stop_its_chunk_fails_alone(tmp_path, monkeypatch):
    def outcomes(method, models, options, real=api.outcomes):
        if any(model.stated_priors["k"].fixed for model in models):
            raise ZeroDivisionError("in this model")
        return real(method, models, options)

    monkeypatch.setattr(api, "outcomes", outcomes)
    result = run(schaefer_scenario(tmp_path, runs=RUNS), tmp_path / "out")
    assert (result.exit_code, "ZeroDivisionError: in this model" in result.output) == (1, True)
    assert set(pd.read_csv(tmp_path / "out" / "summary.csv")["run"]) == RUNS.keys() - {"hopeless"}


@pytest.fixture(scope="module")
def mixed_plans(tmp_path_factory):
    runs = {
        "mode": {},
        "few_steps": {"inference": {"max_steps": 5}},
        "fox": {"model": {"shape": "fox"}},
        "sir": {"inference": {"method": "sir"}},
    }
    grid = {"inference.seed": list(range(30))}
    return plans_for(
        read_runs([schaefer_scenario(tmp_path_factory.mktemp("a"), runs=runs, grid=grid)])
    )


@given(workers=st.integers(0, 40), most=st.integers(1, 50))
def test_chunks_are_bounded_and_of_one_kind_and_hold_every_run_once(mixed_plans, workers, most):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chunks, "MOST_RUNS", most)
        patch.setattr(chunks, "MOST_RUNS_OF_A_TASK", most)
        made = chunks.chunks_of(mixed_plans, workers)
    assert [plan.run.name for chunk in made for plan in chunk] == [p.run.name for p in mixed_plans]
    assert all(len({plan.run.declared for plan in chunk}) == 1 for chunk in made)
    sizes = [len(chunk) for chunk in made if chunk[0].run.declared == "fox"]
    assert max(sizes) <= min(most, min(sizes) + 1) and len(sizes) >= min(workers, 30)
    assert workers or len(sizes) == -(-30 // most)
    assert {len(chunk) for chunk in made if chunk[0].method == "sir"} == {1}


@pytest.mark.parametrize("name", ["lcs2002/sandbar", "lcs2002/complex_state_space"])
def test_runs_that_share_a_setup_have_the_models_that_they_would_have_alone(name):
    runs = read_runs([ROOT / "scenarios" / f"{name}.yaml"])
    runs += read_runs([runs[0].file], ["priors.k={loguniform: [1e6, 3e7]}"], [runs[0].name])
    shared = [plan.model for plan in plans_for(runs)]
    assert shared[-1].setup is shared[0].setup
    for at in (1, -2, -1):
        both = shared[at], plan_for(runs[at], InputCache()).model
        assert both[0].notes == both[1].notes
        jax.tree.map(np.testing.assert_array_equal, *map(problem_of, both))


def test_a_summary_that_is_written_in_parts_has_every_row_once(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "_RUNS_AT_ONCE", 2)
    run(schaefer_scenario(tmp_path, runs=RUNS), tmp_path / "out")
    whole = pd.read_csv(tmp_path / "out" / "summary.csv")
    own = pd.concat(pd.read_csv(tmp_path / "out" / name / "summary.csv") for name in RUNS)
    assert whole["run"].unique().tolist() == list(RUNS)
    assert whole["quantity"].tolist() == own["quantity"].tolist()
    np.testing.assert_array_equal(whole["estimate"], own["estimate"].replace(np.inf, np.nan))
