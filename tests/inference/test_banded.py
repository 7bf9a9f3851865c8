"""Band matrices, against NumPy's dense linear algebra."""

import jax
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from jaxshark.inference.laplace import banded

ROWS, WIDTH = 12, 3


def band_of(matrix):
    return np.stack([np.pad(np.diag(matrix, -d), (0, d)) for d in range(WIDTH + 1)], axis=1)


def positive_definite(seed):
    root = np.triu(np.tril(np.random.default_rng(seed).normal(size=(ROWS, ROWS))), -WIDTH)
    return root @ root.T + 0.1 * np.eye(ROWS)


@jax.jit
def everything(band, right):
    factor = banded.factorise(band)
    halfway = banded.forward_substitution(factor, right) / factor[:, 0]
    return factor[:, 0], banded.back_substitution(factor, halfway), banded.band_of_inverse(factor)


@given(st.integers(0, 2**32))
def test_the_factor_gives_the_determinant_the_solution_and_the_inverse(seed):
    matrix, right = positive_definite(seed), np.arange(ROWS) - 4.0
    pivots, solution, inverse = everything(band_of(matrix), right)
    np.testing.assert_allclose(np.log(pivots).sum(), np.linalg.slogdet(matrix)[1], atol=1e-10)
    np.testing.assert_allclose(solution, np.linalg.solve(matrix, right), atol=1e-9)
    np.testing.assert_allclose(inverse, band_of(np.linalg.inv(matrix)), atol=1e-10)


def test_there_is_a_negative_pivot_for_each_negative_eigenvalue():
    matrix = positive_definite(0)
    matrix -= np.linalg.eigvalsh(matrix)[2:4].mean() * np.eye(ROWS)
    assert (everything(band_of(matrix), np.zeros(ROWS))[0] < 0).sum() == 3


def test_a_few_products_give_the_whole_band():
    matrix, colours = positive_definite(1), banded.colours(ROWS, WIDTH)
    assert len(colours) == 2 * WIDTH + 1
    np.testing.assert_allclose(banded.from_products(colours @ matrix), band_of(matrix))
