"""A posterior sample in ArviZ's format."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxshark.errors import InputError, install_extra
from jaxshark.fitting.compiled import observations_at, values_at_draws
from jaxshark.fitting.draws.predictive import predictive_blocks
from jaxshark.fitting.draws.sample import Sample
from jaxshark.fitting.outcome import Uncertainty
from jaxshark.fitting.tables import NO_YEAR, labelled
from jaxshark.models.base import Model

if TYPE_CHECKING:
    from arviz import InferenceData
    from jaxtyping import Float


def inference_data(
    model: Model, sample: Uncertainty, method: str, converged: bool, seed: int
) -> InferenceData:
    try:
        import arviz
    except ImportError:
        raise InputError(f"This needs ArviZ: {install_extra('arviz')}") from None
    if not isinstance(sample, Sample):
        raise InputError(f'A fit by {method} has no posterior sample. Fit by "posterior".')
    rows, values = values_at_draws(model, sample.flat)
    years, shape = model.setup.years, sample.x.shape[:2]
    posterior = {
        rows.quantity[at]: values[at].reshape(shape) for at in np.flatnonzero(rows.year == NO_YEAR)
    }
    dims = {"observations": ["observation"]}
    for name, own in rows.series.items():
        if not rows.is_prediction[own.start]:
            posterior[name], dims[name] = np.full((*shape, len(years)), np.nan), ["year"]
            posterior[name][..., rows.year[own] - years[0]] = values[own].T.reshape(*shape, -1)
    pointwise = _log_likelihood(model, sample, seed)
    each = np.stack(list(pointwise.values()), -1).reshape(*shape, -1)
    groups: dict[str, Any] = {"posterior": posterior, "log_likelihood": {"observations": each}}
    groups |= {"sample_stats": sample.statistics} if sample.statistics else {}
    coords = {"year": list(years), "observation": list(pointwise)}
    axes: dict[str, Any] = {"coords": coords, "dims": dims}
    if arviz.__version__.startswith("0."):  # it takes each group as a keyword
        exported = arviz.from_dict(**groups, **axes)
    else:
        exported = arviz.from_dict(groups, **axes)
    exported.posterior.attrs.update(method=method, converged=str(converged))
    return exported


def _log_likelihood(
    model: Model, sample: Sample, seed: int
) -> dict[str, Float[np.ndarray, "draw"]]:
    """Of each observation, by a name such as "index_trawl_1990"; a year's second ends in "_2"."""
    blocks = observations_at(model, sample.best)
    every = predictive_blocks(model, sample.flat, np.random.default_rng(seed))
    pointwise = {}
    for key, block in every.items():
        terms = -np.asarray(block.negative_log_likelihood())
        seen = dict(labelled(model, {key: np.asarray(blocks[key].seen)}))
        for name, series in labelled(model, {key: terms}):
            years, earlier = model.setup.years_of(key), Counter[int]()
            for at in np.flatnonzero(seen[name]).tolist():
                earlier[year := years[at]] += 1
                later = f"_{earlier[year]}" if earlier[year] > 1 else ""
                pointwise[f"{name}_{year}{later}"] = series[at]
    return pointwise
