"""`standardize`: a delta-lognormal (Lo, Jacobson and Squire 1992) or delta-Poisson index."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import expit
from scipy.stats import linregress

from jaxshark.data.cells.numerals import DecimalMark
from jaxshark.data.cells.sources import Source
from jaxshark.data.names import by_name
from jaxshark.data.options import Period
from jaxshark.errors import InputError, listed
from jaxshark.files import csv_bytes, write_files
from jaxshark.findings import Finding, as_lines
from jaxshark.preparation.delta_part import Part, Term, Yearly
from jaxshark.preparation.sets import Sets, read_sets
from jaxshark.settings import OneOrMore, Settings

Z_95 = 1.959963984540054
FEW_POSITIVE_SETS = 5


class _Options(Settings):
    name: Annotated[str, Field(min_length=1)] | None = None
    catch: str | None = None
    effort: str | None = None
    factors: OneOrMore[str] | None = None
    covariates: OneOrMore[str] | None = None
    positives: Literal["lognormal", "poisson"] = "lognormal"
    stepwise: bool = True
    interactions: OneOrMore[str] | None = None
    trends: tuple[Period, ...] = ()
    decimal: DecimalMark | None = None


@dataclass(frozen=True, eq=False, repr=False)
class StandardizedIndex:
    """The result of `standardize`.

    Attributes:
        terms: those of the parts "proportion_positive" and "positive_rate".
        deviance: every step of their choice.
        coefficients: the final models'. A covariate's is for one standard deviation of it.
        trends: straight lines through the yearly values.

    Examples:
        >>> index = js.standardize("sets.csv", name="longline")
        >>> js.read_data(catch="catch.csv", indices=index.table()).series
        ('longline',)
    """

    _table: pd.DataFrame
    terms: dict[str, list[str]]
    deviance: pd.DataFrame
    coefficients: pd.DataFrame
    trends: pd.DataFrame
    warnings: list[Finding]

    def table(self) -> pd.DataFrame:
        """A table of indices for `read_data`, with 95% limits and the nominal catch rate."""
        return self._table.copy()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the indices there, and beside them `<name>_deviance.csv` and the other tables."""
        path = Path(path)
        tables = {path: self._table} | {
            path.with_name(f"{path.stem}_{name}.csv"): getattr(self, name)
            for name in ("deviance", "coefficients", "trends")
        }
        for file, table in tables.items():
            if file.exists() and not file.read_bytes().startswith(",".join(table.columns).encode()):
                raise InputError(
                    f"{file} was not written by jaxshark and would be overwritten. Choose another "
                    "name."
                )
        path.parent.mkdir(parents=True, exist_ok=True)
        write_files({file: csv_bytes(table) for file, table in tables.items()})

    def __repr__(self) -> str:
        table = self._table.drop(columns="series").to_string(
            index=False, float_format="{:.3g}".format, na_rep="-"
        )
        lines = [f"{part}: {' + '.join(terms)}" for part, terms in self.terms.items()]
        trends = [
            f"{first}-{last}: {trend} (R2 {r_squared:.2f}, p {p:.2g})"
            for first, last, _, r_squared, p, trend in self.trends.to_numpy()
        ]
        return "\n".join([*lines, table, *trends, *as_lines(self.warnings)])


def standardize(sets: Source, **options: object) -> StandardizedIndex:
    """A yearly index from a table with a row for each set: `year`, `catch`, `effort` and factors.

    Args:
        name: of the series; by default, the file's.
        catch, effort: those columns, if they have other names.
        factors, covariates: the columns to try. By default, all the others.
        positives: "poisson" takes the positive catches as overdispersed counts, not "lognormal".
        stepwise: False keeps them all.
        interactions: the factors whose interaction with the year is a random effect. By default,
            those that the stepwise choice takes.
        trends: periods to test besides the whole, such as [(1994, 2000)].

    Returns:
        The index, in catch for each unit of effort, with its CVs and the models behind it.

    Examples:
        >>> js.standardize("sets.csv", factors=["area"]).terms
        {'proportion_positive': ['year'], 'positive_rate': ['area', 'year']}
    """
    given = _Options.parse(options)
    records = read_sets(
        sets, given.catch, given.effort, given.factors, given.covariates, given.decimal
    )
    warnings, rate = list(records.notes), records.catch / records.effort
    year = records.terms["year"]
    table = (
        pd.DataFrame({"nominal": rate, "sets": 1, "positive_sets": rate > 0})
        .groupby(year, observed=True)
        .agg({"nominal": "mean", "sets": "sum", "positive_sets": "sum"})
    )
    table.index = table.index.astype(int)
    positive = table["positive_sets"]
    if (
        (positive > 0).sum() < 2
        or positive.sum() < (positive > 0).sum() + 3
        or np.ptp(rate[rate > 0]) == 0
    ):
        raise InputError(
            "An index needs positive sets in at least two years, several in some year, and catch "
            f"rates that vary. There are {positive.sum()} in all. Check the catch column."
        )
    for code, few, message in (
        (
            "no_positive_sets",
            positive == 0,
            "No set is positive in {}, so the index is 0 there, with no CV. A fit leaves such "
            "years out, which hides a low stock.",
        ),
        (
            "few_positive_sets",
            positive.between(1, FEW_POSITIVE_SETS - 1),
            f"Fewer than {FEW_POSITIVE_SETS} sets are positive in {{}}, so those values are rough.",
        ),
    ):
        if few.any():
            warnings.append(Finding(code, message.format(listed(list(table.index[few])))))

    parts = _parts(records, year.isin(table.index[positive > 0]).to_numpy(), given.positives)
    terms, steps, yearly = {}, {}, {}
    for name, part in parts.items():
        chosen, steps[name] = _chosen(part, given)
        terms[name], yearly[name] = ["*".join(term) for term in chosen], part.yearly(chosen)
        tried = steps[name].drop_duplicates("term", keep="last")
        if missed := [
            one
            for one in tried["term"][tried["p"] < 1e-4]
            if one not in terms[name] and one != "log_effort"
        ]:
            warnings.append(
                Finding(
                    "significant_term_left_out",
                    f"The {name} model leaves out {listed(missed)}: highly significant, but under "
                    "1% of the deviance.",
                    "To see whether that matters, turn stepwise off or name the interaction.",
                    name,
                )
            )
        if tied := yearly[name].confounded:
            warnings.append(
                Finding(
                    "confounded_factor",
                    f"In the {name} model, some effect of {listed(tied)} cannot be told from the "
                    "year's or another factor's, and is left to those.",
                    "Split the series if the gear changed.",
                    name,
                )
            )
        if not (yearly[name].converged and steps[name]["converged"].all()):
            warnings.append(
                Finding(
                    "index_not_converged",
                    f"The {name} model, or a step in its choice, did not converge.",
                    "Try fewer factors.",
                    name,
                )
            )
    index = _combined(yearly).reindex(table.index).fillna({"value": 0.0})
    name = given.name or (Path(sets).stem if isinstance(sets, str | os.PathLike) else "index")
    whole = pd.concat([index, table], axis=1).rename_axis("year").reset_index()
    whole.insert(0, "series", name)
    tables = (steps, {name: one.coefficients for name, one in yearly.items()})
    deviance, coefficients = (
        pd.concat(own, names=["part"]).reset_index("part").reset_index(drop=True) for own in tables
    )
    return StandardizedIndex(
        whole, terms, deviance, coefficients, _trends(index["value"], given), warnings
    )


def _parts(records: Sets, in_years: np.ndarray, positives: str) -> dict[str, Part]:
    """A longer set is more often positive, so the log of the effort is offered as a term too."""
    terms, positive = records.terms, records.catch > 0
    if np.ptp(records.effort):
        terms = terms.assign(log_effort=np.log(records.effort))
    effort = records.effort[positive]
    rate = records.catch[positive] / effort
    parts = {
        "positive_rate": Part(terms[positive], rate, "poisson", effort)
        if positives == "poisson"
        else Part(terms[positive], np.log(rate), "normal")
    }
    if positive[in_years].all():
        return parts
    return {
        "proportion_positive": Part(terms[in_years], 1.0 * positive[in_years], "binomial")
    } | parts


def _chosen(part: Part, given: _Options) -> tuple[list[Term], pd.DataFrame]:
    offered: list[Term] = [(name,) for name in part.terms.columns]
    chosen, steps = part.stepwise(offered)
    if not given.stepwise:
        chosen = [term for term in offered if term != ("log_effort",)]
    if given.interactions is not None:
        factors = part.terms.select_dtypes("category").columns.drop("year")
        named = by_name(dict.fromkeys(given.interactions), factors, "interactions", "factor")
        mains = [*(term for term in chosen if len(term) == 1), *((name,) for name in named)]
        chosen = [*dict.fromkeys(mains), *(("year", name) for name in named)]
    return chosen, steps


def _combined(yearly: dict[str, Yearly]) -> pd.DataFrame:
    """The share positive times the mean positive rate, less the bias of its own uncertainty."""
    rate = yearly["positive_rate"]
    log_value, variance = rate.mean + (rate.record_variance - rate.variance) / 2, rate.variance
    if share := yearly.get("proportion_positive"):
        positive = expit(share.mean)
        log_value, variance = (
            log_value + np.log(positive),
            variance + (1 - positive) ** 2 * share.variance,
        )
    reach = Z_95 * np.sqrt(variance)
    columns = {"value": np.exp(log_value), "cv": np.sqrt(np.expm1(variance))}
    return pd.DataFrame(
        columns | {"lower": np.exp(log_value - reach), "upper": np.exp(log_value + reach)}
    )


def _trends(value: pd.Series, given: _Options) -> pd.DataFrame:
    rows = []
    for at, (first, last) in enumerate([(value.index[0], value.index[-1]), *given.trends]):
        if len(within := value.loc[first:last]) >= 3:
            line = linregress(within.index, within)
            trend = (
                "no clear trend"
                if line.pvalue >= 0.05
                else "increasing"
                if line.slope > 0
                else "decreasing"
            )
            rows.append((first, last, line.slope, line.rvalue**2, line.pvalue, trend))
        elif at:
            raise InputError(
                f"trends: {first}-{last} has fewer than three years of the index. Widen it."
            )
    return pd.DataFrame(
        rows, columns=["first_year", "last_year", "slope", "r_squared", "p", "trend"]
    )
