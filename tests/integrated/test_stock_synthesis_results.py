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


def test_seasons_and_areas_are_refused():
    with pytest.raises(js.InputError, match=r"(?s)line 14: seasons.*line 20: areas.*movement"):
        js.read_stock_synthesis(peer.HOME / "simple_dm_sizefreq")
