"""Stock Synthesis's own results, where its folders are at hand."""

import pytest

import jaxshark as js
from benchmarks.validation import ss_corpus
from benchmarks.validation import stock_synthesis as peer
from jaxshark.stock_synthesis.folder import read_folder

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not peer.HOME.is_dir(), reason="the peers' data are absent"),
]


@pytest.mark.parametrize("name", peer.MODELS)
def test_the_objective_its_components_and_the_spawning_output_at_the_par_values(name):
    objective, components, spawning = peer.at_par(name).values()
    assert objective < 1e-6 and components < 1e-5 and spawning < 1e-5


def test_the_makos_msy_is_that_of_3_30_25_and_its_older_files_are_said_to_give_another():
    model = js.read_stock_synthesis(peer.HOME.with_name("stock_synthesis_corpus") / "mako_natl")
    assert "the spawning output and MSY" in model.data.confirmations[0]
    older = js.read_stock_synthesis(peer.HOME / "mako_natl_1")
    assert older.data.confirmations and "3.30.23.2, which gives another MSY" in older.notes[1]
    fit = js.fit(older)
    assert fit.estimates["msy"] == pytest.approx(3231.76, rel=1e-4)
    assert not fit.diagnostics["unidentified"]


@pytest.mark.parametrize("name", ["striped_marlin_wcnpo", "pacific_hake", "canary_2015"])
def test_public_assessments_match_with_their_benchmarks_and_forecasts(name):
    """With seasons; with listed weights; with areas. The benchmark has the whole corpus."""
    row = ss_corpus.at_par(name)
    assert (row["proof"], row["beyond 1e-4"]) == ("matches", 0) and row["figures"] > 200


def test_every_public_assessment_but_one_is_translated():
    for folder in ss_corpus.HOME.glob("*/"):
        if folder.name == "black_sea_bass_2022":
            with pytest.raises(js.InputError, match="line 251: seasonal effects on biology"):
                read_folder(folder, "par")
        else:
            assert read_folder(folder, "par").translation.settings["fleets"]
