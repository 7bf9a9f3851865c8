"""`project`: what each policy does to the stock, year by year."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxshark.errors import InputError, require_known
from jaxshark.findings import Finding, as_html, as_lines
from jaxshark.fitting.result import Fit
from jaxshark.fitting.tables import flagged
from jaxshark.management.policies import named_schedules
from jaxshark.management.sections import SectionedSimulation
from jaxshark.management.settings import ProjectionSettings, Schedule
from jaxshark.management.simulation import Simulation
from jaxshark.management.statistics import measure_keys, series_of, statistics_of, threshold_names
from jaxshark.runtime.scope import jax_scope

NOT_CONVERGED = Finding(
    "not_converged",
    "The fit did not converge, so nothing that is projected from it can be trusted.",
    level="changes the answer",
)
MOST_ROWS_OF_DRAWS = 20_000_000
DECISION_QUANTITIES: tuple[str, ...] = (
    "depletion",
    "b_over_bmsy",
    "p_b_gt_bmsy",
    "p_b_gt_b_now",
    "p_b_lt_0_2_b0",
    "p_f_lt_f_now",
    "p_f_gt_fmsy",
    "p_green",
)


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """The result of `project`. `converged` is that of the fit.

    Examples:
        >>> future = js.project(fit, catch=[400, 800])
        >>> future.table().columns.tolist()
        ['policy', 'year', 'quantity', 'value']
        >>> green = future.kobe_matrix().loc["p_green"]
        >>> len(future.draws("800", years=[2030]))
        10000
    """

    _table: pd.DataFrame
    converged: bool
    warnings: list[Finding]
    _fit: Fit
    _settings: ProjectionSettings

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
        known, projected = table["quantity"].unique(), self._years(years)
        policies = table["policy"].unique()
        if quantity is not None:
            require_known(quantity, known.tolist(), "projected quantity")
            rows = table[table["quantity"] == quantity]
            wide = rows.pivot(index="policy", columns="year", values="value").loc[policies]
            return flagged(wide if years is None else wide[list(years)], self.converged)
        shown = years or sorted({*projected[9::10][:3], projected[-1]})
        wide = table.pivot(index=["year", "policy"], columns="quantity", values="value")
        wanted = DECISION_QUANTITIES if "depletion" in known else ("b", *DECISION_QUANTITIES)
        wanted += tuple(threshold_names(self._settings.thresholds))
        order = pd.MultiIndex.from_product([shown, policies], names=["year", "policy"])
        wide = wide.reindex(order)[[name for name in wanted if name in known]]
        return flagged(wide.rename_axis(columns=None), self.converged)

    def kobe_matrix(self, years: Sequence[int] | None = None) -> pd.DataFrame:
        """The Kobe II strategy matrix: three panels of probabilities, by policy and year.

        The panels are "p_f_le_fmsy" (no overfishing), "p_b_gt_bmsy", and "p_green" (both at once).
        `years` are the columns; by default, every projected year.
        """
        if not self._fit.model.setup.has_reference_points:
            raise InputError("This model has no MSY reference points, so it has no Kobe matrix.")

        def panel(quantity: str) -> pd.DataFrame:
            return self.decision_table(quantity, years).drop(columns="warning", errors="ignore")

        panels = {
            "p_f_le_fmsy": 1 - panel("p_f_gt_fmsy"),
            "p_b_gt_bmsy": panel("p_b_gt_bmsy"),
            "p_green": panel("p_green"),
        }
        return flagged(pd.concat(panels, names=["probability"]), self.converged)

    @jax_scope()
    def draws(self, policy: str | None = None, years: Sequence[int] | None = None) -> pd.DataFrame:
        """The draws behind the tables: one row for each policy, year and draw.

        The columns are `b`, `f`, `capped` and every quantity that has quantiles. A draw's number
        means the same parameters and process error under every policy. The draws are simulated
        again from the seed, so a projection does not hold them in memory.

        Args:
            policy: one policy's name, as in the tables. By default, all.
            years: by default, every projected year.
        """
        settings, projected = self._settings, self._years(years)
        schedules = named_schedules(self._fit, settings)[0]
        if policy is not None:
            require_known(name := str(policy), schedules, "policy")
            schedules = {name: schedules[name]}
        kept = np.isin(projected, projected if years is None else years)
        if (rows := len(schedules) * kept.sum() * settings.draws) > MOST_ROWS_OF_DRAWS:
            raise InputError(
                f"These draws come to {rows:,} rows, and the limit is {MOST_ROWS_OF_DRAWS:,}. Ask "
                "for one policy, or for fewer years."
            )
        parts = SectionedSimulation(self._fit, settings, "projection").each(
            lambda simulation: _draws_of(simulation, list(schedules.values()), settings, kept)
        )
        columns = {
            name: np.concatenate([part[name] for part in parts], axis=-1).ravel()
            for name in parts[0]
        }
        index = pd.MultiIndex.from_product(
            [list(schedules), list(projected[kept]), range(settings.draws)],
            names=["policy", "year", "draw"],
        )
        return flagged(pd.DataFrame(columns, index=index).reset_index(), self.converged)

    def _years(self, wanted: Sequence[int] | None) -> np.ndarray:
        """Every projected year, if the wanted ones are among them."""
        projected = np.asarray(self._table["year"].unique())
        for year in set(() if wanted is None else wanted).difference(projected):
            first, last = projected[[0, -1]]
            raise InputError(f"{year} is not projected. Choose years from {first} to {last}.")
        return projected

    def _overview(self) -> pd.DataFrame:
        return self.decision_table().drop(columns="warning", errors="ignore").round(2)

    def __repr__(self) -> str:
        return "\n".join([self._overview().to_string(), *as_lines(self.warnings)])

    def _repr_html_(self) -> str:
        return as_html(self.warnings) + self._overview().to_html()


@jax_scope()
def project(fit: Fit, **settings: Any) -> Projection:
    """Project a fitted stock under each policy.

    The settings are the keys of a scenario's `projection` section; docs/projections.md has them.

    Policies:
        catch, f: lists of constant catches or fishing mortalities.
        catch_multiple, f_multiple: lists of multiples of the catch or F of `reference_year`,
            which is one year, or a list of years whose mean is taken.
        fmsy_multiple: a list of multiples of each draw's own F_MSY.
        f_spr: a list of the shares under the model's `spr`, such as 0.4 for each draw's F40%.
        schedules: named yearly plans, such as {"phased": {"catch": [300, 200, 100]}}.

    Futures:
        years: how many to project, the interim included (30).
        draws: how many futures to simulate (10,000).
        seed: by default, the fit's.
        quantiles: those to report (0.025, 0.3, 0.5, 0.7 and 0.975).
        interim: the years before a policy starts, such as {"years": 3, "f_multiple": 1}.
        process_error: {"sd": ..., "rho": ...}, the yearly log error's sd and autocorrelation. By
            default, the model's.
        uncertainty: "joint" is the posterior, which after "mode" or "laplace" is sampled when first
            needed. "mvln" is a quick approximation, centred on the estimates. There are also
            "bivariate", "bivariate_appendix", "bootstrap" and "none".
        refits: for the bootstrap (1,000).

    More results:
        thresholds: levels to give probabilities against, such as {"bmsy": [0.5], "year": [1998]}.
        measures: for models with ages, any of "n", "n_mature", "n_age" and "biomass".

    Returns:
        Means, quantiles and probabilities, by policy and year. Catches are in the unit of the data,
        and F is per year.

    Examples:
        >>> future = js.project(fit, catch=[400, 800])
        >>> future.decision_table("p_b_gt_bmsy", years=[2029, 2049]).round(1)
        year    2029  2049
        policy
        400      1.0   1.0
        800      1.0   0.3
    """
    checked = ProjectionSettings.parse(settings, "projection")
    sections = SectionedSimulation(fit, checked, "projection")
    schedules, notes = named_schedules(fit, checked)
    warnings = sections.simulation().warnings if fit.converged else [NOT_CONVERGED]
    results = sections.each(
        lambda simulation: [
            statistics_of(simulation, blocks, checked)
            for blocks in simulation.paths(
                list(schedules.values()), checked.years, measure_keys(simulation, checked)
            )
        ]
    )
    years, quantities = sections.first_year + np.arange(checked.years), list(results[0][0])
    values = sections.pooled(
        [[list(statistics.values()) for statistics in by_policy] for by_policy in results]
    )
    index = pd.MultiIndex.from_product(
        [list(schedules), list(years), quantities], names=["policy", "year", "quantity"]
    )
    table = pd.DataFrame({"value": values.swapaxes(1, 2).ravel()}, index=index).reset_index()
    exhausted = dict(zip(schedules, values[:, quantities.index("p_exhausted"), -1], strict=True))
    warnings = warnings + notes + _exhaustion(exhausted, years[-1])
    return Projection(table, fit.converged, warnings, fit, checked)


def _draws_of(
    simulation: Simulation,
    schedules: list[Schedule],
    settings: ProjectionSettings,
    kept: np.ndarray,
) -> dict[str, np.ndarray]:
    """Each quantity as [policy, kept year, draw]."""
    by_policy = []
    for blocks in simulation.paths(schedules, settings.years, measure_keys(simulation, settings)):
        parts = [
            {
                "b": path.b,
                "f": path.f,
                **series_of(simulation, path, settings),
                "capped": path.capped,
            }
            for path in blocks
        ]
        by_policy.append(
            {name: np.vstack([part[name] for part in parts])[kept] for name in parts[0]}
        )
    return {name: np.stack([series[name] for series in by_policy]) for name in by_policy[0]}


def _exhaustion(shares: dict[str, float], last_year: int) -> list[Finding]:
    affected = [name for name, share in shares.items() if share > 0]
    if not affected:
        return []
    ends = dict.fromkeys(end(affected, key=shares.__getitem__) for end in (min, max))
    extent = " to ".join(f"{100 * shares[name]:.3g}% under {name}" for name in ends)
    return [
        Finding(
            "capped_f",
            f"Under {len(affected)} of the {len(shares)} policies, some draws cannot give the "
            f"catch or bear the F asked of them by {last_year}: {extent}. They are kept, with F "
            "capped; p_exhausted gives their share.",
        )
    ]
