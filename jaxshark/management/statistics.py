"""The means, quantiles and probabilities of one policy's simulated paths."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float

from jaxshark.management.kernels import Path
from jaxshark.management.settings import ProjectionSettings, Thresholds
from jaxshark.management.simulation import Simulation

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    from jaxshark.core.equations import Numeric

# Fishing at exactly F_MSY, or at the last F, is not above or below it by rounding.
SAME = 1e-9


def statistics_of(
    simulation: Simulation, blocks: Iterator[Path], settings: ProjectionSettings
) -> dict[str, Float[np.ndarray, "year"]]:
    ever_capped, parts = np.zeros(simulation.draws, bool), []
    for path in blocks:
        exhausted = np.empty_like(path.capped)
        for year, now in enumerate(path.capped):
            exhausted[year] = ever_capped = ever_capped | now
        part = {}
        for name, values in series_of(simulation, path, settings).items():
            part[name] = values.mean(axis=1)
            rows = quantiles_by_row(np.asarray(values), settings.quantiles)
            for q, row in zip(settings.quantiles, rows, strict=True):
                part[f"{name}_q{100 * q:.6g}"] = row
        events = _events(simulation, path) | {"p_exhausted": exhausted}
        events |= _beyond(simulation, path, settings.thresholds)
        shares = {name: _share(event) for name, event in events.items()}
        parts.append(part | {"b": path.b.mean(axis=1), "f": path.f.mean(axis=1)} | shares)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def series_of(
    simulation: Simulation, path: Path, settings: ProjectionSettings
) -> dict[str, Float[Numeric, "year draw"]]:
    """The quantities that get quantiles."""
    reference, setup = simulation.reference, simulation.fit.model.setup
    series = {"b": path.b}
    if reference:
        series = {
            "depletion": path.b / reference["b0"],
            "b_over_bmsy": path.b / reference["bmsy"],
            "f_over_fmsy": path.f / reference["fmsy"],
        }
    if setup.knows_its_size:
        series["catch"] = path.catch
    if path.measures:
        series |= {key: path.measures[key] for key in measure_keys(simulation, settings)}
    return series


def measure_keys(simulation: Simulation, settings: ProjectionSettings) -> list[str]:
    known = simulation.fit.model.setup.measures
    return [key for name in settings.measures for key in known[name]]


def _events(simulation: Simulation, path: Path) -> dict[str, Bool[Numeric, "year draw"]]:
    b, f, events = path.b, path.f, {}
    if reference := simulation.reference:
        healthy, overfishing = b > reference["bmsy"], f > reference["fmsy"] * (1 + SAME)
        events = {
            "p_b_gt_bmsy": healthy,
            "p_b_gt_msst": b > reference["msst"],
            "p_f_gt_fmsy": overfishing,
            "p_green": healthy & ~overfishing,
            "p_b_lt_0_2_b0": b < 0.2 * reference["b0"],
        }
    return events | {
        "p_b_gt_b_now": b > simulation.b_now * (1 + SAME),
        "p_f_lt_f_now": f < simulation.f_now * (1 - SAME),
        "p_capped": path.capped,
    }


def threshold_names(thresholds: Thresholds) -> dict[str, tuple[str, float]]:
    """The name of each one's probability, with its kind and its share or year."""
    names = {
        f"p_{series}_gt_{share:.15g}_{kind}".replace(".", "_"): (kind, share)
        for series, kind in (("b", "bmsy"), ("b", "b0"), ("f", "fmsy"))
        for share in getattr(thresholds, kind)
    }
    return names | {f"p_b_gt_b_{year}": ("year", year) for year in thresholds.year}


def _beyond(
    simulation: Simulation, path: Path, thresholds: Thresholds
) -> dict[str, Bool[Numeric, "year draw"]]:
    events = {}
    for name, (kind, value) in threshold_names(thresholds).items():
        level = (
            simulation.b_in(int(value)) if kind == "year" else value * simulation.reference[kind]
        )
        events[name] = (path.f if kind == "fmsy" else path.b) > level * (1 + SAME)
    return events


def _share(happens: Bool[Numeric, "year draw"]) -> Float[np.ndarray, "year"]:
    return np.array([np.count_nonzero(year) for year in happens]) / happens.shape[1]


def quantiles_by_row(
    values: Float[np.ndarray, "row draw"], quantiles: Sequence[float]
) -> Float[np.ndarray, "quantile row"]:
    """As numpy.quantile along the last axis."""
    below, share = np.divmod(np.array(quantiles) * (values.shape[1] - 1), 1)
    ranks = np.minimum([below, below + 1], values.shape[1] - 1).astype(int)
    low, high = np.sort(values, axis=1).T[ranks]
    return low + share[:, None] * (high - low)
