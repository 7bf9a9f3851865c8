"""A posterior sample in ArviZ's format."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxshark.errors import InputError
from jaxshark.fitting.sample import Sample, rows_of_draws
from jaxshark.fitting.tables import NO_YEAR

if TYPE_CHECKING:
    from jaxshark.fitting.result import Fit


def inference_data(fit: Fit) -> Any:
    try:
        import arviz
    except ImportError:
        raise InputError('This needs ArviZ. Install it with: pip install "arviz<1"') from None
    sample = fit._uncertainty
    if not isinstance(sample, Sample):
        raise InputError(f'A fit by {fit.method} has no posterior sample. Fit by "nuts" or "sir".')
    rows, values = rows_of_draws(fit.model, sample.flat)
    years = fit.model.setup.years
    posterior, dims = {}, {}
    for name, own in rows.groupby("quantity", sort=False):
        by_chain = values[own.index].T.reshape(*sample.x.shape[:2], -1)
        if (own["year"] == NO_YEAR).all():
            posterior[name] = by_chain[..., 0]
        elif not str(name).startswith("predicted_"):
            posterior[name], dims[name] = (
                np.full((*sample.x.shape[:2], len(years)), np.nan),
                ["year"],
            )
            posterior[name][..., own["year"].to_numpy() - years[0]] = by_chain
    return arviz.from_dict(
        posterior=posterior,
        sample_stats=sample.statistics or None,
        coords={"year": list(years)},
        dims=dims,
        posterior_attrs={"method": fit.method, "converged": str(fit.converged)},
    )
