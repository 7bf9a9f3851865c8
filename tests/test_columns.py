"""Our CSV text, beside that of pandas."""

import io
import json
import math

import numpy as np
import pandas as pd
from hypothesis import example, given
from hypothesis import strategies as st

from jaxshark.columns import Columns
from jaxshark.files import csv_bytes, json_bytes

TEXT = st.text('ab ,"\né1', max_size=5)
CELL = st.one_of(st.none(), TEXT, st.floats(), st.integers(-9, 9), st.booleans())
ROW = st.tuples(
    st.floats(), st.floats(-1e4, 1e4), st.integers(-9999, 9999), st.booleans(), TEXT, CELL
)


@given(st.lists(ROW, max_size=8))
@example([(x, -x, 1, True, "", None) for x in (1e-4, 9.9e-5, 1e15, 1e16, 0.0, math.inf, 5e-324)])
def test_a_table_is_written_as_pandas_writes_it(rows):
    table = pd.DataFrame(rows, columns=["any", "usual", "a,year", "flag", "text", "mixed"])
    table["nullable"] = table["a,year"].astype("Int64").where(table["flag"].astype(bool))
    for part in (table, table[["any"]]):
        expected = part.to_csv(index=False, lineterminator="\n").encode()
        assert csv_bytes(part) == csv_bytes(Columns.of(part)) == expected


def test_no_text_or_heading_can_be_taken_for_a_formula_and_numbers_keep_their_sign():
    texts = ["=1+1", "+a", "-b", "@c", "\td", "\re"]
    table = Columns({"=name": np.array(texts, object), "value": -np.ones(6)})
    read = pd.read_csv(io.BytesIO(csv_bytes(table)))
    assert read.to_dict("list") == {"'=name": [f"'{text}" for text in texts], "value": [-1] * 6}


@given(st.lists(st.floats()))
def test_json_keeps_every_digit_and_has_null_for_what_is_not_finite(numbers):
    expected = [number if math.isfinite(number) else None for number in numbers]
    for given_as in (numbers, list(np.array(numbers))):
        assert json.loads(json_bytes({"numbers": given_as})) == {"numbers": expected}
