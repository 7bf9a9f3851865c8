"""`life_table`: a population's growth rate from its vital rates, and priors from that."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from jaxshark.core.priors import Prior, lognormal, normal
from jaxshark.errors import InputError, listed, suggest
from jaxshark.findings import Finding, as_html, as_lines, recorded
from jaxshark.fitting.storage import store
from jaxshark.fitting.tables import rounded
from jaxshark.preparation.demography import LifeTableSettings, simulated_rates
from jaxshark.runtime.scope import jax_scope

PRIORS = {"r": "r", "steepness": "steepness", "bmsy_over_k": "inflection_point"}


@dataclass(frozen=True, eq=False, repr=False)
class LifeTable:
    """The result of `life_table`.

    Examples:
        >>> ogive, litters = {"a50": 5, "a95": 7}, {"mean": 6, "sd": 2, "bounds": [1, 12]}
        >>> table = js.life_table(lifespan=20, maturity=ogive, litter_size=litters, mortality=0.2)
        >>> model = js.SurplusProduction(data, priors={"r": table.prior("r")})
    """

    settings: dict[str, Any]
    warnings: list[Finding]
    _draws: pd.DataFrame

    def draws(self) -> pd.DataFrame:
        """Every quantity, with a row for each simulated life table."""
        return self._draws.copy()

    def summary(self) -> pd.DataFrame:
        """Means, with the columns of a fit's summary. Elasticities are in percent."""
        draws = self._draws
        lower, median, upper = (draws.quantile(share) for share in (0.025, 0.5, 0.975))
        table = {
            "estimate": draws.mean(),
            "sd": draws.std(),
            "lower": lower,
            "median": median,
            "upper": upper,
        }
        return pd.DataFrame(table).reset_index(names="quantity")

    @property
    def estimates(self) -> dict[str, float]:
        return {str(name): float(mean) for name, mean in self._draws.mean().items()}

    def prior(self, name: str) -> Prior:
        """A prior for "r", "steepness" or "bmsy_over_k", with the mean and sd of the draws in
        which the stock can grow."""
        if name not in PRIORS:
            raise InputError(f'A life table gives no prior for "{name}". {suggest(name, PRIORS)}')
        growing = self._draws.loc[self._draws["r"] > 0, PRIORS[name]]
        mean, sd = float(growing.mean()), float(growing.std())
        if not sd > 1e-9 * mean:
            raise InputError(
                f"The life table's {name} does not vary, so it is no prior. Give the litter size "
                "an sd, or give least_likely_mortality."
            )
        if name == "r":
            return lognormal(mean=mean, cv=sd / mean)
        return normal(
            mean=mean, sd=sd, bounds=(0.2, 0.999) if name == "steepness" else (0.37, 0.95)
        )

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write summary.csv and diagnostics.json, and the settings that repeat them."""
        store.save(self._files(), Path(folder))

    @property
    def _diagnostics(self) -> dict[str, Any]:
        return {"converged": True, **recorded(self.warnings)}

    def _files(self) -> dict[str, bytes]:
        return store.files_of_life_table(self.settings, self._diagnostics, self.summary())

    def __repr__(self) -> str:
        table = self.summary().set_index("quantity").map(rounded).rename_axis(None)
        return "\n".join([table.to_string(), *as_lines(self.warnings)])

    def _repr_html_(self) -> str:
        return as_html(self.warnings) + self.summary().to_html(index=False, float_format=rounded)


def checked_life_table(settings: object) -> dict[str, Any]:
    """The settings with their defaults. This does not need JAX."""
    return LifeTableSettings.parse(settings, "life_table").plain()


@jax_scope()
def life_table(**settings: object) -> LifeTable:
    """Simulate life tables of females, from vital rates and their uncertainty.

    The settings are the keys of a scenario's `life_table` section; docs/life-history.md has them.

    Returns:
        The rate of increase `r` (per year), the generation time (years), steepness and more, for
        each simulated table.

    Examples:
        >>> maturity = {"a50": 5, "a95": 7}
        >>> table = js.life_table(lifespan=20, maturity=maturity, litter_size=6, mortality=0.2)
        >>> print(f"r = {table.estimates['r']:.2f}")
        r = 0.22
    """
    given = LifeTableSettings.parse(settings, "life_table")
    draws = pd.DataFrame(simulated_rates(given))
    declining = float((draws["r"] <= 0).mean())
    if declining >= 0.5:
        causes = listed(["mortality", "maturity", "litter_size", "cycle"])
        raise InputError(
            f"life_table: a female pup has {draws['net_reproductive_rate'].median():.3g} "
            f"daughters, so the stock cannot replace itself even with no fishing. Check {causes}."
        )
    warnings = []
    if declining > 0.01:
        warnings.append(
            Finding(
                "declines_unfished",
                f"The stock declines with no fishing in {declining:.0%} of the draws. Priors "
                "leave those out.",
            )
        )
    if given.count_pup_survival_twice:
        warnings.append(
            Finding(
                "pup_survival_twice",
                "alpha and steepness count the survival of pups twice, as equation 3.5 of the "
                "dusky report does. Without that, alpha is the net reproductive rate.",
                subject="steepness",
                level="note",
            )
        )
    return LifeTable(given.plain(), warnings, draws)
