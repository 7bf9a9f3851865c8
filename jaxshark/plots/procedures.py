"""Figures of an evaluation of management procedures."""

import pandas as pd
from matplotlib.axes import Axes

from jaxshark.errors import InputError
from jaxshark.mse.evaluation import Evaluation
from jaxshark.mse.measures import MEASURES, SHARES, WHOLE
from jaxshark.mse.result_files import spread_out
from jaxshark.mse.settings import BASE
from jaxshark.plots import style

SINGLE_FUTURES = 3
_SERIES = {"b_over_bmsy": "B / B at MSY", "f_over_fmsy": "F / F at MSY", "catch": "Catch"}


def trade_off(
    evaluation: Evaluation,
    x: str | None = None,
    y: str = "risk3",
    *,
    period: str = WHOLE,
    trial: str = BASE,
    ax: Axes | None = None,
) -> Axes:
    """Each procedure by two measures, with two Monte Carlo errors. `x` is the mean catch."""
    with style.styled():
        return trade_off_of(_checked(evaluation).performance(period, trial), x, y, ax=ax)


def futures(
    evaluation: Evaluation,
    procedure: str,
    quantity: str = "b_over_bmsy",
    *,
    trial: str = BASE,
    ax: Axes | None = None,
) -> Axes:
    """Three single futures, with the median and the bands that hold 50% and 90% of them."""
    single, years = _checked(evaluation).futures(procedure, trial), evaluation.trajectory()
    years = years[(years["trial"] == trial) & (years["procedure"] == procedure)]
    with style.styled():
        return futures_of(years, single, quantity, ax=ax)


def trade_off_of(
    performance: pd.DataFrame, x: str | None, y: str, unit: str = "", ax: Axes | None = None
) -> Axes:
    """From the table of one period and trial."""
    ax, known = ax or style.new_axes(style.WIDE), set(performance["measure"]) & MEASURES.keys()
    x = x or ("mean_catch" if "mean_catch" in known else "catch_over_msy")
    for name in (x, y):
        style.known(name, sorted(known), "measure")
    groups = performance.groupby("procedure", sort=False)
    for (procedure, rows), line in zip(groups, style.lines(), strict=False):
        point = rows.set_index("measure").loc[[x, y]]
        (across, up), (wide, tall) = point["value"], 2 * point["mc_error"].fillna(0)
        marks = {"color": line["color"], "marker": line["marker"], "linestyle": ""}
        ax.errorbar(across, up, tall, wide, label=style.short(procedure), clip_on=False, **marks)  # type: ignore[arg-type]
    for name, axis in ((x, ax.xaxis), (y, ax.yaxis)):
        axis.set_label_text(MEASURES[name] + f" ({unit})" * bool(unit and name == "mean_catch"))
        axis.set_major_formatter(_percent if name in SHARES else style.compact)
    ax.set_xlim(left=0)
    ax.set_ylim(0, min(ax.get_ylim()[1], 1) if y in SHARES else None)
    style.legend_beside(ax)
    return _marked(ax, performance)


def futures_of(
    years: pd.DataFrame, single: pd.DataFrame, quantity: str, unit: str = "", ax: Axes | None = None
) -> Axes:
    """From the tables of one procedure and trial."""
    ax = ax or style.new_axes(style.SMALL)
    style.known(quantity, [name for name in _SERIES if name in years], "quantity")
    for low, high in ((5, 95), (25, 75)):
        lower, upper = (years[f"{quantity}_q{percent}"] for percent in (low, high))
        ax.fill_between(years["year"], lower, upper, color=style.BLUE, alpha=0.18, linewidth=0)
    ax.plot(years["year"], years[f"{quantity}_q50"], color=style.BLUE, linewidth=2)
    colours = (style.ORANGE, style.GREEN, style.RED)
    for future, colour in zip(spread_out(single, SINGLE_FUTURES), colours, strict=False):
        rows = single[single["future"] == future]
        ax.plot(rows["year"], rows[quantity], color=colour, linewidth=0.9)
    if quantity in style.RATIOS_TO_MSY:
        ax.axhline(1, color="black", linestyle="--", linewidth=1)
    ax.set_title(style.short(years["procedure"].iloc[0]))
    style.by_year(ax, _SERIES[quantity] + f" ({unit})" * bool(unit and quantity == "catch"))
    return _marked(ax, years)


def _percent(share: float, _: object = None) -> str:
    return f"{100 * share:.3g}%"


def _checked(evaluation: Evaluation) -> Evaluation:
    if not isinstance(evaluation, Evaluation):
        raise InputError(f"This needs the result of evaluate, not {type(evaluation).__name__}.")
    return evaluation


def _marked(ax: Axes, table: pd.DataFrame) -> Axes:
    if "warning" in table:
        style.mark_unconverged(ax)
    return ax
