"""The outline of a scenario file. A section's keys are checked by the code that takes them."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field

from jaxshark.data.options import DataOptions
from jaxshark.management.settings import EnsembleSettings
from jaxshark.settings import Settings, Whole

FORMAT_VERSION = 1
Section = dict[str, Any]


def _readable(version: int) -> int:
    if version != FORMAT_VERSION:
        raise ValueError(
            f"this jaxshark reads version {FORMAT_VERSION}, not {version}. Upgrade jaxshark, or "
            "correct the number."
        )
    return version


class DataSection(DataOptions):
    catch: str | None = None
    indices: Any = None
    index_errors: str | None = None
    life_history: Any = None
    effort: str | None = None
    fleet_records: str | None = None
    lengths: str | list[str] | None = None
    ages: str | list[str] | None = None
    sizes: str | None = None
    discards: str | None = None
    mean_sizes: str | None = None
    recaptures: str | None = None


class Sections(Settings):
    """What one run consists of, and so what a run or a grid may change."""

    note: str | None = None
    data: Section = Field(default_factory=dict)
    model: Section = Field(default_factory=dict)
    priors: Section = Field(default_factory=dict)
    inference: Section = Field(default_factory=dict)
    projection: Section | None = None
    advice: Section | None = None
    ices_advice: Section | None = None
    evaluation: Section | None = None
    diagnostics: Section = Field(default_factory=dict)
    life_table: Section | None = None


class ScenarioFile(Sections):
    version: Annotated[Whole, AfterValidator(_readable)] = FORMAT_VERSION
    runs: dict[str, Section | None] = Field(default_factory=dict)
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    ensemble: EnsembleSettings | None = None
