"""The tables that a scenario writes of an evaluation."""

import numpy as np
import pandas as pd

from jaxshark.management.loops.evaluation import Evaluation

WRITTEN_FUTURES = 5


def tables_of(evaluation: Evaluation) -> dict[str, pd.DataFrame]:
    """By the stems of their files."""
    futures = evaluation.futures()
    tables = {
        "performance": evaluation.table(),
        "evaluation_by_year": evaluation.trajectory(),
        "evaluation_futures": futures[futures["future"].isin(spread_out(futures, WRITTEN_FUTURES))],
        "index_errors": evaluation.index_errors(),
        "tuned": evaluation.tuned(),
        "rule_advice": evaluation.advice(),
    }
    return {name: table for name, table in tables.items() if len(table)}


def spread_out(futures: pd.DataFrame, count: int) -> list[int]:
    """A few futures by number, evenly spaced, since those of an ensemble are in order of fit."""
    numbers = futures["future"].unique()
    return np.unique(numbers[np.linspace(0, len(numbers) - 1, count).astype(int)]).tolist()
