import numpy as np
import pandas as pd
import pytest

import jaxshark as js
from benchmarks import shipped

EFFORT = np.array([[100, 400, 50, 300, 20, 500, 200], [10, 5, 30, 8, 25, 4, 12]], float)
Q, M, FIRST = np.array([5e-4, 4e-3]), 0.08, 1e6


def records():
    stock, catches = FIRST, []
    for effort in EFFORT.T:
        stock *= np.exp(M / 2)
        catches.append(Q * effort * stock)
        stock = (stock - catches[-1].sum()) * np.exp(M / 2)
    anglers, boats = np.transpose(catches)
    table = {"year": range(1994, 2001), "anglers_effort": EFFORT[0], "boats_effort_sets": EFFORT[1]}
    table |= {"anglers_catch": anglers, "anglers_catch_variance": 1e4}
    table |= {
        "boats_yield": 30 * boats,
        "boats_mean_weight": 30,
        "boats_mean_weight_variance": 0.01,
    }
    return pd.DataFrame(table), stock


@pytest.fixture(scope="module")
def fit():
    return js.fit(js.Parrack(js.read_data(fleet_records=records()[0])))


def test_exact_records_give_back_the_stock_that_made_them(fit):
    found = [
        fit.estimates[name] for name in ("initial_n", "m", "q_anglers", "q_boats", "b_next_year")
    ]
    assert fit.converged
    assert found == pytest.approx([FIRST, M, *Q, records()[1]], rel=1e-6)


def test_it_gives_no_status_and_no_advice_but_can_be_projected(fit):
    assert (fit.status.overfished, fit.status.overfishing) == (None, None)
    assert "no reference points" in fit.status.sentence
    with pytest.raises(js.InputError, match="no MSY reference points"):
        js.advise(fit)
    with pytest.raises(js.InputError, match="has no F_MSY"):
        js.project(fit, fmsy_multiple=1)
    projection = js.project(fit, f=fit.estimates["replacement_f"], draws=64, uncertainty="none")
    np.testing.assert_allclose(projection.decision_table()["b"], records()[1], rtol=1e-6)
    assert "p_b_gt_bmsy" not in set(projection.table()["quantity"])


@pytest.mark.parametrize(
    ("stock", "catch"), [("sandbar", "updated"), ("sandbar", "baseline"), ("blacktip", "updated")]
)
def test_the_2002_abundance_is_near_the_published_one(stock, catch):
    fit = shipped.fitted("lcs2002/parrack", f"{stock}_{catch}")
    printed = shipped.figures("lcs2002", f"{catch}_mle", stock)["n"]
    assert fit.estimates["b_next_year"] == pytest.approx(printed, rel=0.1)
    assert "initial_n" in fit.diagnostics["unidentified"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.drop(columns="anglers_effort"), '"anglers" has no effort in 1994'),
        (lambda table: table.drop(columns="boats_yield"), '"boats" needs a yield'),
        (lambda table: table.assign(anglers_catch_variance=0), "needs a variance above 0"),
        (lambda table: table.assign(boats_catch=5), "both a catch and a mean weight"),
        (lambda table: table.assign(boats_length=5), 'column "boats_length" is not understood'),
        (lambda table: table.assign(anglers_effort=-1), 'column "anglers_effort": -1 is negative'),
    ],
)
def test_incomplete_records_are_refused(change, message):
    with pytest.raises(js.InputError, match=message):
        js.Parrack(js.read_data(fleet_records=change(records()[0])))


def test_the_figure_of_fishing_shows_each_fleets_effort(fit):
    figure = js.plots.fishing(fit)
    (ax, *_) = figure.axes if isinstance(figure.axes, list) else [figure]
    assert len(ax.lines) + len(ax.containers) + len(ax.collections) >= len(EFFORT)
