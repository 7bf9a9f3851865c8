"""Each fleet's yearly effort, and its catch or its yield and mean weight, with their variances."""

import re

import pandas as pd

from jaxshark.data.effort import by_year
from jaxshark.data.table import Table, heading_key
from jaxshark.errors import listed

RECORDS = ("effort", "catch", "catch_variance", "yield", "mean_weight", "mean_weight_variance")
# Effort may name its unit, as in commercial_effort_sets.
_HEADING = re.compile(rf"(.+?)_(?:(effort)(?:_\w+)?|({'|'.join(RECORDS[1:])}))")


def records_by_year(table: Table) -> pd.DataFrame:
    """Columns named "<fleet>.<record>", NaN where a record is missing."""
    names: dict[str, str] = {}
    for column in table.columns:
        if match := _HEADING.fullmatch(heading_key(column)):
            name = f"{match[1]}.{match[2] or match[3]}"
            if name in names.values():
                table.problems.append(
                    f'{table.name}: column "{column}" repeats another of its fleet. Keep one.'
                )
            names[column] = name
        elif column != table.key:
            table.problems.append(
                f'{table.name}: column "{column}" is not understood. Name it after its fleet, '
                f"followed by one of {listed([f'_{record}' for record in RECORDS])}."
            )
    return by_year(table, names)
