"""A small stock, and files of it in any shape."""

import numpy as np
import pandas as pd

YEARS = np.arange(1990, 2010)
_random = np.random.default_rng(1)
TRAWL = _random.uniform(150, 900, len(YEARS)).round()
LINE = _random.uniform(20, 300, len(YEARS)).round()
CATCH = TRAWL + LINE
INDEX = (10 * np.exp(_random.normal(0, 0.25, len(YEARS)))).round(3)
OTHER = (180 * np.exp(_random.normal(0, 0.25, len(YEARS)))).round(2)
CV = _random.uniform(0.08, 0.25, len(YEARS)).round(3)


def table(columns, year="year"):
    return pd.DataFrame({year: YEARS} | columns)


def long(name, value, **series):
    return pd.concat([table({name: one, value: values}) for one, values in series.items()])


def flr(values, **dimensions):
    """As as.data.frame writes an FLQuant."""
    usual = {"age": "all", "year": YEARS, "unit": "unique", "season": "all", "area": "unique"}
    return pd.DataFrame(usual | {"iter": 1, "data": values} | dimensions)


def text(frame, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def saved(folder, content, name="table.csv"):
    (folder / name).write_text(content if isinstance(content, str) else text(content), "utf-8")
    return folder / name
