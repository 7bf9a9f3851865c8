"""`project`: what each policy does to the stock, year by year."""

from __future__ import annotations

import html
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxshark.errors import InputError, suggest
from jaxshark.fitting.result import Fit
from jaxshark.fitting.tables import flagged
from jaxshark.management.kernels import Path
from jaxshark.management.policies import named_schedules
from jaxshark.management.quantiles import quantiles_by_row
from jaxshark.management.sections import Sections
from jaxshark.management.settings import ProjectionSettings
from jaxshark.management.simulation import Simulation
from jaxshark.runtime.scope import jax_scope

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

NOT_CONVERGED = "The fit did not converge, so nothing that is projected from it can be trusted."
# Fishing at exactly F_MSY, or at the last F, is not above or below it by rounding.
SAME = 1e-9
DECISION_QUANTITIES = (
    "depletion",
    "b_over_bmsy",
    "p_b_gt_bmsy",
    "p_b_gt_b_now",
    "p_b_lt_0_2_b0",
    "p_f_lt_f_now",
    "p_f_gt_fmsy",
)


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
        self, quantity: str | None = None, years: Sequence[int] | None = None
    ) -> pd.DataFrame:
        """The table as the reports print it: a row for each policy after 10, 20 and 30 years.

        Given a `quantity`, that one alone, with a row for each policy and a column for each year.
        """
        table = self._table
        known, projected = table["quantity"].unique(), table["year"].unique()
        if quantity is not None and quantity not in known:
            raise InputError(
                f'There is no projected quantity "{quantity}". {suggest(quantity, known)}'
            )
        for year in set(years or ()).difference(projected):
            first, last = projected[[0, -1]]
            raise InputError(f"{year} is not projected. Choose years from {first} to {last}.")
        policies = table["policy"].unique()
        if quantity is not None:
            rows = table[table["quantity"] == quantity]
            wide = rows.pivot(index="policy", columns="year", values="value").loc[policies]
            return flagged(wide if years is None else wide[list(years)], self.converged)
        shown = years or sorted({*projected[9::10][:3], projected[-1]})
        wide = table.pivot(index=["year", "policy"], columns="quantity", values="value")
        wanted = DECISION_QUANTITIES if "depletion" in known else ("b", *DECISION_QUANTITIES)
        order = pd.MultiIndex.from_product([shown, policies], names=["year", "policy"])
        wide = wide.reindex(order)[[name for name in wanted if name in known]]
        return flagged(wide.rename_axis(columns=None), self.converged)

    def _overview(self) -> pd.DataFrame:
        return self.decision_table().drop(columns="warning", errors="ignore").round(2)

    def __repr__(self) -> str:
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join([self._overview().to_string(), *warnings])

    def _repr_html_(self) -> str:
        warnings = "".join(f"<li>{html.escape(warning)}</li>" for warning in self.warnings)
        return f"<ul>{warnings}</ul>{self._overview().to_html()}"


@jax_scope()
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
        uncertainty: "joint", "bivariate", "bivariate_appendix", "bootstrap" or "none".
        refits: for the bootstrap (1,000).
    """
    checked = ProjectionSettings.parse(settings, "projection")
    sections = Sections(fit, checked, "projection")
    schedules, notes = named_schedules(fit, checked)
    warnings = sections.simulation().warnings if fit.converged else [NOT_CONVERGED]
    results = sections.each(
        lambda simulation: [
            statistics_of(simulation, blocks, checked.quantiles)
            for blocks in simulation.paths(list(schedules.values()), checked.years)
        ]
    )
    years, quantities = sections.first_year + np.arange(checked.years), list(results[0][0])
    values = sections.pooled([[list(one.values()) for one in own] for own in results])
    index = pd.MultiIndex.from_product(
        [list(schedules), list(years), quantities], names=["policy", "year", "quantity"]
    )
    table = pd.DataFrame({"value": values.swapaxes(1, 2).ravel()}, index=index).reset_index()
    exhausted = dict(zip(schedules, values[:, quantities.index("p_exhausted"), -1], strict=True))
    return Projection(table, fit.converged, warnings + notes + _exhaustion(exhausted, years[-1]))


def statistics_of(
    simulation: Simulation, blocks: Iterator[Path], quantiles: Sequence[float]
) -> dict[str, Float[np.ndarray, "year"]]:
    reference, sized = simulation.reference, simulation.fit.model.setup.knows_its_size
    ever_capped = np.zeros(simulation.draws, bool)
    parts = []
    for b, f, catch, capped in blocks:
        exhausted = np.empty_like(capped)
        for year, now in enumerate(capped):
            exhausted[year] = ever_capped = ever_capped | now
        part, series, happens = {}, {}, {}
        if reference:
            series = {
                "depletion": b / reference["b0"],
                "b_over_bmsy": b / reference["bmsy"],
                "f_over_fmsy": f / reference["fmsy"],
            }
            happens = {
                "p_b_gt_bmsy": b > reference["bmsy"],
                "p_b_gt_msst": b > reference["msst"],
                "p_f_gt_fmsy": f > reference["fmsy"] * (1 + SAME),
                "p_b_lt_0_2_b0": b < 0.2 * reference["b0"],
            }
        for name, values in ((series or {"b": b}) | ({"catch": catch} if sized else {})).items():
            part[name] = values.mean(axis=1)
            for q, row in zip(
                quantiles, quantiles_by_row(np.asarray(values), quantiles), strict=True
            ):
                part[f"{name}_q{100 * q:.6g}"] = row
        happens |= {
            "p_b_gt_b_now": b > simulation.b_now * (1 + SAME),
            "p_f_lt_f_now": f < simulation.f_now * (1 - SAME),
            "p_capped": capped,
            "p_exhausted": exhausted,
        }
        shares = {name: _share(one) for name, one in happens.items()}
        parts.append(part | {"b": b.mean(axis=1), "f": f.mean(axis=1)} | shares)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _share(happens: Bool[np.ndarray, "year draw"]) -> Float[np.ndarray, "year"]:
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
