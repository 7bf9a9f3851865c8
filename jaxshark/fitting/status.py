"""Stock status in words."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from jaxshark.fitting.tables import rounded
from jaxshark.models.base import Model

# Of a posterior probability: how near to a half is too close to call, and what needs no "probably".
EVEN_ODDS, NEAR_CERTAIN = 0.1, 0.9


@dataclass(frozen=True)
class Status:
    """Overfished means below MSST, and overfishing means above F_MSY, in the last data year.

    For a posterior sample, each is what is more likely than not.
    Both are None if the fit did not converge, or the model has no reference points.
    """

    year: int
    overfished: bool | None
    overfishing: bool | None
    sentence: str

    @classmethod
    def of(cls, model: Model, estimates: Mapping[str, float], figures: Mapping[str, Any]) -> Self:
        year, b = model.setup.years[model.last], model.setup.stock_measure
        stock, fishing = (estimates.get(name, 0.0) for name in ("b_over_msst", "f_over_fmsy"))
        if not figures["converged"] or math.isnan(stock + fishing):
            return cls(year, None, None, "The fit did not converge, so the status is unknown.")
        if not model.setup.has_reference_points:
            return cls(year, None, None, "This model has no reference points, so gives no status.")
        p_overfished = figures.get("p_overfished", float(stock < 1))
        p_overfishing = figures.get("p_overfishing", float(fishing > 1))
        overfished, overfishing = bool(p_overfished > 0.5), bool(p_overfishing > 0.5)
        sentence = (
            f"In {year} the stock {_verb(p_overfished)} overfished ({b}/MSST = {_ratio(stock)}), "
            f"and overfishing {_verb(p_overfishing)} occurring (F/F_MSY = {_ratio(fishing)})."
        )
        if proxy := model.setup.fmsy_proxy:
            sentence += f" {proxy} stands in for F_MSY."
        if "p_overfished" in figures:
            sentence += (
                f" Those are posterior means; the probabilities are {p_overfished:.0%} for "
                f"overfished and {p_overfishing:.0%} for overfishing."
            )
        return cls(year, overfished, overfishing, sentence)

    def __str__(self) -> str:
        return self.sentence


def _verb(probability: float) -> str:
    if abs(probability - 0.5) < EVEN_ODDS:
        return "is about as likely as not to be"
    certain = max(probability, 1 - probability) >= NEAR_CERTAIN
    return f"is{'' if certain else ' probably'}{'' if probability > 0.5 else ' not'}"


def _ratio(value: float) -> str:
    return f"{value:.4f}" if abs(value - 1) < 0.01 else rounded(value)
