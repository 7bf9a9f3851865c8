"""The life history table: natural mortality, maturity, fecundity and weight at age."""

import numpy as np
import pandas as pd

from jaxshark.data.tables.table import Table
from jaxshark.errors import listed

AGE = ("age", "ages", "edad")
OLDEST = 500
_HEADINGS = {
    "m": ("m", "natural_mortality", "female_m"),
    "maturity": ("maturity", "proportion_mature", "proportion_maternal", "maternity"),
    "fecundity": ("fecundity",),
    "weight": ("weight", "female_weight"),
    "male_m": ("male_m",),
    "male_weight": ("male_weight",),
}
_ALLOWED = {
    "m": (lambda value: value > 0, "above 0"),
    "maturity": (lambda value: 0 <= value <= 1, "from 0 to 1"),
    "fecundity": (lambda value: value >= 0, "of 0 or more"),
    "weight": (lambda value: value > 0, "above 0"),
}


def biology_at_age(table: Table) -> pd.DataFrame:
    """Columns m, maturity, fecundity and any others known, with a row for every age, in order."""
    ages = table.keys()
    if ages.max() > OLDEST:
        table.complain(
            int(ages.argmax()), table.key, f"ages go up to {OLDEST}. Give them in years."
        )
        table.problems.raise_any()
    table.forbid_repeats([f"age {age}" for age in ages])
    if missing := sorted(set(range(ages.min(), ages.max())) - set(ages)):
        table.problems.append(f"{table.name}: there is no row for age {listed(missing)}. Add it.")
    biology = {}
    unused = set(table.columns) - {table.key}
    for quantity, headings in _HEADINGS.items():
        column = table.find(headings)
        if column is None:
            if quantity in ("m", "maturity", "fecundity"):
                table.problems.append(f'{table.name}: there is no "{quantity}" column. Add it.')
            continue
        unused.remove(column)
        already_wrong = len(table.problems)
        biology[quantity] = values = table.numbers(column)
        allowed, wanted = _ALLOWED[quantity.removeprefix("male_")]
        if len(table.problems) == already_wrong:
            for position, value in enumerate(values):
                if not allowed(value):
                    shown = "no value" if np.isnan(value) else f"{value:g}"
                    problem = f"found {shown}, but {quantity} must be a number {wanted}."
                    table.complain(position, column, problem)
    if "male_weight" in biology and "weight" not in biology:
        table.problems.append(f'{table.name}: there is no "weight" column for females. Add it.')
    table.problems.raise_any()
    for column in sorted(unused):
        table.note("column_left_out", f'column "{column}" is not used.')
    return pd.DataFrame(biology, index=pd.Index(ages, name="age")).sort_index()
