"""`fit_many`, and the bootstrap that is built on it."""

import numpy as np
import pandas as pd
import pytest

import jaxshark as js
from jaxshark.fitting.searches import LEAST_RUNS
from tests import biomass_stock as stock


def test_each_of_many_fits_is_the_fit_alone_and_a_failure_spoils_no_other():
    models = {
        f"run {seed}": stock.model(stock=stock.data(stock.indices(seed, sd=0.1 + seed / 100)))
        for seed in range(LEAST_RUNS)
    }
    models["dead"] = stock.model({"k": js.fixed(100)})
    models["at a bound"] = stock.model({"r": js.uniform(0.05, 0.1)})
    fits = js.fit_many(models, "mode", seed=3)
    summary = fits.summary()
    assert list(summary["run"].unique()) == list(models)
    assert list(summary.loc[summary["warning"] != "", "run"].unique()) == ["dead"]
    assert "1 DID NOT CONVERGE" in repr(fits)
    for at in (0, 31, 32, LEAST_RUNS - 1, -1):
        alone = js.fit(list(models.values())[at], "mode", seed=3)
        assert fits[at].warnings == alone.warnings
        pd.testing.assert_frame_equal(fits[at].trajectory(), alone.trajectory(), rtol=1e-6)
        own = summary[summary["run"] == fits.runs[at]].drop(columns=["run", "warning"])
        pd.testing.assert_frame_equal(own.reset_index(drop=True), alone.summary(), rtol=1e-6)


def test_what_is_not_a_list_of_models_is_refused():
    assert len(js.fit_many([])) == 0
    with pytest.raises(js.InputError, match="list of models"):
        js.fit_many(stock.model())
    with pytest.raises(js.InputError, match="Name one"):
        js.fit_many([stock.model(), stock.model(kind=js.StateSpaceProduction)])


def test_with_precise_data_the_bootstrap_has_the_spread_of_the_delta_method():
    fit = js.fit(stock.model(stock=stock.data(stock.indices(sd=0.03))), "mode", seed=1)
    summary = fit.summary().set_index("quantity")
    options = {"years": 1, "draws": 1000, "catch": 0, "uncertainty": "bootstrap", "refits": 500}
    stocks = js.project(fit, **options).draws()["b"]
    reference = js.project(fit, years=1, draws=4000, catch=0).draws()["b"]
    assert stocks.std() == pytest.approx(reference.std(), rel=0.15)
    assert abs(stocks.mean() - reference.mean()) < summary["sd"]["b"] / 3
    assert len(np.unique(stocks)) == 500
