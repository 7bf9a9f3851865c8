"""Length and weight at age."""

from typing import Annotated, Literal

import numpy as np
from jaxtyping import Float
from pydantic import Field

from jaxshark.settings import Number, Positive, Settings

LengthKind = Literal["fork", "total"]


class Growth(Settings):
    """Von Bertalanffy's curve."""

    linf: Positive
    k: Positive
    t0: Annotated[Number, Field(lt=1)]

    def length(self, ages: Float[np.ndarray, "age"]) -> Float[np.ndarray, "age"]:
        return self.linf * -np.expm1(-self.k * (ages - self.t0))


class LengthConversion(Settings):
    """Fork length is `slope` times total length, plus `intercept`."""

    slope: Positive
    intercept: Number = 0.0

    def converted(self, length: np.ndarray, kind: LengthKind, wanted: LengthKind) -> np.ndarray:
        if kind == wanted:
            return length
        if wanted == "fork":
            return self.slope * length + self.intercept
        return (length - self.intercept) / self.slope


def weight_at_length(
    length: Float[np.ndarray, "age"], a: float, b: float
) -> Float[np.ndarray, "age"]:
    return a * np.maximum(length, 0.0) ** b
