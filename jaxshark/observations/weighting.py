"""How the points of the indices are weighted, and which series share a variance or a q."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from jaxshark.core.parameters import Parameter, name_of
from jaxshark.core.priors import Prior
from jaxshark.data.names import by_name, name_key
from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError, listed
from jaxshark.findings import Finding
from jaxshark.observations.cv_readings import LOG_SD, UNUSED, WEIGHT, CvReading
from jaxshark.observations.index_layout import Places, index_cvs, index_values
from jaxshark.observations.weighted_indices import LEAST_SD, IndexForm, WeightedIndices, Weights
from jaxshark.settings import NonNegative, Settings

if TYPE_CHECKING:
    from jaxtyping import Int


class Weighting(NamedTuple):
    """A point's variance has a part that is estimated, and its input CV scales or adds to that."""

    estimated: Literal["common", "by_series"] | None
    cv: CvReading = UNUSED
    closed_form: bool = False
    unweighted: bool = False  # whether the closed forms ignore the CVs, as those of BSP do


WEIGHTINGS = {
    "equal": Weighting("common"),
    "common_sigma": Weighting("common", closed_form=True),
    "series_sigma": Weighting("by_series", closed_form=True),
    "free_sigma": Weighting("by_series"),
    "input_variance": Weighting(None, LOG_SD),
    "scaled_input_variance": Weighting("common", WEIGHT),
    "inverse_variance": Weighting("by_series", WEIGHT, closed_form=True),
    "added_variance": Weighting("common", LOG_SD),
    "added_series_variance": Weighting("by_series", LOG_SD),
    "bsp_inverse_variance": Weighting("by_series", WEIGHT, closed_form=True, unweighted=True),
    "bsp_input_variance": Weighting(None, LOG_SD, unweighted=True),
}
WeightingName = Literal[
    "equal",
    "common_sigma",
    "series_sigma",
    "free_sigma",
    "input_variance",
    "scaled_input_variance",
    "inverse_variance",
    "added_variance",
    "added_series_variance",
    "bsp_inverse_variance",
    "bsp_input_variance",
]


class IndexSettings(Settings):
    weighting: WeightingName = "common_sigma"
    integrate_q: bool = True
    extra_sd: NonNegative = 0.0
    shared_variance: tuple[tuple[str, ...], ...] = ()
    shared_catchability: tuple[tuple[str, ...], ...] = ()


def weighted_indices(
    data: Data,
    years: range,
    settings: IndexSettings,
    stated: Collection[str],
    variance_prior: Prior | None,
    notes: list[str],
    places: Places | None = None,
) -> tuple[WeightedIndices, IndexForm, list[Parameter]]:
    """`stated` are the keys under `priors`, as `name_key` gives them.

    A `variance_prior` replaces any closed form.
    """

    def has_prior(name: str) -> bool:
        by_series = (name_of(name, (("series", series),)) for series in data.all_series)
        return any(name_key(key) in stated for key in (name, *by_series))

    weighting, names = WEIGHTINGS[settings.weighting], data.all_series
    values = index_values(data, years, notes, places)
    seen = ~np.isnan(values)
    used = seen.any(axis=1)
    q_owner = _owners(settings.shared_catchability, names, used, "model.shared_catchability")
    owner = _owners(settings.shared_variance, names, used, "model.shared_variance")
    if weighting.estimated != "by_series":
        owner = np.full(len(names), used.argmax())
    same_q, same_variance = q_owner[:, None] == q_owner, owner[:, None] == owner
    points = same_variance @ seen.sum(axis=1)

    cvs = np.ones_like(values) if weighting.cv == UNUSED else index_cvs(data, years, notes, places)
    additive = bool(settings.extra_sd or weighting.cv.adds)
    closed = weighting.closed_form and not (
        additive
        or variance_prior
        or has_prior("observation_variance")
        or (same_q & ~same_variance & used).any()
    )

    by_series = weighting.estimated == "by_series"
    form = IndexForm(additive, closed, by_series, not has_prior("q"), weighting.unweighted)
    if weighting.unweighted:
        weighted = weighting._replace(unweighted=False)
        instead = next(name for name, other in WEIGHTINGS.items() if other == weighted)
        notes.append(
            Finding(
                "bsp_weighting",
                f"The weighting {settings.weighting} is for reproducing the BSP program. Its q is "
                "not the most likely one, and is never integrated over.",
                f"For new work, use {instead}.",
                "model.weighting",
            )
        )
    leads = [used & (one == np.arange(len(names))) for one in (q_owner, owner)]
    weights = Weights(
        scaling=weighting.cv.factor(cvs) ** 2,
        known=settings.extra_sd**2 + weighting.cv.known_sd(cvs) ** 2 if additive else None,
        same_q=same_q * 1.0 if settings.shared_catchability else None,
        same_variance=same_variance * 1.0 if settings.shared_variance else None,
        common=np.array(not form.by_series),
        integrate=np.array(False),
    )
    if weighting.cv == UNUSED:
        notes += unused_cv_notes(data, settings, "input_variance or added_variance")
    if settings.shared_variance and not form.by_series:
        notes.append(
            Finding(
                "setting_not_used",
                f"model.shared_variance has no effect: the weighting {settings.weighting} "
                "estimates no variance by series.",
                subject="model.shared_variance",
            )
        )

    parameters = []
    if not form.closed_q:
        parameters.append(Parameter("q", by="series", exists=leads[0], limits=(1e-100, np.inf)))
    if weighting.estimated and not closed:
        free = Prior(loguniform=(LEAST_SD**2, 25.0))
        parameters.append(
            Parameter(
                "observation_variance",
                variance_prior or (Prior(fixed=1.0) if settings.weighting == "equal" else free),
                typical=0.1,
                by="series" if form.by_series else None,
                limits=(1e-8, np.inf),
                exists=leads[1] if form.by_series else True,
                may_vanish=weighting.cv.adds,
            )
        )
    if closed and (short := np.array(names)[used & (points <= 3)]).size:
        notes.append(
            Finding(
                "variance_of_few_points",
                f"The variance of {listed(list(short))} comes from three points or fewer, which a "
                "fit may pass through by chance and then trust too much.",
                "Use shared_variance, or give observation_variance a prior.",
            )
        )
    return WeightedIndices.of(values, weights), form, parameters


def no_indices(years: range) -> tuple[WeightedIndices, IndexForm, list[Parameter]]:
    """The likelihood of no series at all, for a fit to the catches alone."""
    empty, no = np.ones((0, len(years))), np.array(False)
    return (
        WeightedIndices.of(empty, Weights(empty, None, None, None, no, no)),
        IndexForm(additive=False, closed_variance=False, by_series=False, closed_q=False),
        [Parameter("q", by="series"), Parameter("observation_variance", exists=False, absent=1.0)],
    )


def unused_cv_notes(data: Data, settings: Settings, choices: str) -> list[str]:
    """For a weighting that ignores CVs. One that the user chose needs no warning."""
    if "weighting" in settings.model_fields_set or not data.indices["cv"].notna().any():
        return []
    return [
        Finding(
            "cvs_not_used",
            "The indices' CVs are not used, because the default weighting ignores them.",
            f"Set model.weighting to {choices} to use them, or state the default to keep it.",
            "model.weighting",
        )
    ]


def _owners(
    groups: Sequence[Sequence[str]], names: Sequence[str], used: np.ndarray, key: str
) -> Int[np.ndarray, "series"]:
    """For each series, the first of its group that is fitted."""
    owners = np.arange(len(names))
    taken: set[str] = set()
    for group in groups:
        members = list(by_name(dict.fromkeys(group), names, key, "series"))
        for name in taken.intersection(members):
            raise InputError(f'{key}: "{name}" is in two groups. Join them, or keep it in one.')
        taken.update(members)
        rows = [names.index(name) for name in members if used[names.index(name)]]
        owners[rows] = rows[:1]
    return owners
