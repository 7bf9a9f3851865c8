"""Figures of a model that is fitted to samples of lengths and ages."""

import functools

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jaxshark.diagnostics.compositions import composition_residuals as residuals_by_bin
from jaxshark.errors import InputError
from jaxshark.fitting.compiled import curves_at
from jaxshark.fitting.result import Fit
from jaxshark.models.with_samples import HasSamples
from jaxshark.plots import style
from jaxshark.plots.fits import residuals_by_year
from jaxshark.plots.style import WIDE, figure, short

SEXES = ("female", "male")
_COLOURS = {"female": style.ORANGE, "male": style.BLUE, "unsexed": style.GREY}
_BINS = {"lengths": "Length", "ages": "Age (years)", "sizes": "Size"}
_MEANS = {
    "lengths": "Mean length",
    "ages": "Mean age (years)",
    "sizes": "Mean size",
    "discards": "Discards (in their own unit)",
    "mean_sizes": "Mean size",
    "sizes_at_age": "Mean of the sizes at age",
}
_SMALLEST_SHOWN = 0.2  # a smaller residual would be an invisible dot


def sampled_fleets(fit: Fit) -> list[tuple[str, str]]:
    """Each kind of sample that is fitted, with each fleet that has some."""
    model = fit.model
    if not isinstance(model, HasSamples):
        return []
    return [
        (kind, model.setup.labels["source"][source])
        for kind, origin in model.sample_origins.items()
        for source in np.unique(origin.fleet[origin.weight > 0])
    ]


def _chosen(fit: Fit, kind: str, fleet: str | None, kinds: dict[str, str]) -> str:
    style.known(kind, kinds, "kind of sample")
    fleets = [name for sampled, name in sampled_fleets(fit) if sampled == kind]
    style.known(fleet := fleet or next(iter(fleets), ""), fleets, f"fleet with {kind}")
    return fleet


_by_bin = functools.lru_cache(maxsize=1)(residuals_by_bin)


def _counts(fit: Fit, kind: str, fleet: str, by: list[str]) -> pd.DataFrame:
    """Summed over the samples, each by its effective size."""
    table = _by_bin(fit)
    table = table[(table["kind"] == kind) & (table["fleet"] == fleet)]
    shares = table[["observed", "expected"]].assign(
        variance=table["expected"] * (1 - table["expected"])
    )
    return shares.mul(table["size"], axis=0).groupby([table[key] for key in by]).sum().reset_index()


@figure()
def composition_fit(fit: Fit, kind: str = "lengths", fleet: str | None = None, *, ax: Axes) -> None:
    """A fleet's "lengths" or "ages" over all years: observed as points, and expected as lines."""
    fleet = _chosen(fit, kind, fleet, _BINS)
    counts = _counts(fit, kind, fleet, ["sex", "bin"])
    total = max(counts["observed"].sum(), 1e-300)
    for sex, of_sex in counts.groupby("sex"):
        colour, marker = _COLOURS[str(sex)], "s" if sex == "male" else "o"
        ax.plot(
            of_sex["bin"], of_sex["expected"] / total, "--" if sex == "male" else "-", color=colour
        )
        ax.plot(
            of_sex["bin"], of_sex["observed"] / total, marker, color=colour, markersize=3, label=sex
        )
    ax.set(title=short(fleet), xlabel=_BINS[kind])
    style.from_zero(ax, "Share")
    ax.legend()


@figure()
def composition_residuals(
    fit: Fit, kind: str = "lengths", fleet: str | None = None, sex: str | None = None, *, ax: Axes
) -> None:
    """Pearson residuals by year and bin, by default of the first sex. A mark's area is the size."""
    fleet = _chosen(fit, kind, fleet, _BINS)
    counts = _counts(fit, kind, fleet, ["sex", "year", "bin"])
    sexes = counts["sex"].unique().tolist()
    style.known(sex := sex or sexes[0], sexes, "sex in these samples")
    counts = counts[counts["sex"] == sex]
    score = (counts["observed"] - counts["expected"]) / np.sqrt(counts["variance"] + 1e-300)
    for sign, colour, marker in ((1, style.BLUE, "^"), (-1, style.RED, "v")):
        shown = sign * score > _SMALLEST_SHOWN
        areas = 8 * score[shown].abs().clip(upper=8)
        cells = counts[shown]
        ax.scatter(cells["year"], cells["bin"], areas, colour, marker=marker, linewidths=0)
        ax.scatter([], [], 16, colour, marker=marker, linewidths=0, label=f"{2 * sign:+} sd")
    ax.set(title=f"{short(fleet)}, {sex}", ylabel=_BINS[kind])
    style.by_year(ax)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0, borderaxespad=0)


@figure()
def sample_means(fit: Fit, kind: str = "lengths", fleet: str | None = None, *, ax: Axes) -> None:
    """Each year's mean length or age, discards or mean size, with its 95% interval and the fit."""
    fleet, points = _chosen(fit, kind, fleet, _MEANS), residuals_by_year(fit)
    points = points[(points["kind"] == kind) & (points["series"] == fleet)]
    ax.vlines(points["year"], points["lower"], points["upper"], color=style.GREY, linewidth=0.9)
    ax.plot(points["year"], points["predicted"], "-_", color=style.BLUE)
    ax.plot(points["year"], points["observed"], "o", color="black", markersize=3.5)
    ax.set(title=short(fleet), ylabel=_MEANS[kind])
    style.by_year(ax)


@functools.lru_cache(maxsize=1)
def _curves(fit: Fit) -> dict[str, np.ndarray]:
    if not isinstance(fit.model, HasSamples):
        raise InputError("This model has no growth or selectivity at length to draw.")
    return curves_at(fit.model, fit._uncertainty.best)


@figure()
def growth(fit: Fit, *, ax: Axes) -> None:
    """Mid-year length at age, with the band that holds 95% of the fish."""
    curves = _curves(fit)
    sexes = SEXES if len(curves["mean_length"]) == 2 else ("unsexed",)
    for sex, mean, sd in zip(sexes, curves["mean_length"], curves["sd_length"], strict=True):
        ages, colour = np.arange(len(mean)) + 0.5, _COLOURS[sex]
        ax.fill_between(ages, mean - 1.96 * sd, mean + 1.96 * sd, color=colour, alpha=0.2, lw=0)
        ax.plot(ages, mean, "--" if sex == "male" else "-", color=colour, label=sex)
    ax.set_xlabel(_BINS["ages"])
    style.from_zero(ax, _BINS["lengths"])
    ax.legend(loc="lower right")


@figure(WIDE)
def size_selectivity(fit: Fit, by: str = "length", sex: str = "female", *, ax: Axes) -> None:
    """Selectivity in the last year, by "length" or "age". Gears that share a curve share a line."""
    style.known(by, ("length", "age"), "axis")
    curves, gears = _curves(fit), dict[tuple[float, ...], list[str]]()
    selected = curves[f"selectivity_at_{by}"]
    style.known(sex, SEXES[: selected.shape[1]], "sex")
    for name, curve in zip(fit.model.setup.labels["source"], selected, strict=True):
        gears.setdefault(tuple(curve[SEXES.index(sex)]), []).append(name)
    sizes = curves["length"] if by == "length" else np.arange(selected.shape[-1])
    for (curve, names), line_style in zip(gears.items(), style.lines(), strict=False):
        label = short(names[0]) + (f" and {len(names) - 1} more" if names[1:] else "")
        ax.plot(sizes, curve, label=label, markevery=0.1, **line_style)
    ax.set(title=f"{sex}s" if selected.shape[1] == 2 else "", xlabel=_BINS[f"{by}s"])
    style.from_zero(ax, "Selectivity")
    style.legend_beside(ax)
