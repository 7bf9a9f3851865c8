"""The integrated model against a stock that a plain loop has simulated."""

import numpy as np
import pandas as pd
import pytest

import jaxshark as js
from benchmarks import simulated_shark as shark
from jaxshark.diagnostics.suite import diagnosed
from jaxshark.fitting.compiled import observations_at
from jaxshark.scenario.yaml_file import read_yaml
from tests.commands import jaxshark

SCENARIO = read_yaml(shark.FOLDER / "assessment.yaml")
slow = pytest.mark.slow


def model_of(tables, **priors):
    settings = {key: value for key, value in SCENARIO["model"].items() if key != "type"}
    return js.Integrated(js.read_data(**tables), priors=SCENARIO["priors"] | priors, **settings)


@pytest.fixture(scope="module")
def fit():
    return js.fit(model_of(shark.tables()[1]), seed=1)


def test_the_shipped_tables_are_those_of_the_simulation():
    true, tables = shark.tables()
    for kind, table in (tables | {"truth": shark.truth(true)}).items():
        shipped = pd.read_csv(shark.FOLDER / f"{kind}.csv")
        pd.testing.assert_frame_equal(shipped, table.reset_index(drop=True), check_dtype=False)


def test_at_the_true_values_it_expects_what_the_plain_loop_gives():
    true, tables = shark.tables(exact=True)
    model = model_of(tables)
    deviations = zip(shark.YEARS, true.deviations, strict=True)
    values = shark.TRUE | {f"recruitment_deviation_{year}": one for year, one in deviations}
    blocks = observations_at(model, np.array([values.get(n, 0.0) for n in model.parameters.names]))
    # The model adds 0.1 to about 500 spawners, and 1e-7 to each share.
    for kind in ("lengths", "ages"):
        own = blocks[f"{kind}_by_source"].samples
        np.testing.assert_allclose(own.expected, own.samples.observed, atol=2e-5)
    index = blocks["index_by_series"]
    assert np.abs(index.residuals[index.seen]).max() < 1e-3


@slow
def test_exact_data_give_the_truth_back():
    true, tables = shark.tables(exact=True)
    found, truth = js.fit(model_of(tables)), shark.truth(true).set_index("quantity")["value"]
    assert found.converged
    assert {name: found.estimates[name] for name in truth.index} == pytest.approx(
        truth.to_dict(), rel=2e-3
    )


@slow
def test_the_truth_lies_within_the_standard_errors(fit):
    truth = pd.read_csv(shark.FOLDER / "truth.csv", index_col="quantity")["value"]
    found = fit.summary().set_index("quantity").loc[truth.index]
    scores = (found["estimate"] - truth) / found["sd"]
    assert fit.converged and scores.abs().max() < 3 and scores.std() > 0.3


@slow
def test_laplace_recovers_the_sd_of_recruitment_and_the_stock():
    true, tables = shark.tables()
    found = js.fit(model_of(tables, sigma_r={"bounds": [0.05, 1], "start": 0.5}), "laplace")
    truth = shark.truth(true).set_index("quantity")["value"]
    truth["sigma_r"] = np.sqrt(np.mean(true.deviations**2))
    summary = found.summary().set_index("quantity").loc[truth.index]
    assert found.converged and summary.loc["sigma_r", "sd"] < 0.06
    assert ((summary["estimate"] - truth) / summary["sd"]).abs().max() < 3
    # A run goes on without the residuals that this model lacks.
    checks = diagnosed(found, {"one_step_residuals": {}}, print)[0].diagnostics["checklist"]
    assert checks[0]["result"] == "passed" and "Use residuals" in checks[-1]["finding"]


@slow
def test_samplers_take_the_whole_bias_adjustment_unless_asked_and_say_so(fit):
    settings = fit.model.settings.plain()
    settings["recruitment"]["deviations"]["most_bias_adjustment"] = 0.5
    ramped = js.Integrated(fit.model.data, priors=SCENARIO["priors"], **settings)
    sampled, x = ramped.for_sampling(), fit._uncertainty.best
    assert "the bias adjustment of recruitment is 1" in sampled.notes[-1]
    objectives = [float(one.problem().objective(x)) for one in (fit.model, sampled, ramped)]
    assert objectives[0] == pytest.approx(objectives[1]) != objectives[2]
    settings["recruitment"]["deviations"]["samplers_keep_ramp"] = True
    kept = js.Integrated(fit.model.data, priors=SCENARIO["priors"], **settings)
    assert kept.for_sampling() is kept


@slow
def test_a_long_projection_at_f_msy_settles_at_msy(fit):
    asked = {
        "years": 400,
        "fmsy_multiple": 1,
        "uncertainty": "none",
        "draws": 8,
        "process_error": {"sd": 0},
    }
    table = js.project(fit, **asked).table()
    last = table[table["year"] == table["year"].max()].set_index("quantity")["value"]
    assert last["b_over_bmsy"] == pytest.approx(1, rel=2e-3)
    assert last["catch"] == pytest.approx(fit.estimates["msy"], rel=2e-3)


@slow
def test_francis_weights_undo_an_overstated_sample_size():
    tables = shark.tables()[1]
    lengths = tables["lengths"]
    tables["lengths"] = lengths.assign(
        sample_size=np.where(lengths["fleet"] == "longline", 2000, 100)
    )
    table = js.reweight(js.fit(model_of(tables)), iterations=6)
    multipliers = table.attrs["fit"].model.sample_multipliers
    # The variance of 33 residuals is known to about a quarter.
    assert 50 < 2000 * multipliers["lengths", "longline"] < 200
    assert table.attrs["check"]["result"] == "passed"


@slow
def test_pearson_residuals_are_standard_and_simulated_samples_keep_their_size(fit):
    table = js.composition_residuals(fit)
    common = table[table["expected"] * table["size"] > 2]
    assert common["pearson"].std() == pytest.approx(1, abs=0.08)
    sizes = js.simulate(fit).lengths.groupby(["fleet", "year"])["count"].sum()
    assert set(sizes) == {shark.LENGTHS_A_SAMPLE}


@slow
def test_the_example_runs_to_a_report(tmp_path):
    quicker = ["--set", "projection=null", "--set", "diagnostics.profile=false"]
    result = jaxshark("run", shark.FOLDER / "assessment.yaml", "--out", tmp_path, *quicker)
    assert result.exit_code == 0
    page = (tmp_path / "report.html").read_text()
    for words in ("Pearson residuals", "Growth, with", "Selectivity at length", "Retrospective"):
        assert words in page
    assert "could not be" not in page
    assert list(tmp_path.glob("figures/*trajectory_recruitment_deviation.svg"))
    for sex in shark.SEXES:
        assert list(tmp_path.glob(f"figures/*composition_residuals_ages_survey_{sex}.svg"))
    assert js.load(tmp_path / "base").model.data.lengths["count"].sum() == 8800
