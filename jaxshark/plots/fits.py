"""Figures of how well a model fits, and of its diagnostics."""

import functools

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from jaxshark.diagnostics.residuals import residuals as residual_table
from jaxshark.diagnostics.residuals import titles
from jaxshark.errors import InputError
from jaxshark.fitting.result import Fit
from jaxshark.plots import style
from jaxshark.plots.inputs import fitted_indices
from jaxshark.plots.stock import band, series_of
from jaxshark.plots.style import WIDE, figure, short

MOST_HEADROOM = 3  # over an index's highest value; a longer bar runs off the top


@functools.lru_cache(maxsize=1)
def residuals_by_year(fit: Fit) -> pd.DataFrame:
    try:
        return residual_table(fit, by="year")
    except InputError:  # a model of one's own need not give its observations
        return pd.DataFrame(columns=["kind", "series", "year", "lower", "upper"])


@figure()
def index_fit(fit: Fit, series: str | None = None, *, ax: Axes) -> None:
    """An index beside the model's prediction and its 95% limits. By default, the first.

    Each point's bar is its 95% interval, from the error that the likelihood gives it.
    """
    observed = fitted_indices(fit)
    series = series or next(iter(observed), "")
    style.known(series, observed, "index")
    rows, predicted = observed[series], series_of(fit, f"predicted_index_{series}")
    band(ax, predicted.loc[rows["year"].min() - 1 : rows["year"].max() + 1], "median")
    points = residuals_by_year(fit)
    points = points[(points["kind"] == "index") & (points["series"] == series)]
    ax.vlines(points["year"], points["lower"], points["upper"], color=style.GREY, linewidth=0.9)
    ax.plot(rows["year"], rows["value"], "o", color="black", markersize=3.5)
    ax.set_title(short(series))
    style.by_year(ax, "Index (in its own unit)")
    if (top := MOST_HEADROOM * rows["value"].max()) < ax.get_ylim()[1]:
        ax.set_ylim(top=max(top, 1.1 * predicted["median"].loc[rows["year"].min() :].max()))


@figure(WIDE)
def residuals(fit: Fit, *, ax: Axes) -> None:
    """Each series' standardised residuals. A mark's area is the residual's size."""
    points = residual_table(fit, by="year").query("kind != 'catch'")
    _bubbles(ax, points, points["standardized"].to_numpy())


@figure(WIDE)
def one_step_residuals(fit: Fit, table: pd.DataFrame, *, ax: Axes) -> None:
    """The table of `jaxshark.one_step_residuals` by year. A mark's area is the residual's size."""
    if "year" not in table:
        raise InputError('This figure needs the table of one_step_residuals(fit, by="year").')
    names = table["series"].mask(table["kind"] == "catch", "catch, " + table["series"])
    _bubbles(ax, table.assign(series=names), table["residual"].to_numpy())


def _bubbles(ax: Axes, points: pd.DataFrame, score: np.ndarray) -> None:
    rows, names = pd.factorize(titles(points))
    for subset, colour, marker in ((score > 0, style.BLUE, "^"), (score <= 0, style.RED, "v")):
        areas = 30 * np.abs(score[subset]).clip(0.05, 6)
        ax.scatter(points["year"][subset], rows[subset], areas, colour, marker=marker, linewidths=0)
    ax.scatter([], [], 60, style.BLUE, marker="^", linewidths=0, label="2 sd above the fit")
    ax.scatter([], [], 60, style.RED, marker="v", linewidths=0, label="2 sd below")
    style.row_names(ax, list(names))
    style.by_year(ax)
    style.legend_beside(ax)


def with_priors(fit: Fit) -> list[str]:
    parameters = fit.model.parameters
    return [
        parameters.names[at]
        for at in np.flatnonzero(parameters.space.free)
        if parameters.chosen[at].family and parameters.elements[at].year is None
    ]


@functools.lru_cache(maxsize=1)
def _draws(fit: Fit) -> pd.DataFrame:
    return fit.draws(4000)


def _normal_draws(fit: Fit, parameter: str) -> np.ndarray:
    """With the estimate's standard error, on its working scale and within its bounds."""
    parameters = fit.model.parameters
    estimate, sd = fit.estimates[parameter], fit._summary.set_index("quantity")["sd"][parameter]
    at, scores = parameters.names.index(parameter), np.random.default_rng(0).normal(size=20_000)
    draws = estimate + sd * scores
    if parameters.space.on_log[at]:
        draws = estimate * np.exp(np.clip(sd / estimate * scores, -20, 20))
    inside = (draws >= parameters.bounds[0, at]) & (draws <= parameters.bounds[1, at])
    return draws[inside] if inside.any() else np.array([estimate])


@figure()
def prior_posterior(fit: Fit, parameter: str | None = None, *, ax: Axes) -> None:
    """A parameter's prior and posterior, each scaled to a height of 1. By default, the first."""
    parameters, names = fit.model.parameters, with_priors(fit)
    parameter = parameter or next(iter(names), "")
    style.known(parameter, names, "estimated parameter with a prior")
    at, label = parameters.names.index(parameter), "posterior"
    if fit._has_posterior:
        draws = _draws(fit)[parameter].to_numpy()
    else:
        draws, label = _normal_draws(fit, parameter), "normal approximation"
    prior = parameters.chosen[at].quantiles(
        np.linspace(0.005, 0.995, 200), *parameters.bounds[:, at]
    )
    low, high = np.quantile(draws, [0.002, 0.998])
    on_log = min(low, prior[0]) > 0 and max(high, prior[-1]) > 20 * min(low, prior[0])
    spaced = np.geomspace if on_log else np.linspace
    counts, edges = np.histogram(draws, spaced(low, high + 1e-9 * abs(high) + 1e-300, 31))
    ax.stairs(counts / counts.max(), edges, fill=True, color=style.BLUE, alpha=0.7, label=label)
    density = 1 / np.diff(np.log(prior) if on_log else prior).clip(1e-300)
    ax.plot(
        (prior[1:] + prior[:-1]) / 2, density / density.max(), "--", color="black", label="prior"
    )
    _along(ax, style.label_of(fit, parameter), on_log)
    ax.set(ylabel="Relative density", yticks=[], ylim=(0, 1.25))
    ax.legend(loc="upper right", ncols=2, borderaxespad=0)


@figure(WIDE)
def retrospective(fit: Fit, table: pd.DataFrame, quantity: str = "b", *, ax: Axes) -> None:
    """The table of `jaxshark.retrospective`, with a mark where each peel ends."""
    style.known(quantity, list(table.columns), "quantity")
    for (_, subset), line_style in zip(table.groupby("peel"), style.lines(), strict=False):
        label = (
            f"to {subset['year'].max()}{'' if subset['converged'].all() else ', did not converge'}"
        )
        ax.plot(subset["year"], subset[quantity], label=label, markevery=[-1], **line_style)
    style.by_year(ax, style.label_of(fit, quantity))
    style.legend_beside(ax)


@figure(WIDE)
def profile(fit: Fit, table: pd.DataFrame, quantity: str | None = None, *, ax: Axes) -> None:
    """The table of `jaxshark.profile`, with the components that change most."""
    quantity = quantity or table["quantity"].iloc[0]
    style.known(quantity, set(table["quantity"]), "profile of")
    subset = table[(table["quantity"] == quantity) & table["converged"]].set_index("value")
    parts = subset.select_dtypes("number").drop(columns="objective")
    for name, line_style in zip(
        (parts.max() - parts.min()).nlargest(6).index, style.lines(), strict=False
    ):
        ax.plot(parts[name] - parts[name].min(), label=short(name), linewidth=1, **line_style)
    ax.plot(subset["objective"], color="black", linewidth=2.5, label="all")
    ax.axhline(1.92, color=style.GREY, linestyle=":", label="95% limit")
    _along(ax, style.label_of(fit, quantity), 0 < 20 * subset.index.min() < subset.index.max())
    ax.set(ylabel="Rise in the objective", ylim=(min(-0.1, subset["objective"].min()), 6))
    style.legend_beside(ax)


def _along(ax: Axes, label: str, on_log: bool) -> None:
    if on_log:
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(NullFormatter())
    ax.xaxis.set_major_locator(LogLocator(numticks=5) if on_log else MaxNLocator(4))
    ax.xaxis.set_major_formatter(FuncFormatter(style.compact))
    ax.set_xlabel(label if len(label) <= 48 else short(label))
