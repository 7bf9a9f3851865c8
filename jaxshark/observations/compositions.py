"""Samples of lengths or ages, with multinomial or Dirichlet-multinomial errors."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric


class Tails(NamedTuple):
    """The bins into which each sex's tails are folded."""

    first: Int[Numeric, "sample sex 1"]
    last: Int[Numeric, "sample sex 1"]

    @classmethod
    def of(
        cls,
        shares: Float[np.ndarray, "sample sex bin"],
        unsexed: Bool[np.ndarray, "sample bin"],
        most: Float[np.ndarray, "sample"],
        folded: Int[np.ndarray, "sample"],
    ) -> Self:
        """A tail holds at most this share of the sample, or else the last bins that are `folded`.

        A sex with one occupied bin has none.
        """
        bins, most = shares.shape[-1], most[:, None, None]
        folds = (shares > 0).sum(-1, keepdims=True) > 1
        first = folds * (shares.cumsum(-1) <= most)[..., :-1].sum(-1, keepdims=True)
        above = (shares[..., ::-1].cumsum(-1) <= most).sum(-1, keepdims=True)
        above = folds * np.maximum(above, folded[:, None, None])
        first[:, 1:] = np.maximum(first[:, 1:], unsexed.sum(-1).clip(max=bins - 1)[:, None, None])
        return cls(first, np.maximum(bins - 1 - above, first))


class Dirichlet(NamedTuple):
    """The concentration is theta times `scale`: the sample size, or 1."""

    applies: Bool[Numeric, "sample"]
    scale: Float[Numeric, "sample"]


class Compositions(NamedTuple):
    """A sample is one vector over the sexes and bins that are `counted`."""

    observed: Float[Numeric, "sample sex bin"]  # shares, with the constant added
    log_observed: Float[Numeric, "sample sex bin"]
    size: Float[Numeric, "sample"]
    constant: Float[Numeric, "sample"]  # keeps a logarithm finite in an empty bin
    unsexed: Bool[Numeric, "sample bin"]  # where males are counted with the females
    sampled: Bool[Numeric, "sample sex 1"]
    counted: Bool[Numeric, "sample sex bin"]
    tails: Tails | None
    dirichlet: Dirichlet | None
    # If any sample has classes of its own: the bin with which each bin's class starts.
    classes: Int[Numeric, "sample bin"] | None = None

    @classmethod
    def of(
        cls,
        counts: Float[np.ndarray, "sample sex bin"],
        sampled: Bool[np.ndarray, "sample sex"],
        unsexed: Bool[np.ndarray, "sample bin"],
        size: Float[np.ndarray, "sample"],
        constant: Float[np.ndarray, "sample"],
        tail_share: Float[np.ndarray, "sample"],
        dirichlet: Dirichlet | None,
        classes: Int[np.ndarray, "sample bin"] | None = None,
        folded_bins: Int[np.ndarray, "sample"] | int = 0,
    ) -> Self:
        """A `tail_share` below 0 folds no tails."""
        counted = np.broadcast_to(sampled[..., None], counts.shape).copy()
        counted[:, 1:] &= ~unsexed[:, None]
        if classes is not None:
            counted &= (classes == np.arange(counts.shape[-1]))[:, None]
        sexes = sampled[..., None]
        samples = cls(
            counts, counts, size, constant, unsexed, sexes, counted, None, dirichlet, classes
        )
        folded, bins = np.broadcast_to(folded_bins, size.shape), counts.shape[-1]
        if (tail_share >= 0).any() or folded.any():
            tails = Tails.of(samples.shares(counts), unsexed, tail_share, folded)
            inside = (np.arange(bins) >= tails.first) & (np.arange(bins) <= tails.last)
            samples = samples._replace(tails=tails, counted=counted & inside)
        return samples.with_shares(samples.shares(counts))

    def by_class(self, numbers: Float[Numeric, "sample sex bin"]) -> Float[Any, "sample sex bin"]:
        """Each class's sum is in its first bin."""
        if self.classes is None:
            return numbers
        return numbers @ (self.classes[..., None] == np.arange(numbers.shape[-1])[None, None])

    def shares(self, numbers: Float[Numeric, "sample sex bin"]) -> Float[Any, "sample sex bin"]:
        """Numbers as the samples record them: by class, sexes pooled, tails folded, out of 1."""
        xp: Any = numbers.__array_namespace__()
        numbers = self.by_class(numbers)
        if numbers.shape[1] == 2:
            moved = numbers[:, 1:] * self.unsexed[:, None]
            numbers = (numbers + moved * np.array([[[1.0], [-1.0]]])) * self.sampled
        shares = numbers / (numbers.sum((1, 2), keepdims=True) + 1e-15)
        if self.tails is None:
            return shares
        bins, (first, last) = np.arange(shares.shape[-1])[None, None], self.tails
        below = xp.where(bins < first, shares, 0.0).sum(-1, keepdims=True)
        above = xp.where(bins > last, shares, 0.0).sum(-1, keepdims=True)
        return (shares + (bins == first) * below + (bins == last) * above) * self.counted

    def padded(self, shares: Float[Numeric, "sample sex bin"]) -> Float[Any, "sample sex bin"]:
        padded = shares + self.constant[:, None, None] * self.counted
        return padded / padded.sum((1, 2), keepdims=True)

    def with_shares(self, shares: Float[Numeric, "sample sex bin"]) -> Self:
        xp: Any = shares.__array_namespace__()
        observed = self.padded(shares)
        return self._replace(
            observed=observed, log_observed=xp.log(xp.where(observed > 0, observed, 1.0))
        )


class CompositionFit(NamedTuple):
    samples: Compositions
    shares: Float[Array, "sample sex bin"]  # expected, before the constant is added
    log_theta: Float[Array, "sample"]
    edges: Float[Numeric, "bin"]

    @property
    def expected(self) -> Float[Array, "sample sex bin"]:
        return self.samples.padded(self.shares)

    @property
    def effective_size(self) -> Float[Array, "sample"]:
        """That of a multinomial sample with the same variance."""
        size, dirichlet = jnp.asarray(self.samples.size), self.samples.dirichlet
        if dirichlet is None:
            return size
        concentration = jnp.exp(self.log_theta) * dirichlet.scale
        return size * jnp.where(dirichlet.applies, (1 + concentration) / (size + concentration), 1)

    def negative_log_likelihood(self) -> Float[Array, "sample"]:
        """A multinomial's is zero for a perfect fit; a Dirichlet-multinomial's is whole."""
        samples = self.samples
        expected = jnp.where(samples.counted, self.expected + 1e-300, 1.0)
        divergence = (samples.observed * (samples.log_observed - jnp.log(expected))).sum((1, 2))
        if samples.dirichlet is None:
            return divergence * samples.size
        lgamma, size = jax.lax.lgamma, samples.size
        concentration = jnp.exp(self.log_theta) * samples.dirichlet.scale
        counts, alpha = (
            size[:, None, None] * samples.observed,
            concentration[:, None, None] * expected,
        )
        by_bin = lgamma(counts + alpha) - lgamma(alpha) - lgamma(counts + 1)
        whole = lgamma(size + 1) + lgamma(concentration) - lgamma(size + concentration)
        density = whole + jnp.where(samples.counted, by_bin, 0.0).sum((1, 2))
        return jnp.where(samples.dirichlet.applies, -density, size * divergence)

    def draw(self, key: Array) -> Float[Array, "sample sex bin"]:
        """The shares in new samples, whose sizes are rounded to whole fish."""
        samples, shares = self.samples, self.shares
        spread, pick = jax.random.split(key)
        if samples.dirichlet is not None:
            concentration = jnp.exp(self.log_theta) * samples.dirichlet.scale
            logs = jax.random.loggamma(spread, concentration[:, None, None] * shares + 1e-30)
            varied = jax.nn.softmax(jnp.where(samples.counted, logs, -jnp.inf), axis=(1, 2))
            shares = jnp.where(samples.dirichlet.applies[:, None, None], varied, shares)
        size = jnp.maximum(jnp.round(samples.size), 1.0)
        flat = shares.reshape(len(size), -1)
        counts = jax.random.multinomial(pick, size, flat / flat.sum(1, keepdims=True))
        return (counts / size[:, None]).reshape(shares.shape)

    def means(self) -> tuple[Array, Array, Array]:
        """Each sample's observed and expected mean, and the variance of that mean."""
        expected, widths = self.expected.sum(1), jnp.diff(self.edges)
        widths = jnp.append(widths, widths[-1])[None]
        if (classes := self.samples.classes) is not None:
            spans = self.samples.by_class(jnp.broadcast_to(widths, expected.shape)[:, None])[:, 0]
            widths = jnp.where(classes < classes[:, -1:], spans, widths)  # a plus group has no end
        values = self.edges[None] + widths / 2
        mean = (expected * values).sum(1)
        variance = (expected * (values - mean[:, None]) ** 2).sum(1) / self.effective_size
        return (self.samples.observed.sum(1) * values).sum(1), mean, variance
