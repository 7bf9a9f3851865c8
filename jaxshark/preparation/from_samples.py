"""Growth and maturity curves fitted to sampled fish."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from jaxshark.data.cells.numerals import DecimalMark
from jaxshark.data.cells.sources import Source
from jaxshark.errors import InputError
from jaxshark.findings import Finding, as_lines
from jaxshark.preparation.glm import regress
from jaxshark.preparation.samples import read_samples

if TYPE_CHECKING:
    from jaxtyping import Bool, Float


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Mapping[str, Any]):
    """A fitted curve. It is a mapping of settings, so it can be given wherever those can.

    Attributes:
        errors: each parameter's standard error.
        table: what it was fitted to, with the fitted values.

    Examples:
        >>> growth = js.fit_growth("fish.csv")
        >>> print(f"linf = {growth['linf']:.0f} cm, with an error of {growth.errors['linf']:.1f}")
        linf = 160 cm, with an error of 1.4
    """

    settings: dict[str, Any]
    errors: dict[str, float]
    table: pd.DataFrame
    warnings: list[Finding]

    def __getitem__(self, key: str) -> Any:
        return self.settings[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.settings)

    def __len__(self) -> int:
        return len(self.settings)

    def __repr__(self) -> str:
        errors = ", ".join(f"{name} {error:.3g}" for name, error in self.errors.items())
        lines = [str(self.settings), f"Standard errors: {errors}"]
        return "\n".join([*lines, *as_lines(self.warnings)])


def by_least_squares(
    residuals: Callable[[Float[np.ndarray, "parameter"]], Float[np.ndarray, "point"]],
    starts: list[list[float]],
    bounds: tuple[list[float], list[float]],
    points: float,
) -> tuple[list[float], list[float], Bool[np.ndarray, "parameter"]]:
    """The best of the fits from these starts: estimates, standard errors, and which are bounded."""
    best = min(
        (
            least_squares(residuals, start, bounds=bounds, x_scale="jac", xtol=1e-12, ftol=1e-12)
            for start in starts
        ),
        key=lambda result: result.cost,
    )
    variance = 2 * best.cost / max(points - len(best.x), 1)
    errors = np.sqrt(np.diag(np.linalg.pinv(best.jac.T @ best.jac, rcond=1e-18)) * variance)
    return best.x.tolist(), errors.tolist(), best.active_mask != 0


def fit_growth(samples: Source, *, decimal: DecimalMark | None = None) -> Curve:
    """Fit von Bertalanffy's growth curve by least squares.

    Args:
        samples: a table with `age` in years and `length`, and a row for each fish or a `count`.

    Returns:
        `linf` in the unit of the lengths, `k` per year, and `t0` in years.

    Examples:
        >>> {name: round(value, 1) for name, value in js.fit_growth("fish.csv").items()}
        {'linf': 160.0, 'k': 0.2, 't0': -2.0}
    """
    fish = read_samples(samples, ("length", "age"), decimal)
    age, length, count = (fish[name].to_numpy() for name in ("age", "length", "count"))
    if len(np.unique(age)) < 4:
        raise InputError("A growth curve needs fish of at least four ages. Add more samples.")

    def expected(x: Sequence[float] | np.ndarray) -> Float[np.ndarray, "fish"]:
        return x[0] * -np.expm1(-x[1] * (age - x[2]))

    longest = length.max()
    starts = [[1.1 * longest, pace / age.max(), -1.0] for pace in (0.5, 2.0, 4.0)]
    bounds = ([0.1 * longest, 1e-4, -100], [20 * longest, 20.0, 0.99])
    x, errors, bounded = by_least_squares(
        lambda x: (length - expected(x)) * count**0.5, starts, bounds, count.sum()
    )
    vague = bounded.any() or errors[0] > 0.25 * x[0] or x[0] > 2 * longest
    doubt = Finding(
        "vague_curve", "These fish hardly determine the curve.", "Add older and younger ones."
    )
    names = ("linf", "k", "t0")
    return Curve(
        dict(zip(names, x, strict=True)),
        dict(zip(names, errors, strict=True)),
        fish.assign(fitted=expected(x)),
        [doubt] if vague else [],
    )


def fit_maturity(
    samples: Source, *, by: Literal["length", "age"] = "length", decimal: DecimalMark | None = None
) -> Curve:
    """Fit a maturity ogive by logistic regression.

    Args:
        samples: a table with `length` or `age`, and `mature` as 1 or 0.
        by: which of those two columns the ogive is of.

    Returns:
        `l50` or `a50`, at which half are mature, and `slope`.

    Examples:
        >>> round(js.fit_maturity("fish.csv")["l50"])
        119
    """
    if by not in ("length", "age"):
        raise InputError(f'by: found "{by}", but it should be "length" or "age".')
    fish = read_samples(samples, (by, "mature"), decimal)
    x, mature = fish[by].to_numpy(), fish["mature"].to_numpy()
    if not x[mature == 0].max(initial=-np.inf) > x[mature == 1].min(initial=np.inf):
        raise InputError(
            f"No immature fish has a greater {by} than a mature one, so the ogive's slope is "
            "unknown. Add samples, or give maturity a knife edge with first_age."
        )
    design = np.column_stack([np.ones_like(x), (x - x.mean()) / x.std()])
    line = regress(design, mature, fish["count"].to_numpy(), "binomial")
    level, rise = line.coefficients
    if not line.converged:
        raise InputError("The ogive did not converge. Check the samples for a mistyped value.")
    if rise <= 0:
        raise InputError(f"Maturity falls with {by} in these samples. Check that 1 means mature.")
    gradients = np.array([[-x.std() / rise, x.std() * level / rise**2], [0, 1 / x.std()]])
    errors = np.sqrt(np.diag(gradients @ line.covariance @ gradients.T)).tolist()
    names = ("l50" if by == "length" else "a50", "slope")
    values = (float(x.mean() - x.std() * level / rise), float(rise / x.std()))
    return Curve(
        dict(zip(names, values, strict=True)),
        dict(zip(names, errors, strict=True)),
        fish.assign(fitted=line.fitted),
        [],
    )
