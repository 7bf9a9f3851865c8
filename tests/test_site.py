"""The manual as a site in a browser, and its worked examples as notebooks."""

import json
import subprocess
import sys

import jupytext
import pytest

from benchmarks.shipped import ROOT
from docs.examples.execute import executed
from tests.browser import WIDTHS, broken_images, chromium, fits_the_window, opened

EXAMPLES = ROOT / "docs" / "examples"
# What each example must print. Their stock was simulated above B_MSY.
PRINTED = {
    "spreadsheet": ["True []", "is not overfished", "P*"],
    "existing-model": ["True [", "is not overfished", "Lengths"],
    "jax": ["True 0.6", "Sum: 1.00"],
}
slow = pytest.mark.slow


@pytest.mark.parametrize("page", sorted(EXAMPLES.glob("*.md")), ids=lambda page: page.stem)
def test_a_notebook_has_its_pages_cells(page):
    saved, cells = jupytext.read(page.with_suffix(".ipynb")).cells, jupytext.read(page).cells
    assert [cell.source for cell in saved] == [cell.source for cell in cells], "see execute.py"


@slow
@pytest.mark.parametrize("page", sorted(EXAMPLES.glob("*.md")), ids=lambda page: page.stem)
def test_a_worked_example_runs_as_a_notebook(page):
    outputs = [one for cell in executed(page).cells for one in cell.get("outputs", ())]
    assert [one.text for one in outputs if one.get("name") == "stderr"] == []
    assert sum("image/png" in one.get("data", ()) for one in outputs) >= 2
    text = json.dumps([one.get("text") or one.data["text/plain"] for one in outputs])
    assert [words for words in PRINTED[page.stem] if words not in text] == []


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    subprocess.run(build, cwd=ROOT, check=True)
    return folder


@slow
@pytest.mark.parametrize("width", WIDTHS.values(), ids=WIDTHS)
@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("index", "img[src$='kobe.svg']"),
        ("production", "math mfrac"),
        ("examples/spreadsheet", ".output img"),
        ("python-fitting", ".doc-function .doc-signature"),
    ],
)
def test_a_page_opens_from_disk_and_fits_the_window(browser, site, name, shown, width):
    with opened(browser, site / f"{name}.html", width) as page:
        assert page.locator(f"article {shown}").first.is_visible()
        assert (broken_images(page), fits_the_window(page)) == (0, True)
        assert "$" not in page.locator("article").inner_text()


@slow
def test_the_search_finds_a_function_with_no_network(browser, site):
    with opened(browser, site / "index.html", WIDTHS["wide"]) as page:
        page.get_by_placeholder("Search").press_sequentially("hindcast")
        page.locator(".md-search-result a[href*='python-diagnostics']").first.click()
        page.wait_for_url("**/python-diagnostics.html*")
