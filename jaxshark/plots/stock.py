"""Figures of the stock: its status, past, productivity and future."""

import functools
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from jaxshark.errors import InputError
from jaxshark.fitting.compiled import curves_at
from jaxshark.fitting.result import Fit
from jaxshark.fitting.storage.migration import quantiles_of
from jaxshark.management.ensemble import status_draws
from jaxshark.management.projection import Projection
from jaxshark.plots import style
from jaxshark.plots.style import BLUE, GREY, WIDE, figure

_REFERENCE = {
    "b": {"bmsy": "at MSY", "msst": "overfished below"},
    "f": {"fmsy": "at MSY"},
}


def series_of(fit: Fit, quantity: str) -> pd.DataFrame:
    table = fit._trajectory
    style.known(quantity, set(table["quantity"]), "yearly quantity")
    return table[table["quantity"] == quantity].set_index("year")


def band(ax: Axes, rows: pd.DataFrame, line: str = "estimate") -> None:
    ax.fill_between(rows.index, rows["lower"], rows["upper"], color=BLUE, alpha=0.2, linewidth=0)
    ax.plot(rows[line], color=BLUE)


@functools.lru_cache(maxsize=1)
def last_status(fit: Fit) -> pd.DataFrame:
    """As many draws as the run's projections took, so that they share compiled code."""
    projected = (fit.scenario or {}).get("projection") or {}
    uncertainty = "joint" if fit._has_posterior else "mvln"
    return status_draws(fit, max(projected.get("draws") or 10_000, 1000), uncertainty)


def quadrants(ax: Axes, right: float, top: float) -> None:
    for x, y, colour in (
        ((0, 1), (1, top), "#F2B8A2"),
        ((1, right), (1, top), "#FAE0B0"),
        ((0, 1), (0, 1), "#FBF6C4"),
        ((1, right), (0, 1), "#BFE6DA"),
    ):
        ax.fill_between(x, *y, color=colour, linewidth=0, zorder=0)
    ax.axhline(1, color=GREY, linewidth=0.8)
    ax.axvline(1, color=GREY, linewidth=0.8)
    ax.set(xlim=(0, right), ylim=(0, top))


@figure((4.8, 4.2))
def kobe(fit: Fit, *, ax: Axes) -> None:
    """The stock's path through B/B_MSY and F/F_MSY, with draws of the last year."""
    b, f = (series_of(fit, name)["estimate"] for name in ("b_over_bmsy", "f_over_fmsy"))
    right, top = b.max(), f.max()
    if fit.converged:
        draws = last_status(fit)[["b_over_bmsy", "f_over_fmsy"]]
        right, top = np.fmax([right, top], draws.quantile(0.97))
        ax.plot(
            *draws[:400].to_numpy().T,
            ".",
            color=GREY,
            alpha=0.35,
            markersize=3,
            markeredgewidth=0,
            label="posterior" if fit._has_posterior else "approximation",
        )
        if fit._has_posterior and not fit._is_sample:
            ax.plot(*draws.median(), "+", color="black", markersize=9, zorder=6, label="its median")
    quadrants(ax, *np.fmax(2, 1.08 * np.nan_to_num([right, top], posinf=0)))
    ax.plot(b, f, ".-", color="black", linewidth=0.8, markersize=3)
    for at, marker, colour in ((0, "s", "white"), (-1, "o", BLUE)):
        ax.plot(
            b.iloc[at],
            f.iloc[at],
            marker,
            color=colour,
            markeredgecolor="black",
            markersize=8,
            clip_on=False,
            zorder=5,
            label=str(b.index[at]),
        )
    limit = fit.estimates["msst"] / (fit.estimates["bmsy"] or 1)
    if limit < 0.999:
        ax.axvline(limit, color="black", linestyle=":", linewidth=1, label="MSST")
    ax.set(xlabel=style.label_of(fit, "b_over_bmsy"), ylabel=style.label_of(fit, "f_over_fmsy"))
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, -0.13),
        ncols=5,
        columnspacing=0.6,
        handletextpad=0.2,
    )


@figure()
def trajectory(fit: Fit, quantity: str = "b", *, ax: Axes) -> None:
    """Any yearly quantity, with its 95% limits and reference lines."""
    rows = series_of(fit, quantity)
    band(ax, rows)
    levels = {
        label: fit.estimates[name]
        for name, label in _REFERENCE.get(quantity, {}).items()
        if name in fit.estimates
    }
    levels |= {"at MSY": 1.0} if quantity in style.RATIOS_TO_MSY else {}
    for (label, level), dash in zip(levels.items(), ("--", ":"), strict=False):
        if dash == "--" or level != levels["at MSY"]:
            ax.axhline(level, color="black", linestyle=dash, linewidth=1, label=label)
    style.by_year(ax, style.label_of(fit, quantity))
    highest = max([rows["estimate"].max(), *levels.values()])
    if 0 < highest < np.inf:  # a far wider band runs off the top, so that the line can be read
        ax.set_ylim(top=1.18 * np.clip(np.nan_to_num(rows["upper"].max()), highest, 4 * highest))
    if rows["lower"].min() < 0:
        ax.autoscale(axis="y")
        ax.axhline(0, color=GREY, linewidth=0.8)
    if levels:
        ax.legend(loc="upper right", ncols=2, borderaxespad=0)


@figure()
def yield_curve(fit: Fit, *, ax: Axes) -> None:
    """The equilibrium yield at each stock size, at the mode or at the most typical draw."""
    curves = curves_at(fit.model, fit._uncertainty.best)
    if "yield" not in curves:
        raise InputError("This model has no yield curve to draw.")
    sized, harvest = fit.model.setup.knows_its_size, curves["yield"]
    ax.plot(
        curves["depletion"], harvest if sized else harvest / max(harvest.max(), 1e-300), color=BLUE
    )
    year = fit.model.setup.years[-1]
    ax.axvline(fit.estimates["depletion"], color="black", linestyle=":", label=f"stock in {year}")
    ax.set_xlabel(style.label_of(fit, "depletion"))
    ax.margins(y=0.2)
    style.from_zero(
        ax,
        style.label_of(fit, "catch").replace("Catch", "Equilibrium yield")
        if sized
        else "Equilibrium yield / its highest",
    )
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)


@figure(WIDE)
def numbers_at_age(fit: Fit, *, ax: Axes) -> None:
    """Numbers at the start of each year, stacked by age, at the mode or the most typical draw."""
    curves = curves_at(fit.model, fit._uncertainty.best)
    if "numbers_at_age" not in curves:
        raise InputError("This model has no numbers at age to draw.")
    years = fit.model.setup.years[: fit.model.last + 1]
    numbers = curves["numbers_at_age"][:, : len(years)]
    scale = ScalarMappable(Normalize(1, len(numbers)), "viridis")
    colours = scale.to_rgba(np.arange(1, len(numbers) + 1))
    ax.stackplot(years, numbers, colors=colours, edgecolor="white", linewidth=0.2)
    ax.margins(x=0)
    style.by_year(ax, style.label_of(fit, "n"))
    ax.figure.colorbar(scale, ax=ax, label="Age", ticks=MaxNLocator(integer=True))


@figure(WIDE)
def projection(
    fit: Fit,
    projected: Projection | pd.DataFrame,
    policies: Sequence[str] | None = None,
    quantity: str | None = None,
    *,
    ax: Axes,
) -> None:
    """Fans between the outer quantiles. By default, of the first, middle and last policy.

    `quantity` is B/B_MSY, or any other that is fitted and projected, such as "n_mature".
    """
    table = projected.table() if isinstance(projected, Projection) else projected
    names = list(table["policy"].unique())
    quantity = quantity or ("b_over_bmsy" if fit.model.setup.has_reference_points else "b")
    style.known(quantity, set(table["quantity"]), "projected quantity")
    past = series_of(fit, quantity)
    ax.fill_between(past.index, past["lower"], past["upper"], color=GREY, alpha=0.2, linewidth=0)
    ax.plot(past["estimate"], color="black", label="fitted")
    chosen = policies or dict.fromkeys([names[0], names[len(names) // 2], names[-1]])
    for policy, line_style in zip(chosen, style.lines(), strict=False):
        style.known(str(policy), names, "policy")
        rows = table[table["policy"] == str(policy)].pivot(
            index="year", columns="quantity", values="value"
        )
        ends = rows[quantiles_of(quantity, rows.columns)]
        ax.fill_between(
            rows.index,
            ends.min(axis=1),
            ends.max(axis=1),
            color=line_style["color"],
            alpha=0.2,
            linewidth=0,
        )
        ax.plot(
            rows[quantity],
            color=line_style["color"],
            label=style.short(style.policy_name(str(policy), fit.model.data.unit or "")),
        )
    if quantity in style.RATIOS_TO_MSY:
        ax.axhline(1, color="black", linestyle="--", linewidth=1, label="at MSY")
    style.by_year(ax, style.label_of(fit, quantity))
    style.legend_beside(ax)
