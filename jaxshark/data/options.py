"""The settings of `read_data`: which rows and columns to take, and how to assemble the catches."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, model_validator

from jaxshark.data.cells.headings import ErrorScale
from jaxshark.data.cells.numerals import DecimalMark
from jaxshark.settings import (
    NonNegative,
    OneOrMore,
    Positive,
    Settings,
    Whole,
    Year,
    ordered_or_equal,
)

CompositionKey = Literal["lengths", "ages"]
TableKey = Literal["catch", "indices", "index_errors", "effort", CompositionKey]
Cell = Annotated[str, BeforeValidator(lambda cell: str(cell) if isinstance(cell, bool) else cell)]
Period = Annotated[tuple[Year, Year], AfterValidator(ordered_or_equal)]
# One number stands for every year from the year 0.
ByYear = Annotated[
    dict[Year, Positive], BeforeValidator(lambda raw: raw if isinstance(raw, Mapping) else {0: raw})
]


class FromEffort(Settings):
    """In `years`, the catch is the effort times its mean ratio to effort in `ratio_years`."""

    ratio_years: Period
    years: Period | None = None
    effort: str | None = None
    afterwards: NonNegative | None = None  # each later catch, as a share of the last one rebuilt


class Columns(Settings):
    """Headings, by role. A role that is left out is worked out from the table."""

    year: OneOrMore[str] | None = None
    time: str | None = None
    value: OneOrMore[str] | None = None
    name: OneOrMore[str] | None = None
    error: OneOrMore[str] | None = None
    season: str | None = None
    ignore: OneOrMore[str] | None = None
    bin: str | None = None
    sample: OneOrMore[str] | None = None

    def headings(self, *roles: str) -> list[str]:
        """All that are stated for these roles."""
        stated = [getattr(self, role) or () for role in roles]
        return [name for names in stated for name in ([names] if isinstance(names, str) else names)]


class Rows(Settings):
    """`lines` are numbered as in an editor or a spreadsheet, and include the header."""

    where: dict[str, OneOrMore[Cell]] | None = None
    years: Period | None = None
    lines: Annotated[tuple[Whole, Whole], AfterValidator(ordered_or_equal)] | None = None


class SampleDefaults(Settings):
    """For samples of lengths or ages whose table does not say."""

    fleet: str | None = None
    sample_size: Positive | None = None


class DataOptions(Settings):
    series: OneOrMore[str] | None = None
    catch_multiplier: Positive = 1.0
    fleet_multipliers: dict[str, NonNegative] | None = None
    mean_weight: dict[str, ByYear] | None = None
    catch_from_effort: dict[str, FromEffort] | None = None
    catch_gaps: bool = False
    decimal: DecimalMark | None = None
    unit: str | None = None
    stock: str | None = None
    errors: ErrorScale | None = None
    columns: dict[TableKey, Columns] | None = None
    rows: dict[TableKey, Rows] | None = None
    sample_defaults: dict[CompositionKey, SampleDefaults] | None = None

    @model_validator(mode="after")
    def _roles_suit_their_tables(self) -> Self:
        for key, stated in (self.columns or {}).items():
            is_composition = key in get_args(CompositionKey)
            for role in ("error", "time") if is_composition else ("bin", "sample"):
                if getattr(stated, role) is not None:
                    raise ValueError(f"columns.{key}.{role}: this table has none. Remove it.")
        return self
