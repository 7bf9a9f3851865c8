"""Figures of what went into a fit."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jaxshark.data.sample_tables import SAMPLE_TABLES
from jaxshark.errors import InputError
from jaxshark.fitting.compiled import curves_at
from jaxshark.fitting.result import Fit
from jaxshark.models.other_data import by_fleet
from jaxshark.plots import style
from jaxshark.plots.style import WIDE, figure, short

AT_AGE = {
    "m": "Natural mortality (per year)",
    "maturity": "Share mature",
    "fecundity": "Fecundity (pups a year)",
    "weight": "Weight (as in the life history)",
}


def fitted_indices(fit: Fit) -> dict[str, pd.DataFrame]:
    data = fit.model.data
    rows = data.indices[data.indices["year"].isin(fit.model.setup.years)].dropna(subset="value")
    return {name: points for name in data.series if len(points := rows[rows["series"] == name])}


@figure(WIDE)
def fishing(fit: Fit, *, ax: Axes) -> None:
    """Catches by fleet; or effort, for a model that has no catches."""
    data = fit.model.data
    if data.catch is not None and fit.model.setup.knows_its_size:
        edges, below = (
            np.r_[data.catch.index, data.catch.index[-1] + 1] - 0.5,
            np.zeros(len(data.catch)),
        )
        fills = itertools.cycle(itertools.product((None, "///", "..."), style.COLOURS))
        for (fleet, catch), (hatch, colour) in zip(data.catch.items(), fills, strict=False):
            top = below + catch.fillna(0.0).to_numpy()
            ax.stairs(
                top,
                edges,
                baseline=below,
                fill=True,
                facecolor=colour,
                hatch=hatch,
                label=short(fleet),
            )
            below = top
        style.by_year(ax, style.label_of(fit, "catch"))
    elif (table := data.effort if data.effort is not None else data.fleet_records) is not None:
        if data.effort is None:
            table = pd.DataFrame(by_fleet(table).xs("effort", axis=1, level="record"))
        for (fleet, effort), line_style in zip(table.items(), style.lines(), strict=False):
            ax.plot(effort / effort.max(), label=short(fleet), **line_style)
        style.by_year(ax, "Effort / its highest")
    else:
        raise InputError("This fit has no catches or effort to draw.")
    style.legend_beside(ax)


@figure(WIDE)
def indices(fit: Fit, *, ax: Axes) -> None:
    """Every fitted index, over its own mean. A gap in a series is a gap in its line."""
    for (name, rows), line_style in zip(fitted_indices(fit).items(), style.lines(), strict=False):
        values = rows.set_index("year")["value"].reindex(fit.model.setup.years)
        ax.plot(values / values.mean(), label=short(name), linewidth=1, **line_style)
    style.by_year(ax, "Index / its mean")
    style.legend_beside(ax)


@figure(WIDE)
def coverage(fit: Fit, *, ax: Axes) -> None:
    """The years that each fleet, index and kind of sample covers."""
    data, rows = fit.model.data, {}
    for kind, table in (
        ("catch", data.catch),
        ("effort", data.effort),
        ("record", data.fleet_records),
    ):
        for name, values in table.items() if table is not None else ():
            rows[f"{name} ({kind})"] = values.index[values > 0], style.ORANGE, "s"
    for name, points in fitted_indices(fit).items():
        rows[name] = pd.Index(points["year"]), style.BLUE, "o"
    for kind in [kind for kind in SAMPLE_TABLES if kind in fit.model.setup.tables]:
        if (samples := getattr(data, kind)) is not None:
            for name, years in samples.groupby("fleet", sort=False)["year"]:
                rows[f"{name} ({kind.replace('_', ' ')})"] = years.unique(), style.GREEN, "D"
    for at, (years, colour, marker) in enumerate(rows.values()):
        ax.plot(years, np.full(len(years), at), marker, color=colour, markersize=4)
    style.row_names(ax, rows)
    style.by_year(ax)


@figure()
def at_age(fit: Fit, quantity: str = "maturity", *, ax: Axes) -> None:
    """A column of the life history, as it was given."""
    biology = fit.model.data.life_history
    style.known(quantity, [] if biology is None else list(biology.columns), "life-history column")
    assert biology is not None
    ax.plot(biology[quantity], **next(style.lines()))
    _by_age(ax, AT_AGE.get(quantity, quantity))


@figure(WIDE)
def selectivity(fit: Fit, *, ax: Axes) -> None:
    """Gears that share a curve share a line."""
    curves, labels = curves_at(fit.model, fit._uncertainty.best), fit.model.setup.labels
    if "selectivity" not in curves:
        raise InputError("This model has no selectivity to draw.")
    gears: dict[tuple[float, ...], list[str]] = {}
    for at, name in enumerate([*labels["fleet"], *labels["series"]]):
        if at < len(labels["fleet"]) or name in fit.model.data.series:
            gears.setdefault(tuple(curves["selectivity"][at]), []).append(name)
    for (curve, names), line_style in zip(gears.items(), style.lines(), strict=False):
        ax.plot(
            curves["age"],
            curve,
            label=",\n".join(map(short, dict.fromkeys(names[:3])))
            + " and others" * (len(names) > 3),
            **line_style,
        )
    _by_age(ax, "Selectivity")
    style.legend_beside(ax)


def _by_age(ax: Axes, label: str) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    ax.set_xlabel("Age (years)")
    style.from_zero(ax, label)
