import itertools
import re
import shutil

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import jaxshark as js
from jaxshark.report.overview import Contents, Overview
from jaxshark.report.page import report_files
from tests import biomass_stock as stock
from tests.browser import WIDTHS, broken_images, chromium, fits_the_window, opened
from tests.commands import jaxshark, schaefer_scenario
from tests.diagnostics.faults import fitted


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    scenario = schaefer_scenario(
        folder,
        projection={"catch": [0, 600, 1200], "draws": 1000},
        diagnostics={"retrospective": 2, "profile": True},
        runs={
            "base": {},
            "other": {"note": "<b>mine</b>"},
            "stopped": {"inference": {"max_steps": 0}},
        },
    )
    assert (
        jaxshark("run", scenario, "--out", folder / "out", "--set", "data.unit=$t$").exit_code == 1
    )
    return folder / "out"


def test_the_page_is_whole_and_opens_with_the_answer(results):
    page = (results / "report.html").read_text()
    order = [
        "The 3 runs",
        "not overfished",
        "Checklist",
        "<h2>Data",
        "<h2>Projections",
        "<h2>To repeat",
    ]
    assert sorted(order, key=page.index) == order
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert "&lt;b&gt;mine" in page
    assert "could not be drawn" not in page
    figures = list((results / "figures").glob("*.svg"))
    assert len(figures) == page.count("<img") > 15
    assert "Catch ($t$)" in next(path for path in figures if "fishing" in path.name).read_text()


def test_another_run_is_drawn_from_its_saved_results(results, tmp_path):
    copy = shutil.copytree(results, tmp_path / "moved")
    assert jaxshark("report", copy, "--only", "stopped").exit_code == 0
    drawn = list((copy / "figures").glob("stopped.*"))
    assert drawn
    assert all("did not converge" in path.read_text() for path in drawn)
    assert not list((copy / "figures").glob("base.*"))
    assert jaxshark("report", tmp_path).exit_code == 2


def test_a_thousand_runs_make_a_small_page(tmp_path):
    rows = [[name, 1.0, 0.1, 0.8, 1.0, 1.2] for name in ("b_over_bmsy", "f_over_fmsy")]
    runs = [Overview(f"run{at}", True, rows, warnings=[f"Figure {at}."]) for at in range(1000)]
    page = report_files(tmp_path, Contents(runs), ())["report.html"]
    assert b"run999" in page
    assert len(page) < 1e6


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.mark.parametrize("width", WIDTHS.values(), ids=WIDTHS)
def test_every_run_opens_in_a_browser(results, browser, width):
    with opened(browser, results / "report.html", width) as page:
        assert (broken_images(page), fits_the_window(page)) == (0, True)
        page.get_by_role("link", name="other", exact=True).click()
        run = page.locator("#opened")
        run.get_by_role("heading", name="other: status and advice").wait_for()
        for words in ("<b>mine</b>", "$t$ a year", "catch 600 $t$", "P(B > B_MSY)"):
            assert words in run.inner_text()
        assert run.locator("svg").count() == 3 + len(stock.SERIES)
        assert run.locator("[aria-label=longline] circle").count() == 18
        assert fits_the_window(page)
        page.get_by_role("link", name="stopped", exact=True).click()
        run.get_by_role("heading", name="stopped: status").wait_for()
        figures = run.locator("svg").all_text_contents()
        assert {"did not converge" in text for text in figures} == {True}


def test_many_runs_can_be_filtered_sorted_and_opened(tmp_path, browser):
    runs = [
        Overview(
            f"r {at}%",
            True,
            [["b_over_bmsy", (at * 7 % 300) / 20, 0.1, 0.8, 1.0, np.inf]],
            warnings=[f"</script> {at}"],
        )
        for at in range(300)
    ]
    (path := tmp_path / "report.html").write_bytes(
        report_files(tmp_path, Contents(runs), ())["report.html"]
    )
    with opened(browser, path, WIDTHS["wide"]) as page:
        page.get_by_role("button", name="B/B_MSY").click()
        ratios = page.locator("#runs td:nth-child(4)").all_text_contents()
        assert ratios == sorted(ratios, key=float)
        page.locator("#filter").fill("r 299")
        page.locator("#runs a:visible").click()
        page.locator("#opened").get_by_text("</script> 299").wait_for()


def test_an_index_point_has_the_bar_that_its_cv_gives():
    fit, given = fitted(weighting="input_variance"), stock.indices().query("series == 'trawl'")
    bars = np.array(js.plots.index_fit(fit, "trawl").collections[-1].get_segments())[..., 1]
    reach = 1.96 * given["cv"].to_numpy()
    expected = given["value"].to_numpy()[:, None] * np.exp(np.outer(reach, [-1, 1]))
    np.testing.assert_allclose(bars, expected, rtol=1e-4)


def test_a_figure_shows_the_fits_numbers_on_the_callers_axes():
    fit, ax = fitted(), Figure().add_subplot()
    assert js.plots.trajectory(fit, "b", ax=ax) is ax
    path = stock.path(fit.estimates["k"], fit.estimates["r"])[:-1]
    np.testing.assert_allclose(ax.lines[0].get_xydata(), np.c_[stock.YEARS, path])
    assert js.plots.yield_curve(fit).lines[0].get_ydata().max() == pytest.approx(
        fit.estimates["msy"], rel=1e-4
    )
    with pytest.raises(js.InputError, match="trawl"):
        js.plots.index_fit(fit, "trwal")


def test_a_notebook_shows_a_figure():
    assert js.plots.trajectory(fitted(), "b")._repr_png_()[0].startswith(b"\x89PNG")


def test_the_yield_curve_with_ages_peaks_at_msy(depleted_fit):
    depletion, harvest = js.plots.yield_curve(depleted_fit).lines[0].get_data()
    estimates = depleted_fit.estimates
    assert np.interp(-estimates["bmsy"] / estimates["b0"], -depletion, harvest) == pytest.approx(
        estimates["msy"], rel=1e-3
    )


@pytest.mark.slow
def test_no_labels_overlap_at_twenty_indices():
    one = stock.indices().query("series == 'trawl'")
    fit = fitted(pd.concat([one.assign(series=f"A survey of the coast, {at}") for at in range(20)]))
    for plot in (js.plots.coverage, js.plots.residuals, js.plots.indices):
        ax = plot(fit)
        ax.figure.draw_without_rendering()
        labels = [
            text
            for text in ax.findobj(mpl.text.Text)
            if "survey" in text.get_text() and text.get_visible()
        ]
        boxes = [label.get_window_extent() for label in labels]
        assert len(boxes) == 20
        assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
