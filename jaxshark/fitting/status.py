"""Stock status in words."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from jaxshark.fitting.tables import rounded
from jaxshark.models.base import Model


@dataclass(frozen=True)
class Status:
    """Overfished means below MSST, and overfishing means above F_MSY, in the last data year.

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
        overfished, overfishing = bool(stock < 1), bool(fishing > 1)
        sentence = (
            f"In {year} the stock is {'' if overfished else 'not '}overfished "
            f"({b}/MSST = {_ratio(stock)}), and overfishing is {'' if overfishing else 'not '}"
            f"occurring (F/F_MSY = {_ratio(fishing)})."
        )
        if proxy := model.setup.fmsy_proxy:
            sentence += f" {proxy} stands in for F_MSY."
        if "p_overfished" in figures:
            sentence += (
                f" Those are posterior means; the probabilities are {figures['p_overfished']:.0%} "
                f"for overfished and {figures['p_overfishing']:.0%} for overfishing."
            )
        return cls(year, overfished, overfishing, sentence)

    def __str__(self) -> str:
        return self.sentence


def _ratio(value: float) -> str:
    return f"{value:.4f}" if abs(value - 1) < 0.01 else rounded(value)
