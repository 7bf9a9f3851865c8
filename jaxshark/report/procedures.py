"""The report's section on an evaluation, from the tables of a run or of an ensemble."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from jaxshark.columns import read_results
from jaxshark.fitting.tables import percent, rounded
from jaxshark.fitting.units import Units
from jaxshark.mse.measures import HEADLINES, SHARES, WHOLE
from jaxshark.mse.settings import BASE
from jaxshark.plots.procedures import futures_of, trade_off_of
from jaxshark.report.blocks import MOST_ROWS, PageTable, Picture, Section

MOST_DRAWN = 8
GREEN_ENOUGH, SAFE_ENOUGH = 0.6, 0.05  # ICCAT's usual aim, and ICES's
_HEADINGS = {
    "p_green": "chance of a healthy stock",
    "risk3": "worst year's risk",
    "mean_catch": "mean catch",
    "catch_variability": "yearly change in catch",
    "p_closed": "years closed",
    "lowest_b_over_bmsy": "lowest B/B_MSY",
    "final_b_over_bmsy": "final B/B_MSY",
    "failed_refits": "failed refits",
}
_LEAD = (
    "Each procedure has managed the same simulated futures. The stock is healthy when it is above "
    "B_MSY and is fished at no more than F_MSY. The risk is the chance that it is below the limit "
    "set by risk_limit (by default 0.4 B_MSY). Blue marks a chance of health of 60% or more, and a "
    "risk of 5% or less. Orange marks the rest."
)
_TEXT = ("trial", "period", "procedure", "fit")


def procedures_section(
    folder: Path, units: Units, keep: Callable[[str, str, Axes], Picture]
) -> Section:
    """Empty, if nothing was evaluated. `keep` takes a figure's name, caption and axes."""

    def table(name: str) -> pd.DataFrame | None:
        return read_results(folder / f"{name}.csv", _TEXT)

    section = Section("Harvest rules", _LEAD)
    performance, years, single = map(
        table, ("performance", "evaluation_by_year", "evaluation_futures")
    )
    if performance is None or years is None or single is None:
        return section
    for (trial, period), rows in performance.groupby(["trial", "period"], sort=False):
        if trial == BASE or period == WHOLE:
            caption = "All the years" if period == WHOLE else f"The period {period}"
            caption += "" if trial == BASE else f", in the trial {trial}"
            file = f"{folder.name}/performance.csv"
            section.grids.append(_for_a_manager(caption, file, rows, units, period != WHOLE))
    for name, caption in (("tuned", "Tuned constants"), ("rule_advice", "The advice now")):
        if (more := table(name)) is not None:
            section.grids.append(
                PageTable.of(caption, f"{folder.name}/{name}.csv", more, False, units)
            )

    base = performance[(performance["trial"] == BASE) & (performance["period"] == WHOLE)]
    for measure in ("risk3", "p_green", "catch_variability"):
        ax = trade_off_of(base, None, measure, units.catch)
        caption = "Bars are two Monte Carlo errors." if measure == "risk3" else ""
        section.pictures.append(keep(f"trade_off_{measure}", caption, ax))
    caption = "The median, the bands that hold 50% and 90% of the futures, and three single ones."
    for name in base["procedure"].unique()[:MOST_DRAWN]:
        bands = years[(years["trial"] == BASE) & (years["procedure"] == name)]
        for quantity in ("b_over_bmsy", "catch" if "catch" in bands else "f_over_fmsy"):
            ax = futures_of(bands, single[single["procedure"] == name], quantity, units.catch)
            ax.set_ylim(0, 1.15 * years[f"{quantity}_q95"].max() or None)  # one scale for all
            section.pictures.append(keep(f"futures_{name}_{quantity}", caption, ax))
            caption = ""
    return section


def _for_a_manager(
    caption: str, file: str, rows: pd.DataFrame, units: Units, folded: bool
) -> PageTable:
    wide = rows.pivot(index="procedure", columns="measure", values="value")
    wide = wide.loc[rows["procedure"].unique(), [name for name in HEADLINES if name in wide]]
    unit = f" ({units.catch})" * bool(units.catch)
    headings = [_HEADINGS[name] + unit * (name == "mean_catch") for name in wide.columns]
    cells = [
        [(str(procedure), "text"), *(_cell(str(name), value) for name, value in measures.items())]
        for procedure, measures in wide.head(MOST_ROWS).iterrows()
    ]
    return PageTable(caption, file, ["procedure", *headings], cells, len(wide), folded)


def _cell(measure: str, value: float) -> tuple[str, str]:
    if pd.isna(value):
        return "", ""
    if measure == "p_green":
        return percent(value), "good" if value >= GREEN_ENOUGH else "poor"
    if measure == "risk3":
        # A tenth of a point shows on which side of 5% it lies.
        shown = f"{value:.1%}" if 0.005 <= value < 0.1 else percent(value)
        return shown, "good" if value <= SAFE_ENOUGH + 1e-12 else "poor"
    return f"{value:.0%}" if measure in SHARES else rounded(value), ""
