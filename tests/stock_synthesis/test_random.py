"""Models of our own with random options. random_stocks.json has Stock Synthesis 3.30.25's figures.

`python -m benchmarks validation.ss_random.kept` checks all of them.
"""

import numpy as np
import pytest

import jaxshark as js
from benchmarks import ss3
from benchmarks.random_stocks import RandomStock
from benchmarks.validation import ss_random
from jaxshark.models.integrated.future import January
from jaxshark.runtime.backend import jax, jnp
from tests.mse.test_operating_models import at_start

pytestmark = pytest.mark.slow
KEPT = ss_random.kept_figures()  # those with the most options that the earlier lack come first


@pytest.mark.parametrize("seed", list(KEPT)[:6])
def test_the_objective_the_series_the_benchmarks_and_the_forecast(seed):
    assert len(KEPT[seed]) > 40 and not ss_random.beside(seed, KEPT[seed])


@pytest.mark.skipif(ss3.PROGRAM is None, reason="Stock Synthesis is not on the PATH")
@pytest.mark.parametrize("seed", list(KEPT)[6:8])
def test_stock_synthesis_runs_what_is_written_and_agrees(seed):
    assert ss_random.outcome(seed)[0] == ss_random.AGREES


@pytest.mark.parametrize("seed", [1, 23, 33])
def test_a_projected_stock_settles_at_its_equilibrium(seed):
    """The equilibrium follows one cohort, and a projection steps the whole stock."""
    stated = RandomStock(seed).model()
    settings = stated.settings.plain() | {"stock_synthesis_rules": False}

    def both(model, p):
        stock, seasons, f = model.outlook(p).stock, model.structure.layout.seasons, jnp.array(0.1)
        settled, catch = stock.equilibrium(f, seasons)

        def one_year(state, _):
            state, *results = model.step(stock, state, f)
            return state, results

        first = January(model.population(p).following[-1], jnp.ones(()))
        spawners, catches = jax.lax.scan(one_year, first, length=400)[1]
        return (spawners[-1], catches[-1]), (settled.spawners, catch)

    model = js.Integrated(stated.data, priors=stated.stated_priors, **settings)
    np.testing.assert_allclose(*at_start(model, both), rtol=1e-6)
