"""Write this folder's tables, from a simulated stock: python simulate.py"""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
YEARS = np.arange(1990, 2020)
K, R, PROCESS_SD, INDEX_SD = 10_000.0, 0.3, 0.03, 0.15
# Each index's first year, last year and catchability
INDICES = {
    "survey": (1990, 2019, 1e-3),
    "longline": (1998, 2015, 0.02),
    "observer": (2008, 2019, 0.005),
}


def catches(rng: np.random.Generator) -> pd.DataFrame:
    total = np.interp(YEARS, [1990, 2002, 2008, 2019], [300, 1150, 500, 600])
    shares = {"longline": 0.7, "gillnet": 0.3}
    fleets = {name: share * total * rng.lognormal(0, 0.1, 30) for name, share in shares.items()}
    return pd.DataFrame(fleets, pd.Index(YEARS, name="year")).round().astype(int)


def biomass(catch: pd.Series, rng: np.random.Generator) -> pd.Series:
    stock = [K]
    for taken in catch.iloc[:-1]:
        expected = stock[-1] + R * stock[-1] * (1 - stock[-1] / K) - taken
        stock.append(expected * rng.lognormal(0, PROCESS_SD))
    return pd.Series(stock, catch.index)


def indices(stock: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    series = {
        name: q * stock.loc[first:last] * rng.lognormal(0, INDEX_SD, last - first + 1)
        for name, (first, last, q) in INDICES.items()
    }
    return pd.DataFrame(series).round(2)


def sets(stock: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    """Forty longline sets a year. Those inshore catch twice as much."""
    year = np.repeat(YEARS[-10:], 40)
    area, effort = rng.choice(["inshore", "offshore"], len(year)), rng.choice([100, 200], len(year))
    rate = stock[year].to_numpy() / K * np.where(area == "inshore", 0.2, 0.1)
    catch = rate * effort * rng.lognormal(0, 0.5, len(year)) * (rng.random(len(year)) < 0.6)
    return pd.DataFrame({"year": year, "area": area, "effort": effort, "catch": catch.round(1)})


def fish(rng: np.random.Generator) -> pd.DataFrame:
    """A sample of the catch, with a total mortality of 0.3."""
    ages = np.arange(1, 21)
    caught = np.exp(-0.3 * ages) / (1 + np.exp(-(ages - 3) / 0.6))
    age = np.sort(rng.choice(ages, 400, p=caught / caught.sum()))
    length = 160 * (1 - np.exp(-0.2 * (age + 2))) + rng.normal(0, 5, len(age))
    mature = rng.random(len(age)) < 1 / (1 + np.exp(-(length - 120) / 5))
    return pd.DataFrame({"age": age, "length": length.round().astype(int), "mature": 1 * mature})


if __name__ == "__main__":
    rng = np.random.default_rng(1)
    catch = catches(rng)
    stock = biomass(catch.sum(axis=1), rng)
    with pd.ExcelWriter(HERE / "stock.xlsx") as workbook:
        for name, table in {"catch": catch, "indices": indices(stock, rng)}.items():
            table.to_csv(HERE / f"{name}.csv")
            table.to_excel(workbook, sheet_name=name)
    sets(stock, rng).to_csv(HERE / "sets.csv", index=False)
    fish(rng).to_csv(HERE / "fish.csv", index=False)
    print(f"Depletion in {YEARS[-1]}: {stock.iloc[-1] / K:.2f}")
