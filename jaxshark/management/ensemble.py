"""`ensemble`: several fits of one stock, pooled."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from jaxshark.data.names import by_name
from jaxshark.errors import InputError, Problems, listed
from jaxshark.findings import Finding, as_lines
from jaxshark.fitting.draws.evidence import improper_parts, log_evidence, observed
from jaxshark.fitting.result import Fit
from jaxshark.fitting.tables import STATISTICS, rounded
from jaxshark.fitting.units import UNSTATED, Units
from jaxshark.management.projection import Projection, project
from jaxshark.management.sections import SectionedSimulation
from jaxshark.management.settings import EnsembleSettings, Futures, ProjectionSettings
from jaxshark.management.simulation import Simulation
from jaxshark.runtime.scope import jax_scope

DRAWS = 4000
# Where no unit is stated, catches that differ by so much are not the same stock's in one unit.
OTHER_UNIT = 100


@jax_scope()
def status_draws(fit: Fit, draws: int = DRAWS, uncertainty: str = "joint") -> pd.DataFrame:
    """The last year's status, in draws from the fit's posterior, with any caution about
    them as `attrs["warning"]`."""
    sections = SectionedSimulation(
        fit, Futures.parse({"draws": draws, "uncertainty": uncertainty}), "ensemble"
    )
    caution = sections.simulation().caution
    table = pd.concat(sections.each(_status_of), ignore_index=True)
    table.attrs = {"warning": str(caution)} if caution else {}
    return table


def _status_of(simulation: Simulation) -> pd.DataFrame:
    b, reference = simulation.b_now, simulation.reference
    ratios = {
        "depletion": b / reference["b0"],
        "b_over_bmsy": b / reference["bmsy"],
        "b_over_msst": b / reference["msst"],
    }
    return pd.DataFrame(ratios | {"f_over_fmsy": simulation.f_now / reference["fmsy"]})


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble:
    """The result of `ensemble`. Only ratios are pooled, as models differ in their units.

    Examples:
        >>> js.ensemble({"base": fit, "same": fit}).weights
        {'base': 0.5, 'same': 0.5}
    """

    fits: dict[str, Fit]
    weights: dict[str, float]
    _draws: pd.DataFrame
    warnings: list[Finding] = field(default_factory=list)

    def summary(self) -> pd.DataFrame:
        """The pooled status in the last year, with the columns of a fit's summary."""
        weight, rows = self._draws["weight"], []
        for name, values in self._draws.drop(columns="weight").items():
            mean = values @ weight
            limits = np.quantile(values, [0.025, 0.5, 0.975], weights=weight, method="inverted_cdf")
            rows.append((name, mean, np.sqrt((values - mean) ** 2 @ weight), *limits))
        return pd.DataFrame(rows, columns=["quantity", *STATISTICS])

    def status(self) -> dict[str, Any]:
        """The pooled probabilities, and the verdict that is more likely than not."""
        weight = self._draws["weight"]
        low = float(weight[self._draws["b_over_msst"] < 1].sum())
        high = float(weight[self._draws["f_over_fmsy"] > 1].sum())
        cautions = "".join(f" {warning}" for warning in self.warnings)
        return {
            "overfished": low > 0.5,
            "overfishing": high > 0.5,
            "p_overfished": low,
            "p_overfishing": high,
            "sentence": f"Over {len(self.fits)} runs, the probability that the stock is overfished "
            f"is {low:.0%}, and that of overfishing is {high:.0%}.{cautions}",
        }

    def kobe(self) -> pd.DataFrame:
        """The probability of each quadrant of B/B_MSY and F/F_MSY."""
        low, high = self._draws["b_over_bmsy"] < 1, self._draws["f_over_fmsy"] > 1
        quadrants = {
            "green": (False, False),
            "orange": (False, True),
            "yellow": (True, False),
            "red": (True, True),
        }
        rows = [
            (name, *sides, self._draws["weight"][(low == sides[0]) & (high == sides[1])].sum())
            for name, sides in quadrants.items()
        ]
        return pd.DataFrame(
            rows, columns=["quadrant", "b_below_bmsy", "f_above_fmsy", "probability"]
        )

    def decision_table(self, **settings: Any) -> pd.DataFrame:
        """The weighted mean of the fits' tables. It takes the settings of `project`."""
        return self._pooled(Projection.decision_table, settings)

    def kobe_matrix(self, **settings: Any) -> pd.DataFrame:
        """The weighted mean of the fits' Kobe II matrices. It takes the settings of `project`."""
        return self._pooled(Projection.kobe_matrix, settings)

    def _pooled(
        self, table_of: Callable[[Projection], pd.DataFrame], settings: Mapping[str, Any]
    ) -> pd.DataFrame:
        asked = ProjectionSettings.parse(settings, "projection")
        schedules = [*asked.schedules.values(), *filter(None, [asked.interim])]
        if asked.catch or any(schedule.kind == "catch" for schedule in schedules):
            require_one_unit(self.fits, "ensemble")
        tables = [
            self.weights[name] * table_of(project(fit, **settings))
            for name, fit in self.fits.items()
        ]
        if not all(table.index.equals(tables[0].index) for table in tables):
            raise InputError(
                "ensemble: these models have different default policies. Name some, such as "
                "f_multiple."
            )
        return sum(tables[1:], start=tables[0])

    def __repr__(self) -> str:
        weights = ", ".join(f"{name} {weight:.3g}" for name, weight in self.weights.items())
        quadrants = ", ".join(f"{name} {share:.0%}" for name, *_, share in self.kobe().to_numpy())
        table = self.summary().set_index("quantity").map(rounded).rename_axis(None)
        lines = [f"Weights: {weights}", table.to_string(), f"Kobe quadrants: {quadrants}"]
        return "\n".join([*lines, *as_lines(self.warnings)])


@jax_scope()
def ensemble(fits: Mapping[str, Fit], weights: str | Mapping[str, float] = "equal") -> Ensemble:
    """Pool converged fits that end in the same year, so that the status allows for several models.

    Args:
        fits: by name.
        weights: "equal"; "evidence", for the marginal likelihoods; or a weight for each name.

    Examples:
        >>> slow = js.fit(js.SurplusProduction(data, priors=priors | {"r": js.fixed(0.2)}), "mode")
        >>> pooled = js.ensemble({"base": fit, "slow": slow}, weights={"base": 2, "slow": 1})
        >>> quadrants = pooled.kobe()
    """
    if (
        not isinstance(fits, Mapping)
        or not fits
        or not all(isinstance(fit, Fit) for fit in fits.values())
    ):
        raise InputError('ensemble: give it fits by name, such as {"base": fit, "low": other}.')
    stated, problems = EnsembleSettings.parse({"weights": weights}, "ensemble").weights, Problems()
    for name, fit in fits.items():
        if not (fit.converged and fit.model.setup.has_reference_points):
            problems.append(
                f'ensemble: "{name}" did not converge, or has no reference points. Leave it out.'
            )
    if len(years := {fit.model.setup.years[-1] for fit in fits.values()}) > 1:
        problems.append(
            f"ensemble: the fits end in {listed(sorted(years))}. Pool only those of one year."
        )
    problems.raise_any()
    if isinstance(stated, dict):
        shares = by_name(stated, fits, "ensemble.weights", "run")
        if (missing := [name for name in fits if name not in shares]) or not sum(shares.values()):
            raise InputError(f"ensemble.weights: give {listed(missing) or 'some run'} a weight.")
    else:
        shares = _by_evidence(fits) if stated == "evidence" else dict.fromkeys(fits, 1.0)
    shares = {name: shares[name] / sum(shares.values()) for name in fits}
    by_fit = {name: status_draws(fit) for name, fit in fits.items()}
    draws = pd.concat(
        [table.assign(weight=shares[name] / DRAWS) for name, table in by_fit.items()],
        ignore_index=True,
    )
    warnings = []
    if rough := [name for name, table in by_fit.items() if table.attrs and shares[name]]:
        warnings.append(
            Finding(
                "unreliable_draws",
                f"The draws of {listed(rough)} from the posterior did not converge, so the pooled "
                "figures may be far off.",
                "Give their vague parameters priors, or leave them out.",
            )
        )
    return Ensemble(dict(fits), shares, draws, warnings)


def require_one_unit(fits: Mapping[str, Fit], key: str) -> None:
    """For whatever takes one catch for them all."""
    models = [fit.model for fit in fits.values() if fit.model.setup.knows_its_size]
    units = {Units.of(model).of_catch for model in models} - {UNSTATED}
    peaks = [max(model.setup.recorded_catch.values(), default=0) for model in models]
    peaks = [peak for peak in peaks if peak > 0]
    if len(units) > 1:
        why = f"the fits' catches are in {listed(sorted(units))}"
    elif peaks and max(peaks) > OTHER_UNIT * min(peaks):
        why = f"the fits' highest catches are {rounded(min(peaks))} and {rounded(max(peaks))}"
    else:
        return
    raise InputError(f"{key}: {why}, so one catch cannot serve them all. Pool fits of one unit.")


def _by_evidence(fits: Mapping[str, Fit]) -> dict[str, float]:
    (first, model), logs = next((name, fit.model) for name, fit in fits.items()), {}

    problems, theirs = Problems(), observed(model)
    for name, fit in fits.items():
        ours = observed(fit.model)
        if keys := [key for key in theirs | ours if ours.get(key) != theirs.get(key)]:
            problems.append(
                f'ensemble.weights: "{name}" and "{first}" are fitted to different data, or weigh '
                f"them differently ({listed(keys, 3)}), so their evidence does not compare. Give "
                "weights."
            )
        elif differing := improper_parts(fit.model) ^ improper_parts(model):
            problems.append(
                f'ensemble.weights: "{name}" and "{first}" differ in '
                f"{listed(sorted(differing), 3)}, which has no proper prior, so their evidence "
                "does not compare. Give it one, or give weights."
            )
    problems.raise_any()
    for name, fit in fits.items():
        with problems.gathered(f'ensemble.weights: for "{name}", '):
            logs[name] = log_evidence(fit.model, fit.seed)
    problems.raise_any()
    return {name: float(np.exp(log - max(logs.values()))) for name, log in logs.items()}
