"""Other software's reference results, where their data are at hand."""

import pytest

import jaxshark as js
from benchmarks import peers

pytestmark = pytest.mark.skipif(not peers.PRESENT, reason="the peers' data are absent")


@pytest.mark.parametrize("name", peers.POLACHECK)
def test_polachecks_fits(name):
    r, k, q, sigma, msy = peers.POLACHECK[name]
    fit = js.fit(peers.polacheck(name), "mode")
    (series,) = fit.model.data.series
    assert fit.converged
    assert fit.estimates[f"sigma_{series}"] == pytest.approx(sigma, abs=0.001)
    printed = js.fit(peers.polacheck(name, r=js.fixed(r), k=js.fixed(k)), "mode")
    assert (
        fit.diagnostics["negative_log_likelihood"] <= printed.diagnostics["negative_log_likelihood"]
    )
    if name != "rock_lobster_nz":  # whose published point is far along a flat ridge
        ours = [fit.estimates[one] for one in ("r", "k", f"q_{series}", "msy")]
        assert ours == pytest.approx([r, k, q, msy], rel=0.03)


@pytest.mark.parametrize(
    ("make", "reference", "within"),
    [
        (peers.albacore, peers.ALBACORE, 0.05),
        pytest.param(peers.swordfish, peers.SWORDFISH, 0.1, marks=pytest.mark.slow),
    ],
)
def test_state_space_medians(make, reference, within):
    fit = js.fit(make(), "nuts", seed=1)
    assert fit.converged
    assert {name: peers.medians(fit)[name] for name in reference} == pytest.approx(
        reference, rel=within
    )


@pytest.mark.slow
def test_default_priors_converge():
    assert js.fit(js.StateSpaceProduction(peers.data("mako_north_atlantic")), seed=1).converged
