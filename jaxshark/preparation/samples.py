"""Tables with a row for each fish measured: lengths, and perhaps ages, maturity and counts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxshark.data.cells.numerals import DecimalMark
from jaxshark.data.cells.sources import Source
from jaxshark.data.tables.reader import read_table

HEADINGS = {
    "length": ("length", "fork_length", "total_length", "fl", "tl", "len", "talla"),
    "age": ("age", "edad"),
    "mature": ("mature", "maturity", "is_mature"),
    "count": ("count", "number", "n", "frequency"),
}
_WORDS = dict.fromkeys(("yes", "y", "true", "mature"), "1") | dict.fromkeys(
    ("no", "n", "false", "immature"), "0"
)


def read_samples(
    source: Source, wanted: Sequence[str], decimal: DecimalMark | None = None
) -> pd.DataFrame:
    """The wanted columns and `count`, of the rows that have them all."""
    table = read_table(source, "sample", HEADINGS[wanted[0]], decimal, least_columns=1)
    columns = {}
    for name in (*wanted, "count"):
        column = table.find(HEADINGS[name])
        if column is None:
            if name != "count":
                table.problems.append(f'{table.name}: there is no "{name}" column. Add it.')
            continue
        if name == "mature":
            table.columns[column] = [
                _WORDS.get(cell.casefold(), cell) for cell in table.columns[column]
            ]
        columns[name] = values = table.numbers(column)
        wrong, allowed = {
            "length": (values <= 0, "above 0"),
            "mature": ((values != 0) & (values != 1) & ~np.isnan(values), "0 or 1"),
        }.get(name, (values < 0, "0 or more"))
        for position in np.flatnonzero(wrong):
            table.complain(
                int(position), column, f"found {values[position]:g}, but {name} must be {allowed}."
            )
    table.problems.raise_any()
    samples = pd.DataFrame({"count": 1.0} | columns).dropna()
    if not samples["count"].sum():
        table.problems.append(f"{table.name}: no row has {' and '.join(wanted)}. Check the file.")
    table.problems.raise_any()
    return samples[samples["count"] > 0].reset_index(drop=True)
