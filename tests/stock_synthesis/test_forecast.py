"""Benchmarks and forecasts, beside Stock Synthesis's summary and the fit's own results."""

import numpy as np
import pytest

import jaxshark as js
from benchmarks import ss3
from jaxshark.stock_synthesis.forecasting import by_label
from tests.integrated import small_stock
from tests.stock_synthesis.variants import FOLDER


def remade(model, priors=None, **settings):
    stated = model.settings.plain() | settings
    return js.Integrated(model.data, priors=model.stated_priors | (priors or {}), **stated)


def rows(table, quantity):
    return table[table["quantity"] == quantity].set_index("year")


@pytest.fixture(scope="module")
def model():
    return js.read_stock_synthesis(FOLDER)


def test_the_test_folder_has_the_figures_of_its_summary(model):
    table, theirs = js.forecast(model), ss3.printed(FOLDER)
    ours = by_label(table)
    assert {"ssb_msy", "annf_spr", "f_2010", "oflcatch_2011"} <= set(ss3.compared(ours, theirs))
    assert not ss3.differences(ours, theirs) and not table.attrs.get("warning")


def test_it_says_if_it_does_not_give_what_was_printed(model):
    stated = model.settings.plain()["forecast"]
    stated["printed"]["annf_spr"] *= 1.01
    assert "DOES NOT MATCH" in str(js.forecast(remade(model, forecast=stated)).attrs["warning"])


def test_a_peel_and_an_option_that_it_lacks_are_refused(model):
    with pytest.raises(js.InputError, match="this is a peel"):
        js.forecast(model.until(2008))
    with pytest.raises(js.InputError, match="line 9: so"):
        js.forecast(remade(model, forecast={"lacking": ["forecast.ss, line 9: so"]}))


@pytest.mark.slow
def test_a_model_of_ones_own_has_the_fits_msy_and_standard_errors():
    """The fit finds MSY by another search, and its sds by other derivatives."""
    fixed = [{"year": 2020, "fleet": "line", "value": 7.0, "basis": "landed"}]
    stated = {"years": 3, "f": "msy", "fixed": fixed}
    fit = js.fit(remade(small_stock.model(), forecast=stated), seed=1)
    table, summary = js.forecast(fit), fit.summary().set_index("quantity")
    for ours, theirs in {"Dead_Catch_MSY": "msy", "SSB_MSY": "bmsy"}.items():
        np.testing.assert_allclose(
            rows(table, ours)[["estimate", "sd"]].iloc[0],
            summary.loc[theirs, ["estimate", "sd"]].astype(float),
            rtol=2e-3,
        )
    spawning = rows(fit.trajectory(), "b")[["estimate", "sd"]]
    ours = rows(table, "SSB")[["estimate", "sd"]]
    np.testing.assert_allclose(ours.loc[spawning.index], spawning, rtol=1e-5)
    assert ours.index[-1] == 2022


@pytest.mark.slow
def test_a_sample_gives_its_own_medians(model):
    held = {
        name: js.fixed(prior.start)
        for name, prior in model.stated_priors.items()
        if prior.fixed is None and name != "log_r0"
    }
    start = model.stated_priors["log_r0"].start
    held["log_r0"] = js.uniform(start - 0.2, start + 0.2)
    fit = js.fit(remade(model, held), "sir", draws=4000, seed=1)
    ours, theirs = rows(js.forecast(fit), "SSB"), rows(fit.trajectory(), "b")
    apart = (ours["estimate"] - theirs["estimate"]).dropna() / theirs["sd"]
    assert apart.abs().max() < 0.2  # five standard errors of a median of 1,000
    np.testing.assert_allclose(ours.loc[theirs.index, "sd"], theirs["sd"], rtol=0.12)
