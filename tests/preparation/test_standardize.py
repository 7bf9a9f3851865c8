import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxshark as js
from benchmarks import shipped
from benchmarks.simulated_sets import simulated
from jaxshark.cli.main import app

SETS, TRUTH = simulated(6000)


@pytest.fixture(scope="module")
def index():
    return js.standardize(SETS, trends=[(2000, 2008)])


def test_it_recovers_a_decline_that_the_nominal_rate_shows_as_a_rise(index):
    table = index.table()
    ours, nominal, truth = (
        np.polyfit(table["year"], np.log(one), 1)[0]
        for one in (table["value"], table["nominal"], TRUTH)
    )
    assert nominal > -0.01 > truth
    assert ours == pytest.approx(truth, abs=0.012)
    assert index.deviance["converged"].all()
    assert index.trends["trend"][0] == "decreasing"
    assert [sorted(terms) for terms in index.terms.values()] == [["area", "season", "year"]] * 2


@pytest.mark.parametrize("interaction_sd", [0.0, 0.3])
@pytest.mark.slow
def test_intervals_cover_at_about_their_stated_rate(interaction_sd):
    covered, ratios = [], []
    for seed in range(10):
        sets, truth = simulated(3000, seed, interaction_sd)
        table = js.standardize(sets, factors=["area", "season"]).table().set_index("year")
        covered += list(truth.between(table["lower"], table["upper"]))
        ratios += list(table["value"] / truth)
    assert 0.9 < np.mean(covered) < 0.99
    assert np.mean(ratios) == pytest.approx(1, abs=0.04)


def test_a_year_interaction_becomes_a_random_effect_of_the_right_size():
    index = js.standardize(simulated(20_000, 1, 0.3)[0], factors=["area", "season"])
    assert "year*area" in index.terms["positive_rate"]
    assert index.coefficients.query("level == 'sd'")["estimate"].item() == pytest.approx(
        0.3, abs=0.08
    )


@pytest.mark.parametrize("unit", [1e-4, 1.0, 1e6])
def test_poisson_positives_give_each_years_catch_over_its_effort_in_any_unit(unit):
    sets = SETS[["year", "catch", "effort"]].query("catch > 0").eval(f"effort = effort * {unit}")
    table = js.standardize(sets, positives="poisson").table()
    totals = sets.groupby("year").sum()
    rate = totals["catch"] / totals["effort"]
    expected = sets["effort"] * sets["year"].map(rate)
    dispersion = ((sets["catch"] - expected) ** 2 / expected).sum() / (len(sets) - len(rate))
    variance = dispersion / totals["catch"]
    assert table["value"].tolist() == pytest.approx(rate * np.exp(-variance / 2), rel=1e-5)
    assert table["cv"].tolist() == pytest.approx(np.sqrt(np.expm1(variance)), rel=1e-5)


def test_poisson_positives_recover_the_trend_and_a_year_interaction():
    sets, truth = simulated(6000, 1, 0.3)
    index = js.standardize(sets, factors=["area", "season"], positives="poisson")
    assert not [warning for warning in index.warnings if "converge" in warning]
    assert index.coefficients.query("level == 'sd'")["estimate"].item() == pytest.approx(
        0.3, abs=0.08
    )
    table = index.table().set_index("year")
    assert truth.between(table["lower"], table["upper"]).mean() > 0.8


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is absent")
def test_poisson_positives_agree_with_rs_glm_with_an_offset(tmp_path):
    SETS.to_csv(tmp_path / "sets.csv", index=False)
    script = """
    d <- subset(read.csv("sets.csv"), catch > 0)
    m <- glm(catch ~ factor(year) + factor(area) + factor(season) + offset(log(effort)),
             quasipoisson, d)
    cat(deviance(m), df.residual(m))"""
    found = subprocess.run(["Rscript", "-e", script], cwd=tmp_path, capture_output=True, check=True)
    steps = js.standardize(SETS, factors=["area", "season"], positives="poisson").deviance
    last = steps.query("part == 'positive_rate' and chosen and step == 3").iloc[0]
    assert [last["deviance"], last["df"]] == pytest.approx(list(map(float, found.stdout.split())))


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is absent")
def test_fixed_effect_fits_agree_with_rs_glm(index, tmp_path):
    SETS.to_csv(tmp_path / "sets.csv", index=False)
    script = """
    d <- read.csv("sets.csv"); d$year <- factor(d$year)
    d$area <- relevel(factor(d$area), "%s"); d$season <- relevel(factor(d$season), "%s")
    m <- if (%s) glm(catch > 0 ~ 0 + year + area + season, binomial, d, epsilon = 1e-12) else
      glm(log(catch / effort) ~ 0 + year + area + season, gaussian, d, subset = catch > 0)
    write.csv(cbind(coef(summary(m))[, 1:2], deviance(m), df.residual(m)))
    """
    for part, ours in index.coefficients.groupby("part"):
        left_out = [(set(SETS[name]) - set(ours["level"])).pop() for name in ("area", "season")]
        line = ["Rscript", "-e", script % (*left_out, str(part == "proportion_positive").upper())]
        printed = subprocess.run(
            line, cwd=tmp_path, capture_output=True, text=True, check=True
        ).stdout
        theirs = pd.read_csv(io.StringIO(printed), index_col=0).loc[
            ours["term"] + ours["level"].astype(str)
        ]
        np.testing.assert_allclose(ours[["estimate", "se"]], theirs.iloc[:, :2], atol=1e-5)
        last = index.deviance.query("part == @part and chosen").iloc[-1]
        assert [last["deviance"], last["df"]] == pytest.approx(theirs.iloc[0, 2:].tolist())


def test_with_the_year_alone_the_index_is_the_plain_delta_lognormal_mean():
    sets = SETS.assign(effort=1)
    logs = np.log(sets["catch"][sets["catch"] > 0]).groupby(sets["year"])
    variance = (logs.var(ddof=0) * logs.size()).sum() / (logs.size() - 1).sum()
    expected = (
        logs.size()
        / sets.groupby("year").size()
        * np.exp(logs.mean() + variance * (1 - 1 / logs.size()) / 2)
    )
    np.testing.assert_allclose(
        js.standardize(sets, factors=[]).table()["value"], expected, rtol=1e-6
    )


def test_years_and_levels_with_no_positive_set_or_no_other_are_handled():
    sets = SETS.copy()
    sets.loc[(sets["year"] == 2000) | (sets["season"] == "winter"), "catch"] = 0
    sets = sets[(sets["year"] != 2005) | (sets["catch"] > 0)]
    index = js.standardize(sets, factors=["area", "season"])
    table = index.table().set_index("year")
    assert table["value"][2000] == 0
    assert table["cv"].drop(2000).between(0.05, 0.6).all()
    assert "No set is positive in 2000" in " ".join(index.warnings)
    assert 2000 not in set(js.read_data(indices=index.table()).indices["year"])


def test_a_level_is_one_however_it_is_typed(index):
    area = SETS["area"].mask(SETS.index % 3 == 1, SETS["area"].str.upper() + ".")
    typed = js.standardize(SETS.assign(area=area))
    np.testing.assert_allclose(typed.table()["value"], index.table()["value"], rtol=1e-6)


def test_a_factor_that_changed_with_the_years_is_warned_of():
    sets = SETS.assign(hook=np.where(SETS["year"] > 2004, "circle", "j"))
    index = js.standardize(sets, factors=["hook", "area"], stepwise=False)
    assert "some effect of hook cannot be told from the year's" in " ".join(index.warnings)


def test_the_command_writes_indices_that_a_scenario_reads(index, tmp_path):
    sets, out = tmp_path / "survey.csv", tmp_path / "index.csv"
    SETS.rename(columns={"year": "Año"}).to_csv(
        sets, index=False, sep=";", decimal=",", encoding="cp1252"
    )
    assert CliRunner().invoke(app, ["standardize", str(sets), "--out", str(out)]).exit_code == 0
    for source in (f"'{out}'", f"{{sets: '{sets}'}}"):
        data = shipped.plan("dusky2006/production", "base", f"data.indices={source}").model.data
        assert data.series == ("survey",)
        np.testing.assert_allclose(data.indices[["value", "cv"]], index.table()[["value", "cv"]])
    result = CliRunner().invoke(app, ["standardize", str(sets), "--out", str(sets)])
    assert (result.exit_code, "would be overwritten" in result.output) == (2, True)


@pytest.mark.parametrize(
    ("sets", "options", "message"),
    [
        (SETS.drop(columns="catch"), {}, 'no "catch" column'),
        (SETS[:9].assign(effort=0), {}, 'row 1, column "effort": an effort is not above 0'),
        (SETS.assign(catch=0), {}, "needs positive sets"),
        (SETS, {"factors": ["aera"]}, 'Did you mean "area"'),
    ],
)
def test_records_that_cannot_give_an_index_are_refused(sets, options, message):
    with pytest.raises(js.InputError, match=message):
        js.standardize(sets, **options)
