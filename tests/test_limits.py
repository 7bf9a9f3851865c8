"""What would run for days, or fill the memory, is refused before any work."""

import pytest

import jaxshark as js
from tests import biomass_stock as stock
from tests.diagnostics.faults import fitted


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("sir", {"draws": 10**9}, "inference.draws.*at most 500,000,000"),
        ("sir", {"target_ess": 10**9}, "inference.target_ess.*at most 500,000,000"),
        ("nuts", {"chains": 1000, "draws": 10**6}, "chains times draws.*limit is 10,000,000"),
        ("nuts", {"chains": 1000, "warmup": 10**6}, "chains times warmup"),
    ],
)
def test_a_billion_draws_are_refused(method, options, message):
    with pytest.raises(js.InputError, match=message):
        js.fit(stock.model(), method, **options)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"catch": range(600), "f": range(600)}, "policies come to 1,200, and the limit is 1,000"),
        ({"catch": range(10**12)}, "projection.catch: this list has over"),
        ({"catch": range(200), "years": 1000}, "policies times years come"),
        ({"catch": range(500), "draws": 10**6}, "years times draws"),
        ({"quantiles": [0.5] * 101}, "projection.quantiles.*at most 100"),
    ],
)
def test_too_large_a_projection_is_refused(settings, message):
    with pytest.raises(js.InputError, match=message):
        js.project(fitted(), **settings)


@pytest.mark.parametrize("draws", [10**9, -1, 2.5])
def test_a_fit_gives_only_a_number_of_draws_that_fits_in_memory(draws):
    with pytest.raises(js.InputError, match="from 0 to 10,000,000"):
        fitted().draws(draws)
