"""Samples of weights, or of lengths in bins of their own."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.core.table import row
from jaxshark.data.names import by_name
from jaxshark.data.sample_tables import sample_heads, sample_numbers
from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError, listed
from jaxshark.models.integrated.catalogue import Numbered
from jaxshark.models.integrated.classes import bin_of
from jaxshark.models.integrated.layout import SEXES
from jaxshark.models.integrated.observed.compositions import AtLength, Binned, binned
from jaxshark.models.integrated.observed.sampler import Design, Sampler
from jaxshark.models.integrated.quirks import binning_by_turns
from jaxshark.models.integrated.settings import SizeBins
from jaxshark.observations.compositions import CompositionFit, Compositions
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Float

    from jaxshark.core.equations import Numeric


class Sizes(NamedTuple):
    """Its bins have the edges of every scale, and a sample has those of its own as its classes."""

    rows: Binned
    fish: AtLength
    scale: Float[Numeric, "sample scale"]  # one-hot
    binning: Float[Numeric, "scale sex length bin"]

    @classmethod
    def of(cls, design: Design) -> Sizes | None:
        if (table := design.tables.get("sizes")) is None:
            return None
        stated, numbered = design.settings.size_bins, Numbered[str]()
        of_fleet = {name: numbered[_scale_of(design, name)] for name in table["fleet"].unique()}
        scales = [stated[name] for name in numbered]
        edges = np.unique(np.concatenate([scale.edges for scale in scales]))
        places = [np.searchsorted(edges, scale.edges) for scale in scales]
        chosen = sample_heads(table)["fleet"].map(of_fleet).to_numpy(int)
        starts = np.array([own[bin_of(edges, edges[own])] for own in places])[chosen]
        least = np.array([scale.edges[0] * scale.omit_smaller for scale in scales])
        if (smaller := table["size"] < least[chosen[sample_numbers(table)]] - 1e-9).any():
            raise InputError(
                f"data.sizes: {listed(list(table['fleet'][smaller].unique()))} has fish below the "
                "first edge of its bins, which omit_smaller leaves out. Remove those rows."
            )
        heads, rows = binned(design, "sizes", "size", edges, starts if len(scales) > 1 else None)
        sexes = SEXES[: design.settings.sexes]
        if design.settings.stock_synthesis_rules and len(sexes) == 2:
            rows = rows._replace(samples=_padded_in_both_sexes(rows.samples))
        binning = np.zeros((len(scales), len(sexes), len(design.catalogue.edges), len(edges)))
        for matrix, name, own in zip(binning, numbered, places, strict=True):
            matrix[..., own] = [_binning(design, name, stated[name], sex) for sex in sexes]
        return cls(rows, AtLength.of(design, "sizes", heads), np.eye(len(scales))[chosen], binning)

    def fit(self, sampler: Sampler) -> CompositionFit:
        members, count = self.fish.members, len(self.scale)
        own = np.arange(count) if members is None else members.observation
        at_length = self.fish._replace(members=None).numbers(sampler, len(own))
        by_scale = jnp.einsum("rsl,kslb->rksb", at_length, self.binning)
        numbers = (by_scale * jnp.asarray(self.scale)[own, :, None, None]).sum(1)
        if members is not None:  # a super-period has the mean of its years' shares
            sampled = numbers * jnp.asarray(self.rows.samples.sampled)[own]
            numbers = members.means(numbers / sampled.sum((1, 2), keepdims=True), count)
        return self.rows.fit(sampler, numbers)

    def redrawn(self, data: Data, shares: np.ndarray) -> Data:
        assert data.sizes is not None
        return replace(
            data, sizes=self.rows.redrawn(data.sizes, "size", shares).drop(columns="width")
        )


def _padded_in_both_sexes(samples: Compositions) -> Compositions:
    """Stock Synthesis adds its constant to the bins of a sex that was not sampled too."""
    counted = np.asarray(samples.counted)
    added = samples.constant * counted.sum((1, 2))
    has_both = np.all(counted.any(2), axis=1)
    share = np.where(has_both, 1.0, (1 + added) / (1 + 2 * added))[:, None, None]
    logs = samples.log_observed + np.log(share)
    return samples._replace(observed=samples.observed * share, log_observed=logs)


def _scale_of(design: Design, fleet: str) -> str:
    stated, name = design.settings.size_bins, design.fleets[fleet].sizes.bins
    key = f"model.fleets.{fleet}.sizes.bins"
    if name is None and len(stated) != 1:
        raise InputError(f"{key}: it has sizes. Name an entry of model.size_bins.")
    return next(
        iter(by_name({name: None}, stated, key, "entry of model.size_bins") if name else stated)
    )


def _binning(
    design: Design, name: str, scale: SizeBins, sex: str
) -> Float[np.ndarray, "length bin"]:
    """A population bin that straddles an edge is shared in proportion."""
    catalogue, edges = design.catalogue, np.array(scale.edges)
    limits = np.append(catalogue.edges, catalogue.edges[-1] + catalogue.widths[-1])
    if scale.measure == "weight":
        a, b = (_fixed(design, parameter, sex, name) for parameter in ("weight_a", "weight_b"))
        limits = a * limits**b
    if edges[-1] > limits[-1]:
        raise InputError(
            f"model.size_bins.{name}: its last edge, {edges[-1]:g}, is beyond the largest {sex} of "
            f"model.population_lengths, {limits[-1]:g}. Extend those."
        )
    if design.settings.stock_synthesis_rules:
        return binning_by_turns(limits, edges, scale.omit_smaller)
    above = np.clip((limits[1:, None] - edges) / np.diff(limits)[:, None], 0, 1)
    above[:, 0] = above[:, 0] if scale.omit_smaller else 1
    return -np.diff(above, append=0)


def _fixed(design: Design, parameter: str, sex: str, scale: str) -> float:
    wanted = row(parameter, sex=sex, **design.catalogue.table.of_pattern(1))
    parameters = design.parameters
    value = parameters.chosen[parameters.names.index(wanted.full_name)].fixed
    if value is None or wanted in design.catalogue.table.variations:
        raise InputError(
            f"model.size_bins.{scale}: bins of weight need one {wanted.full_name} for all years. "
            "Fix it."
        )
    return value
