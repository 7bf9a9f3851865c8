"""`project`: what each policy does to the stock, year by year."""

from __future__ import annotations

import html
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxshark.advice.kernels import Path
from jaxshark.advice.policies import named_schedules
from jaxshark.advice.quantiles import quantiles_by_row
from jaxshark.advice.settings import ProjectionSettings
from jaxshark.advice.simulation import Simulation, simulation_for
from jaxshark.errors import InputError, suggest
from jaxshark.fitting.result import Fit
from jaxshark.fitting.tables import flagged

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

NOT_CONVERGED = "The fit did not converge, so nothing that is projected from it can be trusted."
# Fishing at exactly F_MSY, or at the last F, is not above or below it by rounding.
SAME = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """The result of `project`. `converged` is that of the fit."""

    _table: pd.DataFrame
    converged: bool
    warnings: list[str]

    def table(self) -> pd.DataFrame:
        """One row for each policy, year and quantity, as in projection.csv."""
        return flagged(self._table, self.converged)

    def decision_table(
        self, quantity: str = "p_b_gt_bmsy", years: Sequence[int] | None = None
    ) -> pd.DataFrame:
        """One quantity, with a row for each policy and a column for each year."""
        rows = self._table[self._table["quantity"] == quantity]
        if rows.empty:
            known = self._table["quantity"].unique()
            raise InputError(
                f'There is no projected quantity "{quantity}". {suggest(quantity, known)}'
            )
        wide = rows.pivot(index="policy", columns="year", values="value").loc[
            rows["policy"].unique()
        ]
        for year in years or ():
            if year not in wide.columns:
                first, last = wide.columns[[0, -1]]
                raise InputError(f"{year} is not projected. Choose years from {first} to {last}.")
        return flagged(wide if years is None else wide[list(years)], self.converged)

    def _overview(self) -> pd.DataFrame:
        years = self._table["year"].unique()
        shown = sorted({*years[9::10][:3], years[-1]})
        tables = {name: self.decision_table(name, shown) for name in ("p_b_gt_bmsy", "p_f_gt_fmsy")}
        return pd.concat({name: table[shown] for name, table in tables.items()}, axis=1).round(2)

    def __repr__(self) -> str:
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join([self._overview().to_string(), *warnings])

    def _repr_html_(self) -> str:
        warnings = "".join(f"<li>{html.escape(warning)}</li>" for warning in self.warnings)
        return f"<ul>{warnings}</ul>{self._overview().to_html()}"


def project(fit: Fit, **settings: Any) -> Projection:
    """Project a fitted stock under each policy.

    The settings are the keys of a scenario's `projection` section; docs/projections.md has them.

    Policies:
        catch, f: lists of constant catches or fishing mortalities.
        catch_multiple, f_multiple: lists of multiples of the catch or F of `reference_year`.
        fmsy_multiple: a list of multiples of each draw's own F_MSY.
        schedules: named yearly plans, such as {"phased": {"catch": [300, 200, 100]}}.

    Futures:
        years (30), draws (10,000), seed (the fit's), quantiles.
        interim: the years before a policy starts, such as {"years": 3, "f_multiple": 1}.
        process_error: {"sd": ..., "rho": ...}; by default, the model's.
        uncertainty: "joint", "bivariate", "bivariate_appendix" or "none".
    """
    checked = ProjectionSettings.parse(settings, "projection")
    simulation = simulation_for(fit, checked, "projection")
    schedules = named_schedules(fit, checked)
    results = [
        statistics_of(simulation, blocks, checked.quantiles)
        for blocks in simulation.paths(list(schedules.values()), checked.years)
    ]
    years = simulation.first_year + np.arange(checked.years)
    index = pd.MultiIndex.from_product(
        [list(schedules), list(years), list(results[0])], names=["policy", "year", "quantity"]
    )
    values = np.array([list(result.values()) for result in results]).swapaxes(1, 2)
    table = pd.DataFrame({"value": values.ravel()}, index=index).reset_index()
    exhausted = {name: one["p_exhausted"][-1] for name, one in zip(schedules, results, strict=True)}
    warnings = [] if fit.converged else [NOT_CONVERGED]
    return Projection(table, fit.converged, warnings + _exhaustion(exhausted, years[-1]))


def statistics_of(
    simulation: Simulation, blocks: Iterator[Path], quantiles: Sequence[float]
) -> dict[str, Float[np.ndarray, "year"]]:
    reference = simulation.reference
    ever_capped = np.zeros(simulation.draws, bool)
    parts = []
    for b, f, catch, capped in blocks:
        exhausted = np.empty_like(capped)
        for year, now in enumerate(capped):
            exhausted[year] = ever_capped = ever_capped | now
        part = {}
        for name, values in (
            ("depletion", b / reference["b0"]),
            ("b_over_bmsy", b / reference["bmsy"]),
            ("f_over_fmsy", f / reference["fmsy"]),
            ("catch", catch),
        ):
            part[name] = values.mean(axis=1)
            for q, row in zip(quantiles, quantiles_by_row(values, quantiles), strict=True):
                part[f"{name}_q{100 * q:.6g}"] = row
        parts.append(
            part
            | {
                "b": b.mean(axis=1),
                "f": f.mean(axis=1),
                "p_b_gt_bmsy": _share(b > reference["bmsy"]),
                "p_b_gt_msst": _share(b > reference["msst"]),
                "p_f_gt_fmsy": _share(f > reference["fmsy"] * (1 + SAME)),
                "p_b_gt_b_now": _share(b > simulation.b_now * (1 + SAME)),
                "p_b_lt_0_2_b0": _share(b < 0.2 * reference["b0"]),
                "p_f_lt_f_now": _share(f < simulation.f_now * (1 - SAME)),
                "p_capped": _share(capped),
                "p_exhausted": _share(exhausted),
            }
        )
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _share(happens: Bool[Any, "year draw"]) -> Float[np.ndarray, "year"]:
    return np.array([np.count_nonzero(year) for year in happens]) / happens.shape[1]


def _exhaustion(shares: dict[str, float], last_year: int) -> list[str]:
    affected = [name for name, share in shares.items() if share > 0]
    if not affected:
        return []
    ends = dict.fromkeys(end(affected, key=shares.__getitem__) for end in (min, max))
    extent = " to ".join(f"{100 * shares[name]:.3g}% under {name}" for name in ends)
    return [
        f"Under {len(affected)} of the {len(shares)} policies, some draws cannot give the catch "
        f"or bear the F asked of them by {last_year}: {extent}. They are kept, with F capped; "
        "p_exhausted gives their share."
    ]
