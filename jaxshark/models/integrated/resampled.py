"""The tables of samples, with simulated values in place of the observed ones."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxshark.core.equations import By
from jaxshark.data.sample_tables import sample_heads, sample_numbers
from jaxshark.data.stock_data import Data
from jaxshark.models.integrated.declared import SEXES
from jaxshark.models.integrated.inputs import IntegratedInputs
from jaxshark.observations.compositions import Compositions

if TYPE_CHECKING:
    from jaxshark.core.equations import Numeric


def with_samples(data: Data, inputs: IntegratedInputs, drawn: Mapping[str, np.ndarray]) -> Data:
    tables = {}
    for kind, own in (("lengths", inputs.lengths), ("ages", inputs.ages)):
        if own is not None and (shares := drawn.get(By(kind, "source"))) is not None:
            tables[kind] = _counted(getattr(data, kind), kind[:-1], own.edges, own.samples, shares)
    if data.discards is not None and (values := drawn.get("discards_by_source")) is not None:
        tables["discards"] = data.discards.assign(value=values)
    if (sizes := data.mean_sizes) is not None:
        value, by_age = sizes["value"].to_numpy(copy=True), sizes["age"].notna().to_numpy()
        for rows, kind in ((~by_age, "mean_sizes"), (by_age, "sizes_at_age")):
            value[rows] = drawn.get(By(kind, "source"), value[rows])
        # The sd stays what it was.
        tables["mean_sizes"] = sizes.assign(value=value, cv=sizes["cv"] * sizes["value"] / value)
    return replace(data, **tables)  # type: ignore[arg-type]


def _counted(
    table: pd.DataFrame, column: str, edges: Numeric, samples: Compositions, shares: np.ndarray
) -> pd.DataFrame:
    """A row for every class, so that the classes stay what they were."""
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
    low = np.asarray(edges)[place]
    return (
        heads.iloc[sample]
        .reset_index(drop=True)
        .assign(
            sex=np.where(pooled[sample, place], "unsexed", np.array(SEXES)[sex]),
            count=counts[sample, sex, place].round(),
            width=(ends - low).round(6),
            **{column: low},
        )
    )
