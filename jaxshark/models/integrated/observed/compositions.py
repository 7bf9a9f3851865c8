"""Samples of lengths and of ages. What is expected is a binning matrix times sampled numbers."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from jaxshark.core.table import row
from jaxshark.data.sample_tables import sample_heads, sample_numbers
from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError
from jaxshark.models.integrated.catalogue import Vulnerable
from jaxshark.models.integrated.classes import bin_of, own_classes
from jaxshark.models.integrated.curves import EVERY_SIZE
from jaxshark.models.integrated.fleet_settings import Composition
from jaxshark.models.integrated.layout import SEXES
from jaxshark.models.integrated.observed.ageing import Readers
from jaxshark.models.integrated.observed.sampler import Design, Members, Record, Sampler
from jaxshark.models.integrated.quirks import length_binning
from jaxshark.observations.compositions import CompositionFit, Compositions, Dirichlet
from jaxshark.observations.pooled import Origin
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float, Int

    from jaxshark.core.equations import Numeric


class Binned(NamedTuple):
    samples: Compositions
    log_theta: Int[Numeric, "sample"]
    origin: Origin
    edges: Float[Numeric, "bin"]  # the model's, divided where a sample has classes of its own

    def fit(self, sampler: Sampler, numbers: Float[Array, "sample sex bin"]) -> CompositionFit:
        log_theta = sampler.stock.vector[self.log_theta]
        return CompositionFit(self.samples, self.samples.shares(numbers), log_theta, self.edges)

    def with_values(self, shares: Float[Array, "sample sex bin"]) -> Binned:
        return self._replace(samples=self.samples.with_shares(shares))

    def redrawn(self, table: pd.DataFrame, column: str, shares: np.ndarray) -> pd.DataFrame:
        """A row for every class, so that the classes stay what they were."""
        samples, edges = self.samples, np.asarray(self.edges)
        total = table["count"].groupby(sample_numbers(table)).transform("sum")
        heads = sample_heads(table.assign(sample_size=table["sample_size"].fillna(total)))
        bins = np.arange(shares.shape[-1])
        starts = np.broadcast_to(
            bins if samples.classes is None else samples.classes, shares[:, 0].shape
        )
        pooled = np.asarray(samples.unsexed)
        listed = np.asarray(samples.sampled) & (starts == bins)[:, None]
        listed[:, 1:] &= ~pooled[:, None]
        sample, sex, place = np.nonzero(listed)
        ends = np.append(edges, np.inf)[(starts[sample] <= place[:, None]).sum(1)]
        counts = shares * np.maximum(np.round(samples.size), 1)[:, None, None]
        return (
            heads.iloc[sample]
            .reset_index(drop=True)
            .assign(
                sex=np.where(pooled[sample, place], "unsexed", np.array(SEXES)[sex]),
                count=counts[sample, sex, place].round(),
                width=(ends - edges[place]).round(6),
                **{column: edges[place]},
            )
        )


class AtLength(NamedTuple):
    """When and with what each sample is taken."""

    time: Int[Numeric, "member"]
    gear: Int[Numeric, "member"]
    key: Int[Numeric, "member"]
    members: Members | None

    @classmethod
    def of(cls, design: Design, kind: str, heads: list[Record]) -> AtLength:
        heads, members = design.members(kind, heads)
        times, keys = zip(*map(design.when, heads), strict=True)
        gears = [design.gear(kind, head) for head in heads]
        return cls(np.array(times), np.array(gears), np.array(keys), members)

    def numbers(self, sampler: Sampler, count: int) -> Float[Array, "sample sex length"]:
        selected = sampler.stock.selection
        at_age = sampler.numbers[self.time] * selected.at_age[self.gear]
        at_length = sampler.stock.biology.to_lengths(at_age, self.key)
        by_sex = sampler.structure.layout.by_sex(at_length * selected.at_length[self.gear])
        return self.members.means(by_sex, count) if self.members else by_sex


class Lengths(NamedTuple):
    rows: Binned
    fish: AtLength
    binning: Float[Numeric, "length bin"]

    @classmethod
    def of(cls, design: Design) -> Lengths | None:
        if "lengths" not in design.tables:
            return None
        catalogue, edges = design.catalogue, design.bins["lengths"]
        population, ends = catalogue.edges, catalogue.edges + catalogue.widths
        if edges[0] < population[0] or edges[-1] > population[-1]:
            raise InputError(
                f"model.population_lengths: they run from {population[0]:g} to {population[-1]:g}, "
                f"and must span the bins of the data, {edges[0]:g} to {edges[-1]:g}."
            )
        own = own_classes(design.tables["lengths"], "length", edges)
        heads, rows = binned(design, "lengths", "length", *own)
        # A population bin that straddles an edge is shared in proportion.
        above = np.clip((ends[:, None] - rows.edges[1:]) / catalogue.widths[:, None], 0, 1)
        binning = -np.diff(above, prepend=1, append=0)
        if design.settings.stock_synthesis_rules and own[1] is None:
            binning = length_binning(np.append(population, ends[-1]), edges)
        return cls(rows, AtLength.of(design, "lengths", heads), binning)

    def fit(self, sampler: Sampler) -> CompositionFit:
        at_length = self.fish.numbers(sampler, len(self.rows.log_theta))
        return self.rows.fit(sampler, at_length @ self.binning)

    def redrawn(self, data: Data, shares: np.ndarray) -> Data:
        assert data.lengths is not None
        return replace(data, lengths=self.rows.redrawn(data.lengths, "length", shares))


class Ages(NamedTuple):
    rows: Binned
    time: Int[Numeric, "member"]
    vulnerable: Int[Numeric, "member"]
    reader: Float[Numeric, "member reader"]  # one-hot
    readers: Readers
    members: Members | None

    @classmethod
    def of(cls, design: Design) -> Ages | None:
        if "ages" not in design.tables:
            return None
        own = own_classes(design.tables["ages"], "age", design.bins["ages"])
        heads, rows = binned(design, "ages", "age", *own)
        heads, members = design.members("ages", heads)
        times, vulnerable, population = [], [], design.catalogue.edges
        for head in heads:
            span = [head.length_from, head.length_to]
            low, high = np.where(np.isnan(span), EVERY_SIZE, span)
            if not ((population >= low - 1e-9) & (population <= high + 1e-9)).any():
                raise InputError(
                    f"data.ages: no population bin has its lower edge from {low:g} to {high:g}, as "
                    f"a sample of {head.fleet} in {head.year} needs. Change the range or the bins."
                )
            (time, key), gear = design.when(head), design.gear("ages", head)
            times.append(time)
            vulnerable.append(design.at_age[Vulnerable(gear, "numbers", key, (low, high))])
        readers, chosen = Readers.of(design, "ages", heads, np.asarray(rows.edges))
        one_hot = np.eye(chosen.max() + 1)[chosen]
        return cls(rows, np.array(times), np.array(vulnerable), one_hot, readers, members)

    def fit(self, sampler: Sampler) -> CompositionFit:
        true_ages = sampler.numbers[self.time] * sampler.at_age[self.vulnerable]
        by_reader = (
            sampler.structure.layout.by_sex(true_ages)[:, :, None] * self.reader[:, None, :, None]
        )
        read = jnp.einsum("rsea,eab->rsb", by_reader, self.readers.matrices(sampler.stock.vector))
        if self.members:
            read = self.members.means(read, len(self.rows.log_theta))
        return self.rows.fit(sampler, read)

    def redrawn(self, data: Data, shares: np.ndarray) -> Data:
        assert data.ages is not None
        return replace(data, ages=self.rows.redrawn(data.ages, "age", shares))


def theta_label(kind: str, fleet: str, settings: Composition) -> str | None:
    return None if settings.error == "multinomial" else settings.theta or f"{kind}_{fleet}"


def binned(
    design: Design, kind: str, column: str, edges: np.ndarray, classes: np.ndarray | None
) -> tuple[list[Record], Binned]:
    """Each sample's first row, and its counts."""
    table, bins = design.tables[kind], design.bins.get(kind, edges)
    design.check_sexes(kind, table)
    number, sexes = sample_numbers(table), design.settings.sexes
    heads: list[Record] = list(sample_heads(table).itertuples())
    stated: list[Composition] = [getattr(design.fleets[head.fleet], kind) for head in heads]
    sex = (table["sex"] == "male").to_numpy(int)
    counts, sampled = (
        np.zeros((len(heads), sexes, len(edges))),
        np.zeros((len(heads), sexes), bool),
    )
    place = bin_of(table[column], edges)
    np.add.at(counts, (number, sex, place), table["count"].to_numpy())
    sampled[number, sex] = True

    def each(setting: str) -> np.ndarray:
        return np.array([getattr(settings, setting) for settings in stated], float)

    # Small fish are the hard ones to sex, so the sexes are pooled up to the last unsexed fish.
    unsexed, last_pooled = (table["sex"] == "unsexed").to_numpy(), np.full(len(heads), -1)
    np.maximum.at(last_pooled, number[unsexed], place[unsexed])
    has_sexes = np.bincount(number, ~unsexed) > 0
    sampled[has_sexes & (last_pooled >= 0)] = True
    last_pooled[~has_sexes] = len(edges)
    starts = np.arange(len(edges))[None] if classes is None else classes
    by_setting = bin_of(edges, bins)[starts] < (each("unsexed_bins") * sampled.all(1))[:, None]

    size = np.array([head.sample_size for head in heads]) * each("sample_size_multiplier")
    size = np.maximum(size, each("least_sample_size"))
    errors = np.array([settings.error for settings in stated])
    dirichlet = Dirichlet(
        errors != "multinomial", np.where(errors == "dirichlet_linear", size, 1.0)
    )
    folded = each("folded_bins").astype(int)
    if (folded > len(bins) - 2).any():
        raise InputError(
            f"model.fleets: {kind}.folded_bins must leave two of the {len(bins)} bins."
        )
    samples = Compositions.of(
        counts,
        sampled,
        by_setting | (starts <= last_pooled[:, None]),
        size,
        each("added_constant"),
        np.nan_to_num(each("tail_share"), nan=-1.0),
        dirichlet if dirichlet.applies.any() else None,
        classes,
        len(edges) - np.searchsorted(edges, np.append(bins, np.inf)[len(bins) - folded] - 1e-9),
    )
    log_theta = [
        design.catalogue.table.slot(
            row("log_theta", theta=theta_label(kind, head.fleet, settings) or ""), head.year
        )
        for head, settings in zip(heads, stated, strict=True)
    ]
    origin = design.origin(heads, lambda fleet: getattr(fleet, kind).weight)
    return heads, Binned(samples, np.array(log_theta), origin, edges)
