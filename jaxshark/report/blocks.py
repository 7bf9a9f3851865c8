"""The pieces of a page: figures, tables and text."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxshark.fitting.tables import percent, rounded
from jaxshark.fitting.units import Units, with_unit
from jaxshark.plots.style import policy_name

Cell = str | float | None
MOST_ROWS = 60
_YEARS = ("year", "largest_year")
# Each probability's heading, and whether a high one is good.
_PROBABILITIES = {
    "p_green": ("P(green)", True),
    "p_b_gt_bmsy": ("P(B > B_MSY)", True),
    "p_b_gt_b_now": ("P(B > B now)", True),
    "p_b_lt_0_2_b0": ("P(B < 0.2 B0)", False),
    "p_f_gt_fmsy": ("P(F > F_MSY)", False),
    "p_f_lt_f_now": ("P(F < F now)", None),
}
_HEADINGS = {
    "b_over_bmsy": "B/B_MSY",
    "f_over_fmsy": "F/F_MSY",
    "unlimited_catch": "catch before the limits on change",
} | {name: heading for name, (heading, _) in _PROBABILITIES.items()}


@dataclass(frozen=True)
class Picture:
    file: str
    caption: str
    svg: bytes
    inches: float

    @classmethod
    def of(cls, file: str, caption: str, ax: Axes) -> "Picture":
        figure, svg = ax.figure, io.BytesIO()
        assert isinstance(figure, Figure)
        if layout := figure.get_layout_engine():  # savefig would draw it all twice to lay it out
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
        return cls(file, caption, svg.getvalue(), figure.get_figwidth())

    @property
    def source(self) -> str:
        return f"data:image/svg+xml;base64,{base64.b64encode(self.svg).decode()}"


@dataclass(frozen=True)
class PageTable:
    """Each cell is its text and its class. `file` is the CSV that holds all `total` rows."""

    caption: str
    file: str
    headings: list[str]
    rows: list[list[tuple[str, str]]]
    total: int
    folded: bool

    @classmethod
    def of(
        cls,
        caption: str,
        file: str,
        table: pd.DataFrame,
        folded: bool = False,
        units: Units | None = None,
    ) -> "PageTable":
        table = table.drop(columns="warning", errors="ignore")  # the page says it above
        rows = list(table.head(MOST_ROWS).itertuples(index=False))
        grid = cls.of_rows(caption, file, list(table.columns), rows, units or Units())
        return replace(grid, total=len(table), folded=folded)

    @classmethod
    def of_rows(
        cls,
        caption: str,
        file: str,
        columns: Sequence[str],
        rows: Sequence[Sequence[Cell]],
        units: Units,
    ) -> "PageTable":
        cells = [
            [_cell(column, value, units) for column, value in zip(columns, row, strict=True)]
            for row in rows
        ]
        headings = [
            with_unit(_HEADINGS.get(name, name.replace("_", " ")), units.of_quantity(name))
            for name in columns
        ]
        return cls(caption, file, headings, cells, len(rows), folded=False)

    @classmethod
    def of_chances(cls, caption: str, file: str, table: pd.DataFrame, folded: bool) -> "PageTable":
        """Of a name and then probabilities of a good outcome, in every row."""
        rows = [
            [(name, "text"), *(_cell("p_green", chance, Units()) for chance in chances)]
            for name, *chances in table.head(MOST_ROWS).itertuples(index=False)
        ]
        return cls(caption, file, list(table.columns), rows, len(table), folded)


@dataclass
class Section:
    title: str
    lead: str = ""
    pictures: list[Picture] = field(default_factory=list)
    grids: list[PageTable] = field(default_factory=list)
    code: str = ""


def _cell(column: str, value: Cell, units: Units) -> tuple[str, str]:
    if value is None or pd.isna(value):
        return "", ""
    if isinstance(value, bool):
        return "yes" if value else "no", ""
    if isinstance(value, str):
        return policy_name(value, units.catch) if column == "policy" else value, "text"
    if column in _PROBABILITIES:
        high_is_good = _PROBABILITIES[column][1]
        safe = value if high_is_good else 1 - value
        shade = "good" if safe >= 0.7 else "fair" if safe >= 0.5 else "poor"
        return percent(value), "" if high_is_good is None else shade
    whole = column in _YEARS or (float(value).is_integer() and abs(value) < 3000)
    return f"{value:.0f}" if whole else rounded(value), ""
