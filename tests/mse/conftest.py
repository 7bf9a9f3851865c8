import pytest

from benchmarks.speed import closed_loops


@pytest.fixture(scope="session")
def fit():
    """A Schaefer stock near B_MSY, with two indices."""
    return closed_loops.fitted()
