"""The engine gives the figures that it is pinned to."""

import functools
import json

import pytest

from tests.pinned.figures import FILE, figures, models, order_of_parameters

PINNED = json.loads(FILE.read_text())
shipped_models = functools.cache(models)
pytestmark = pytest.mark.slow


def test_every_shipped_run_keeps_its_parameters_in_their_order():
    orders = {name: order_of_parameters(model) for name, model in shipped_models().items()}
    assert orders == PINNED["parameters"]


@pytest.mark.parametrize("name", PINNED["figures"])
def test_the_objective_gradient_quantities_and_projection_stay_as_they_are(name):
    assert figures(shipped_models()[name]) == pytest.approx(PINNED["figures"][name], rel=1e-8)
