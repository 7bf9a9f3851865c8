"""The age-structured production model, fitted to catches and indices."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from jaxshark.core.equations import By, HasRidge, Outlook, ProjectsPairs, Quantities
from jaxshark.core.space import Values
from jaxshark.findings import Finding
from jaxshark.models.age_structured import checks, starts
from jaxshark.models.age_structured.equations import AgeModel
from jaxshark.models.age_structured.history import History
from jaxshark.models.age_structured.inputs import Efforts, ExactCatches
from jaxshark.models.age_structured.settings import AgeStructuredSettings
from jaxshark.models.age_structured.setup import NORMAL_PAIRS, prepare
from jaxshark.models.setup import Setup
from jaxshark.observations.blocks import Lognormal
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float


class AgeStructured(AgeModel, ProjectsPairs, HasRidge):
    """A state-space age-structured production model; `b` is spawning stock fecundity (SSF).

    `AgeStructured(data, priors=..., **settings)` takes the keys of a scenario's `model` section,
    which docs/age-structured.md lists.

    Examples:
        >>> blacktip = js.read_data(
        ...     catch="../blacktip2018/catch_numbers.csv",
        ...     indices="../blacktip2018/indices.csv",
        ...     life_history="../blacktip2018/life_history.csv",
        ... )
        >>> r0 = js.lognormal(median=1e6, cv=0.3)  # unfished recruits
        >>> model = js.AgeStructured(blacktip, priors={"r0": r0}, spawning_month=5)
    """

    type_name = "age_structured"
    settings_class = AgeStructuredSettings
    scale_parameter = "r0"

    def prepare(self) -> Setup:
        return prepare(self.data, self.settings, self.stated_priors, self.in_use)

    def starting_values(self, typical: Values, allowed: Callable[[Values], Values]) -> Values:
        return starts.candidates(self.inputs, self.yearly, typical, allowed)

    def review(
        self, estimates: Mapping[str, float], yearly: Mapping[str, np.ndarray]
    ) -> list[Finding]:
        setup = self.setup
        of_catches = checks.of_catches(self.inputs, setup.labels["fleet"], setup.years, yearly)
        return of_catches + checks.of_reference_points(setup, estimates)

    def fishing(self, p: Values) -> Float[Array, "fleet year"]:
        removals = self.inputs.removals
        if isinstance(removals, ExactCatches):
            return removals.recorded + removals.historic_share * p["historic_catch"][:, None]
        assert isinstance(removals, Efforts)
        modern = removals.modern_share[None]
        effort = (1 - modern) * p["historic_effort"][:, None] + modern * p["effort"][:, None]
        f = p["fleet_q"][:, None] * effort * jnp.exp(p["effort_deviation"])
        return jnp.where(self.inputs.fishing, f, 0.0)

    def other_data(self, p: Values, history: History) -> Quantities:
        blocks = self._catches(p, history)
        return {key: block.negative_log_likelihood().sum(axis=1) for key, block in blocks.items()}

    def observations(self, p: Values) -> dict[By, Lognormal]:
        return super().observations(p) | self._catches(p, self.history(p))

    @property
    def ridge_parameters(self) -> tuple[str, ...]:
        return ("q", "fleet_q") if self.wall_parameter else ()

    def first_size(self, p: Values) -> Float[Array, ""]:
        return self.first_state(p).sum() / p["r0"]

    def paired_outlook(self, p: Values, drawn: Values) -> Outlook:
        history = self.history(p)
        outlook = self.outlook_from(p | {name: drawn[name] for name in NORMAL_PAIRS[1]}, history)
        numbers = history.numbers[-1] * drawn["n"] / history.numbers[-1].sum()
        f = jnp.minimum(drawn["f"], outlook.max_f)
        state, b = outlook.stock.fishery.next_year(numbers, f, self.year.seasons)
        return outlook._replace(state=state, b=outlook.b.at[-1].set(b), f=outlook.f.at[-1].set(f))

    def _catches(self, p: Values, history: History) -> dict[By, Lognormal]:
        if not isinstance(removals := self.inputs.removals, Efforts):
            return {}
        variance = self.variance(p, "catch", removals.catch.relative_cv)
        return {By("catch", "fleet"): removals.catch.block(history.catch, variance)}
