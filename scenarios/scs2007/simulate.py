"""Write this folder's simulated catches and indices. They are not records of any real stock."""

from pathlib import Path

import numpy as np
import pandas as pd

# K in fish, r, and the first year of the model and of the catches.
STOCKS = {
    "complex": (6e7, 0.17, 1972, 1972),
    "sharpnose": (6e7, 0.165, 1972, 1972),
    "sharpnose_gulf": (4e7, 0.189, 1972, 1972),
    "sharpnose_atlantic": (2e7, 0.134, 1972, 1972),
    "bonnethead": (2e7, 0.205, 1972, 1972),
    "blacknose": (7e6, 0.084, 1972, 1972),
    "finetooth": (6e6, 0.06, 1976, 1983),
}
FIRST_INDEX_YEARS = {"trawl": 1976, "longline": 1990, "gillnet": 1996}

rng = np.random.default_rng(2007)
for name, (k, r, first_year, first_catch_year) in STOCKS.items():
    years = np.arange(first_year, 2006)
    share_of_msy = np.interp(
        years, [1983, 1995, 2005], [0.02 if name == "finetooth" else 0.5, 1.2, 0.5]
    )
    catch = np.round(r * k / 4 * share_of_msy * rng.lognormal(0, 0.1, len(years)))
    stock = [0.9 * k]
    for taken in catch[:-1]:
        stock.append(stock[-1] + r * stock[-1] * (1 - stock[-1] / k) - taken)
    cvs = rng.uniform(0.15, 0.35, (len(FIRST_INDEX_YEARS), len(years))).round(2)
    indices = [
        (series, year, round(size / k * rng.lognormal(0, cv), 4), cv)
        for (series, first), own in zip(FIRST_INDEX_YEARS.items(), cvs, strict=True)
        for year, size, cv in zip(years, stock, own, strict=True)
        if year >= first
    ]
    tables = {
        "catch": pd.DataFrame({"year": years, "catch": catch.astype(int)})[
            years >= first_catch_year
        ],
        "indices": pd.DataFrame(indices, columns=["series", "year", "value", "cv"]),
    }
    for kind, table in tables.items():
        table.to_csv(Path(__file__).with_name(f"simulated_{kind}_{name}.csv"), index=False)
