"""The age-structured production model, fitted to catches and indices."""

from __future__ import annotations

import importlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, ClassVar, Self

from jaxshark.errors import InputError
from jaxshark.models.age_structured import checks, starts
from jaxshark.models.age_structured.equations import AgeModel, History
from jaxshark.models.age_structured.inputs import Efforts
from jaxshark.models.age_structured.settings import AgeStructuredSettings
from jaxshark.models.age_structured.setup import prepare
from jaxshark.models.base import Compared, Outlook, Predict, Quantities, Setup
from jaxshark.core.space import Values
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    import pandas as pd
    from jaxtyping import Array, Float


class AgeStructured(AgeModel):
    """A state-space age-structured production model; `b` is spawning stock fecundity (SSF).

    `AgeStructured(data, priors=..., **settings)` takes the keys of a scenario's `model` section,
    which docs/age-structured.md lists.
    """

    type_name = "age_structured"
    settings_class = AgeStructuredSettings
    scale_parameter = "r0"
    normal_pairs: ClassVar[tuple[tuple[str, str], ...]] = (("n", "f"), ("pup_survival", "r0"))

    def __new__(cls, *_: Any, data: Any = None, priors: Any = None, **settings: Any) -> Self:
        """Settings whose year has no closed form get the subclass that follows it step by step."""
        with suppress(InputError):  # `__init__` reports it, with any others
            if cls is AgeStructured and AgeStructuredSettings.parse(settings).stepped:
                return object.__new__(importlib.import_module(f"{__package__}.stepped").Stepped)
        return object.__new__(cls)

    def prepare(self) -> Setup:
        return prepare(self.data, self.settings, self.stated_priors)

    def starting_values(self, predict: Predict) -> Iterator[Values]:
        return starts.candidates(self.inputs, self.parameters, predict)

    def review(self, estimates: Mapping[str, float], yearly: pd.DataFrame) -> list[str]:
        return checks.of_catches(self.setup, yearly) + checks.of_reference_points(estimates)

    def fleet_f(self, p: Values) -> Float[Array, "fleet year"]:
        modern = self.inputs.removals.modern_share[None]
        effort = (1 - modern) * p["historic_effort"][:, None] + modern * p["effort"][:, None]
        f = p["fleet_q"][:, None] * effort * jnp.exp(p["effort_deviation"])
        return jnp.where(self.inputs.fishing, f, 0.0)

    def removals_misfit(self, p: Values, history: History) -> Quantities:
        if not isinstance(removals := self.inputs.removals, Efforts):
            return {}
        variance = self.variance(p, "catch", removals.catch.relative_cv)
        return {"catch_{fleet}": removals.catch.misfit(history.catch, variance)}

    def compared(self, p: Values) -> dict[str, Compared]:
        if not isinstance(removals := self.inputs.removals, Efforts):
            return super().compared(p)
        variance = self.variance(p, "catch", removals.catch.relative_cv)
        catch = removals.catch.compared(self.history(p).catch, variance)
        return super().compared(p) | {"catch_{fleet}": catch}

    def paired_outlook(self, p: Values, drawn: Values) -> Outlook:
        history = self.history(p)
        outlook = self.outlook_from(
            p | {name: drawn[name] for name in self.normal_pairs[1]}, history
        )
        numbers = history.numbers[-1] * drawn["n"] / history.numbers[-1].sum()
        f = jnp.minimum(drawn["f"], outlook.max_f)
        state, b = outlook.stock.fishery.next_year(numbers, f, self.structure.calendar)
        return outlook._replace(state=state, b=outlook.b.at[-1].set(b), f=outlook.f.at[-1].set(f))
