"""The command line, and a quick scenario to give it."""

import json

import pandas as pd
from typer.testing import CliRunner

from jaxshark.cli.main import app
from tests import biomass_stock as stock


def jaxshark(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def schaefer_scenario(folder, **sections):
    catch = pd.DataFrame({"year": stock.YEARS, "catch": stock.CATCH})
    catch.to_csv(folder / "catch.csv", index=False)
    stock.indices().to_csv(folder / "indices.csv", index=False)
    content = {
        "data": {"catch": "catch.csv", "indices": "indices.csv"},
        "model": {"type": "surplus_production"},
        "priors": {name: prior.plain() for name, prior in stock.PRIORS.items()},
        "inference": {"method": "mode"},
    }
    (folder / "stock.yaml").write_text(json.dumps(content | sections))
    return folder / "stock.yaml"
