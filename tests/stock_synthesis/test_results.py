"""Stock Synthesis's own results, where its folders are at hand."""

import pytest

import jaxshark as js
from benchmarks.validation import stock_synthesis as peer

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


def test_seasons_and_areas_are_refused():
    with pytest.raises(js.InputError, match=r"(?s)line 14: seasons.*line 20: areas.*movement"):
        js.read_stock_synthesis(peer.HOME / "simple_dm_sizefreq")
