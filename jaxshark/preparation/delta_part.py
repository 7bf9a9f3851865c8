"""One half of a delta model: which terms explain it, and its mean in each year."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.stats import chi2

from jaxshark.preparation.glm import (
    Family,
    Regression,
    Within,
    independent_columns,
    poisson_deviance,
    regress,
    regress_mixed,
)

if TYPE_CHECKING:
    from jaxtyping import Float

Term = tuple[str, ...]  # one column, or "year" and a factor
YEAR: Term = ("year",)
SIGNIFICANT, LEAST_REDUCTION = 0.05, 1.0  # the second in percent of the null deviance a d.f.
# For a level that is never or always positive: a normal prior with an sd of 2.5 on its logit.
SEPARATED_RIDGE = 2.5**-2
MOST_INTERACTION_COLUMNS = 1500


class Yearly(NamedTuple):
    """Least-squares means on the link's scale, over the other factors as they were sampled."""

    mean: pd.Series
    variance: pd.Series
    record_variance: float  # on the link's scale: of any random effects, and of a normal record
    coefficients: pd.DataFrame
    confounded: list[str]
    converged: bool


class _Cells(NamedTuple):
    design: sparse.csc_matrix
    names: pd.DataFrame  # each column's term and level
    mean: Float[np.ndarray, "cell"]
    weight: Float[np.ndarray, "cell"]
    within: Within


class Part:
    def __init__(
        self,
        terms: pd.DataFrame,
        response: Float[np.ndarray, "record"],
        family: Family,
        effort: Float[np.ndarray, "record"] | None = None,
    ) -> None:
        """A Poisson `response` is a catch over its `effort`."""
        self.response, self.family = response, family
        self.weight = np.ones(len(response)) if effort is None else effort
        self.terms = terms.apply(
            lambda one: one.cat.remove_unused_categories() if _is_factor(one) else one
        )

    def stepwise(self, fixed: Sequence[Term]) -> tuple[list[Term], pd.DataFrame]:
        """Add the term that most lowers the deviance for each d.f., while it is significant and
        lowers that by 1%. The year joins last if it has not by then; then come its interactions."""
        chosen: list[Term] = []
        current = null = self._fixed_fit(chosen)
        rows = [{"step": 0, "term": "null", **self._row(null, null, null), "chosen": True}]
        for interactions in (False, True):
            offered = (
                [("year", *term) for term in chosen if self._can_interact(term)]
                if interactions
                else list(fixed)
            )
            while offered := [term for term in offered if term not in chosen]:
                fits = {term: self._fixed_fit([*chosen, term]) for term in offered}
                tried = {term: self._row(fit, current, null) for term, fit in fits.items()}
                ranked = sorted(offered, key=lambda term: tried[term]["deviance_per_df"])
                passed = [
                    term
                    for term in ranked
                    if tried[term]["p"] < SIGNIFICANT
                    and tried[term]["further_reduction_percent"] >= LEAST_REDUCTION
                ]
                best = next(iter(passed or [term for term in offered if term == YEAR]), None)
                rows += [
                    {
                        "step": len(chosen) + 1,
                        "term": "*".join(term),
                        **tried[term],
                        "chosen": term == best,
                    }
                    for term in ranked
                ]
                if best is None:
                    break
                chosen.append(best)
                current = fits[best]
        return chosen, pd.DataFrame(rows)

    def yearly(self, chosen: Sequence[Term]) -> Yearly:
        """The final model, in which the year's interactions are random effects."""
        fixed = [YEAR, *(term for term in chosen if len(term) == 1 and term != YEAR)]
        interactions = [term for term in chosen if len(term) > 1]
        design, names, mean, count, within = self._cells([*fixed, *interactions])
        random = names["term"].isin(["*".join(term) for term in interactions]).to_numpy()
        kept = random.copy()
        kept[~random] = independent_columns(design[:, ~random])
        # Each factor loses one level to the years. Any more are tied to them, or to each other.
        lost = names["term"][~kept].value_counts()
        confounded = [
            str(name) for name, levels in lost.items() if levels > _is_factor(self.terms[str(name)])
        ]
        design, names, random = design[:, kept], names[kept].reset_index(drop=True), random[kept]
        share = (design.T @ (count * mean)) / (abs(design).T @ count)
        separated = (
            names["level"].notna().to_numpy()
            & ~random
            & np.isin(share, (0, 1))
            & (self.family == "binomial")
        )
        groups = [(names["term"] == "*".join(term)).to_numpy() for term in interactions]
        fit, variances = regress_mixed(
            design, mean, count, self.family, within, separated * SEPARATED_RIDGE, groups
        )

        years = self.terms["year"].cat.categories
        margins = np.tile(np.where(random, 0.0, design.T @ count / count.sum()), (len(years), 1))
        margins[:, : len(years)] = np.eye(len(years))
        table = names.assign(estimate=fit.coefficients, se=np.sqrt(np.diag(fit.covariance)))[
            ~random
        ]
        sds = {
            "term": ["*".join(term) for term in interactions],
            "level": "sd",
            "estimate": np.sqrt(variances),
        }
        return Yearly(
            mean=pd.Series(margins @ fit.coefficients, years),
            variance=pd.Series(((margins @ fit.covariance) * margins).sum(axis=1), years),
            record_variance=sum(variances) + (fit.dispersion if self.family == "normal" else 0.0),
            coefficients=pd.concat([table, pd.DataFrame(sds)]) if interactions else table,
            confounded=confounded,
            converged=fit.converged,
        )

    def _can_interact(self, term: Term) -> bool:
        column = self.terms[term[0]]
        if term == YEAR or not _is_factor(column):
            return False
        return bool(column.nunique() * self.terms["year"].nunique() <= MOST_INTERACTION_COLUMNS)

    def _fixed_fit(self, terms: Sequence[Term]) -> Regression:
        design, _, mean, count, within = self._cells(terms)
        return regress(design[:, independent_columns(design)], mean, count, self.family, within)

    def _row(self, fit: Regression, smaller: Regression, null: Regression) -> dict[str, float]:
        own, before, first = (
            one.deviance / one.residual_df if one.residual_df > 0 else math.inf
            for one in (fit, smaller, null)
        )
        statistic = smaller.deviance - fit.deviance
        if self.family == "normal":
            statistic = len(self.response) * math.log(smaller.deviance / max(fit.deviance, 1e-300))
        elif self.family == "poisson":
            statistic /= max(fit.dispersion, 1e-300)
        added = round(smaller.residual_df - fit.residual_df)
        return {
            "df": round(fit.residual_df),
            "deviance": fit.deviance,
            "deviance_per_df": own,
            "reduction_percent": 100 * (1 - own / first),
            "further_reduction_percent": 100 * (before - own) / first,
            "chi_square": statistic,
            "converged": fit.converged,
            "p": float(chi2.sf(statistic, added)) if added else math.nan,
        }

    def _cells(self, terms: Sequence[Term]) -> _Cells:
        """Records that are alike in these terms, as one row each. Every level has a column."""
        used = list(dict.fromkeys(name for term in terms for name in term))
        cell = np.zeros(len(self.response), np.int64)
        for name in used:
            codes = pd.factorize(self.terms[name])[0]
            cell = pd.factorize(cell * (codes.max() + 1) + codes)[0]
        count, one_of_each = np.bincount(cell, self.weight), np.empty(cell.max() + 1, np.int64)
        one_of_each[cell] = np.arange(len(cell))
        mean = np.bincount(cell, self.weight * self.response) / count
        blocks, names = [], []
        if not (terms and _is_factor(self.terms[terms[0][0]])):
            blocks.append(sparse.csc_matrix(np.ones((len(count), 1))))
            names.append(("intercept", None))
        for term in terms:
            block, levels = self._columns(term, one_of_each, count, mean)
            blocks.append(block)
            names += [("*".join(term), level) for level in levels]
        squares = np.bincount(cell, self.weight * (self.response - mean[cell]) ** 2)
        deviance = squares.sum()
        if self.family == "poisson":
            deviance = poisson_deviance(self.response, mean[cell], self.weight)
        within = Within(len(cell), deviance, squares)
        return _Cells(
            sparse.hstack(blocks, "csc"),
            pd.DataFrame(names, columns=["term", "level"]),
            mean,
            count,
            within,
        )

    def _columns(
        self, term: Term, records: np.ndarray, count: np.ndarray, mean: np.ndarray
    ) -> tuple[sparse.csc_matrix, list[Any]]:
        first = self.terms[term[0]]
        if not _is_factor(first):
            values = (first.to_numpy()[records] - first.mean()) / (first.std() or 1.0)
            return sparse.csc_matrix(values[:, None]), [None]
        codes, levels = first.cat.codes.to_numpy(np.int64)[records], list(first.cat.categories)
        if len(term) > 1:
            other = self.terms[term[1]].cat
            codes, pairs = pd.factorize(
                codes * len(other.categories) + other.codes.to_numpy()[records]
            )
            levels = list(pairs)
        elif term != YEAR:
            # The last level is left out, so it should be the most mixed, or the commonest.
            positive, total = np.bincount(codes, count * mean), np.bincount(codes, count)
            order = np.argsort(
                np.minimum(positive, total - positive) if self.family == "binomial" else total,
                kind="stable",
            )
            codes, levels = np.argsort(order)[codes], [levels[at] for at in order]
        ones = np.ones(len(codes))
        return sparse.csc_matrix(
            (ones, (np.arange(len(codes)), codes)), (len(codes), len(levels))
        ), levels


def _is_factor(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)
