import pytest

import jaxshark as js
from tests import biomass_stock


@pytest.fixture(scope="session")
def clean():
    return js.fit(biomass_stock.model(), "mode", seed=1)
