"""A closed loop has the data that there will be, and no more."""

import numpy as np
import pandas as pd
import pytest

import jaxshark as js
from jaxshark.mse.sampling import future_years, is_catch_rate
from jaxshark.runtime.backend import jnp
from tests.mse.test_evaluate import series

EXACT = {"uncertainty": "none", "simulations": 256, "observation": {"sd": 0}}


def with_series(fit, **years):
    """The same stock, with its two series under these names, in these of its 30 years."""
    table, parts = fit.model.data.indices, []
    for (name, kept), (_, own) in zip(years.items(), table.groupby("series"), strict=True):
        parts.append(own.iloc[kept].assign(series=name).drop(columns="cv"))
    data = js.read_data(catch=fit.model.data.catch.reset_index(), indices=pd.concat(parts))
    return js.fit(fit.model.with_data(data), "mode", seed=1)


@pytest.mark.parametrize(
    ("past", "future"),
    [
        ("xxxxxxxxx", "xxxxxx"),
        ("xxxxxxx.x", "xxxxxx"),
        ("xxxxx.x..", "xxxxxx"),
        (".x..x..x.", ".x..x."),
        ("xxx.x.x.x", ".x.x.x"),
        ("x.xx.xx.xx.", "xx.xx."),
        ("x..x...x..x", "..x..x"),
        ("x......x.....", ".x...."),
        ("xxxx.....", "......"),
    ],
)
def test_a_series_keeps_its_own_frequency(past, future):
    planned = future_years(np.array(list(past)) == "x", len(past), 6, None, False)
    assert "".join(np.where(planned, "x", ".")) == future


def test_a_catch_rate_is_known_by_its_fleet_or_its_name():
    fleets = ["Bottom longline", "gillnet"]
    for name in ("bottom_longline", "Gillnet north", "cpue", "JPN_CPUE"):
        assert is_catch_rate(name, fleets)
    for name in ("longline", "gillnet_survey", "survey_cpue", "ibts"):
        assert not is_catch_rate(name, fleets)


@pytest.mark.parametrize(
    ("observation", "of_cpue", "of_other"),
    [
        ({}, "..xx...x", "..x..x.."),
        ({"catch_rates": [], "interval": {"ibts": 2}}, "xxxxxxxx", ".x.x.x.x"),
        ({"catch_rates": ["ibts"]}, "xxxxxxxx", "..x....."),
    ],
)
def test_a_survey_keeps_its_years_and_catch_rates_stop_in_a_closure(
    fit, observation, of_cpue, of_other
):
    def years_seen(seen):
        """In binary."""
        cpue, other = (jnp.isfinite(seen.indices[name][-8:]) for name in ("cpue", "ibts"))
        return jnp.append(cpue, other) @ 2.0 ** np.arange(15, -1, -1) / 1000

    gappy = with_series(fit, cpue=slice(None), ibts=slice(2, None, 3))
    keys = EXACT | {"interim": {"catch": [0, 0, 500, 500, 0, 0, 0, 500]}, "years": 9}
    result = js.evaluate(gappy, {"one": years_seen}, **keys | {"observation": observation})
    binary = f"{round(1000 * series(result, 'advice')[0, -1]):016b}"
    assert binary.replace("1", "x").replace("0", ".") == of_cpue + of_other
    assert any("ibts is taken for a survey" in one for one in result.warnings) == (not observation)


def test_a_loop_with_gaps_makes_the_decisions_of_a_plain_loop(fit):
    """A survey in every third year leaves one decision in three without a ratio."""
    gappy = with_series(fit, cpue=slice(20), survey=slice(2, None, 3))
    result = js.evaluate(gappy, {"one": {"rule": "two_over_three", "interval": 1}}, **EXACT)
    k, r, q = (gappy.estimates[name] for name in ("k", "r", "q_survey"))
    index = gappy.model.data.indices.query("series == 'survey'").set_index("year")["value"]
    b, advised = series(result, "b_over_bmsy")[0, 0] * k / 2, [700]
    for year in range(2020, 2050):
        ratio = index.loc[year - 2 :].mean() / index.loc[year - 5 : year - 3].mean()
        advised.append(advised[-1] * (1 if np.isnan(ratio) else np.clip(ratio, 0.8, 1.2)))
        if year % 3 == 2019 % 3:
            index[year] = q * b
        b += r * b * (1 - b / k) - advised[-1]
    np.testing.assert_allclose(series(result, "advice")[0], advised[1:])
    assert "2,560 of 7,680 decisions lacked" in result.warnings[-1]


def test_a_survey_that_has_ended_gives_no_advice_in_the_loop_or_out_of_it(fit):
    ended = with_series(fit, cpue=slice(15), survey=slice(24))
    procedures = {"one": {"rule": "two_over_three"}}
    result = js.evaluate(ended, procedures, apply="one", **EXACT)
    assert (series(result, "advice") == 700).all() and result.advice().empty
    assert (
        "survey has no value" in result.warnings[0] and "no advice for 2020" in result.warnings[-1]
    )
    resumed = js.evaluate(ended, procedures, **EXACT | {"observation": {"series": "survey"}})
    assert (series(resumed, "advice")[0] != 700).tolist() == [False] * 4 + [True] * 26


@pytest.mark.slow
def test_a_refit_in_a_closure_learns_nothing_from_catch_rates(fit):
    """With no catch and no new value its estimates stay, whatever the stock does."""
    rates = with_series(fit, cpue=slice(None), lpue=slice(None))
    procedure = {"rule": "hockey_stick", "estimator": "surplus_production", "target": 0}
    keys = {"uncertainty": "none", "simulations": 256}
    noisy = js.evaluate(rates, {"one": procedure}, process_error={"sd": 0.2}, **keys)
    b = js.project(rates, catch=0, uncertainty="none", draws=1).draws()["b_over_bmsy"]
    np.testing.assert_allclose(series(noisy, "estimated_b_over_bmsy") / b.to_numpy(), 1, rtol=1e-5)
