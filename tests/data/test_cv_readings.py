"""Each model reads the indices' `cv` as the manual's table has it, and says so."""

import jax
import numpy as np
import pytest

import jaxshark as js
from jaxshark.core.equations import By
from jaxshark.observations import cv_readings
from tests import biomass_stock, simulated
from tests.integrated import small_stock


def production(**settings):
    return biomass_stock.model({"observation_variance": js.fixed(0.04)}, **settings)


def with_ages(**settings):
    stock = simulated.stock()
    indices = stock.indices.melt("year", var_name="series")
    indices["cv"] = np.linspace(0.5, 3, len(indices))
    return simulated.model(stock, {"cv": js.fixed(0.4)}, {"indices": indices}, **settings)


def continuous(**settings):
    priors = {"index_sd": js.fixed(0.7)}
    return js.ContinuousProduction(biomass_stock.data(), priors=priors, steps=1, **settings)


@pytest.mark.parametrize(
    ("make", "settings", "reading", "variance"),
    [
        (production, {}, "UNUSED", lambda c: 0.04),
        (production, {"weighting": "added_variance"}, "LOG_SD", lambda c: c**2 + 0.04),
        (
            production,
            {"weighting": "scaled_input_variance"},
            "WEIGHT",
            lambda c: 0.04 * c**2 * np.mean(c**-2),
        ),
        (with_ages, {"weighting": "cv"}, "RELATIVE_CV", lambda c: np.log1p((0.4 * c) ** 2)),
        (continuous, {"cv_is_sd_factor": True}, "SD_FACTOR", lambda c: (0.7 * c) ** 2),
        (small_stock.model, {}, "LOG_SD", lambda c: c**2),
    ],
)
def test_a_points_variance_is_that_of_the_reading_shown(make, settings, reading, variance):
    model = make(**settings)
    assert repr(model).splitlines()[-1] == getattr(cv_readings, reading).sentence
    space = model.parameters.space
    observed = jax.jit(lambda problem, x: problem.observations(x)[By("index", "series")])
    block = observed(model.problem(), space.nearest(space.typical))
    used = np.broadcast_to(block.variance, block.seen.shape)[np.asarray(block.seen)]
    np.testing.assert_allclose(used, variance(model.data.indices["cv"].to_numpy()), rtol=1e-9)


def test_indices_without_cvs_have_no_reading_to_show():
    data = biomass_stock.data(biomass_stock.indices().drop(columns="cv"))
    assert "cv" not in repr(biomass_stock.model(stock=data))
