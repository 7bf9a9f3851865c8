"""The tables that a scenario writes of an evaluation, and its lines for the terminal."""

import numpy as np
import pandas as pd

from jaxshark.fitting.result import Fit
from jaxshark.fitting.tables import percent, rounded
from jaxshark.fitting.units import Units
from jaxshark.management.ensemble import Ensemble
from jaxshark.management.reservations import qualified, reservations
from jaxshark.mse.evaluation import Evaluation

WRITTEN_FUTURES, MOST_LINES = 5, 8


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


def lines_of(evaluation: Evaluation, truth: Fit | Ensemble) -> list[str]:
    """Of the first procedures over all years, and of each that is applied now."""
    fit = truth if isinstance(truth, Fit) else next(iter(truth.fits.values()))
    table, lines, unit = evaluation.decision_table(), [], Units.of(fit.model).catch
    for name, row in table.head(MOST_LINES).iterrows():
        catch = f", mean catch {rounded(row['mean_catch'])} {unit}" if "mean_catch" in row else ""
        lines.append(
            f"{name}: chance of a healthy stock {percent(row['p_green'])}, worst year's risk "
            f"{percent(row['risk3'], 1)}{catch}."
        )
    if len(table) > MOST_LINES:
        lines.append(f"performance.csv has {len(table) - MOST_LINES:,} more procedures.")
    for _, row in evaluation.advice().iterrows():
        catch = f"{rounded(row['catch'])} {unit}"
        # A rule that follows an index has no status, and does not rest on the fit.
        doubts = reservations(fit) if pd.notna(row.get("b_over_bmsy")) else []
        advised = f"{row['procedure']} advises a catch of {catch} for {row['year']:.0f}"
        lines.append(qualified(advised, doubts))
    return lines


def spread_out(futures: pd.DataFrame, count: int) -> list[int]:
    """A few futures by number, evenly spaced, since those of an ensemble are in order of fit."""
    numbers = futures["future"].unique()
    return np.unique(numbers[np.linspace(0, len(numbers) - 1, count).astype(int)]).tolist()
