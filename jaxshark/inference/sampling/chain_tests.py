"""The classical tests of Markov chains, with the conventions of R's coda."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg, special

if TYPE_CHECKING:
    from jaxtyping import Float

    Chain = Float[np.ndarray, "draw"]


def autocovariance(chain: Chain, most_lag: int) -> Float[np.ndarray, "lag"]:
    centred, n = chain - chain.mean(), len(chain)
    return np.array([centred[lag:] @ centred[: max(n - lag, 0)] for lag in range(most_lag + 1)]) / n


def gelman_rubin(chains: Float[np.ndarray, "chain draw"]) -> tuple[float, float]:
    """The potential scale reduction with Brooks and Gelman's correction, and its 97.5% limit."""
    m, n = chains.shape
    if m < 2:
        return math.nan, math.nan
    means, variances = chains.mean(axis=1), chains.var(axis=1, ddof=1)
    within, between, more = variances.mean(), n * means.var(ddof=1), 1 + 1 / m
    of_within = variances.var(ddof=1) / m
    jointly = n / m * np.cov(variances, (means - means.mean()) ** 2)[0, 1]
    pooled = ((n - 1) * within + more * between) / n
    of_pooled = (
        (n - 1) ** 2 * of_within + more**2 * 2 * between**2 / (m - 1) + 2 * (n - 1) * more * jointly
    ) / n**2
    freedom = 2 * pooled**2 / of_pooled
    factors = np.array([1, special.fdtri(m - 1, 2 * within**2 / of_within, 0.975)])
    point, upper = np.sqrt(
        (freedom + 3) / (freedom + 1) * (n - 1 + factors * more * between / within) / n
    )
    return point, upper


def geweke(chain: Chain) -> float:
    """The first tenth's mean less the last half's, as a normal score."""
    span = len(chain) - 1
    early, late = chain[: math.ceil(1 + span / 10)], chain[math.floor(len(chain) - span / 2) - 1 :]
    variance = sum(_spectrum_at_zero(part) / len(part) for part in (early, late))
    return float((early.mean() - late.mean()) / np.sqrt(variance))


def heidelberger_welch(chain: Chain) -> tuple[float, float, float]:
    """The p of stationarity, the draw from which it holds (or NaN), and the mean's half-width."""
    n, spectrum = len(chain), _spectrum_at_zero(chain[math.ceil(len(chain) / 2) - 1 :])
    for start in np.arange(1, n / 2 + 1e-9, n / 10):
        kept = chain[math.ceil(start) - 1 :]
        bridge = np.cumsum(kept - kept.mean())
        p = 1 - _cramer_von_mises(bridge @ bridge / (len(kept) ** 2 * spectrum))
        if p > 0.05:
            return p, math.ceil(start), 1.96 * math.sqrt(_spectrum_at_zero(kept) / len(kept))
    return p, math.nan, math.nan


def raftery_lewis(
    chain: Chain, accuracy: float, share: float = 0.025
) -> tuple[float, float, float]:
    """To know this quantile's probability so well 95% of the time: the burn-in, the draws in all,
    and those over what independent draws would need."""
    precision = (special.ndtri(0.975) / accuracy) ** 2
    independent = math.ceil(share * (1 - share) * precision)
    if independent > len(chain):
        return math.nan, math.nan, math.nan
    below = 1 * (chain <= np.quantile(chain, share))
    for thin in range(1, len(chain) // 10):  # until a first-order chain beats a second, by BIC
        kept = below[::thin]
        triples = np.bincount(4 * kept[:-2] + 2 * kept[1:-1] + kept[2:], minlength=8).reshape(
            2, 2, 2
        )
        expected = (
            triples.sum(2, keepdims=True)
            * triples.sum(0)
            / np.maximum(triples.sum((0, 2)), 1)[:, None]
        )
        if 2 * special.rel_entr(triples, expected).sum() < 2 * math.log(len(kept) - 2):
            break
    pairs = np.bincount(2 * kept[:-1] + kept[1:], minlength=4).reshape(2, 2)
    enter, leave = pairs[0, 1] / pairs[0].sum(), pairs[1, 0] / pairs[1].sum()
    either = enter + leave
    burn_in = thin * np.ceil(np.log(0.001 * either / max(enter, leave)) / np.log(abs(1 - either)))
    total = burn_in + thin * np.ceil((2 - either) * enter * leave * precision / either**3)
    return burn_in, total, total / independent


def _spectrum_at_zero(chain: Chain) -> float:
    """From the autoregression that has the lowest AIC."""
    n = len(chain)
    covariance = autocovariance(chain, min(n - 1, int(10 * math.log10(n))))
    if not covariance[0] > 0:
        return math.nan
    fits = [(covariance[0], np.zeros(0))]
    for order in range(1, len(covariance)):
        weights = linalg.solve_toeplitz(covariance[:order], covariance[1 : order + 1])
        fits.append((covariance[0] - weights @ covariance[1 : order + 1], weights))
    variance, weights = min(fits, key=lambda fit: n * np.log(fit[0]) + 2 * len(fit[1]))
    return float(variance * n / max(n - len(weights) - 1, 1) / (1 - weights.sum()) ** 2)


def _cramer_von_mises(statistic: float) -> float:
    """Its distribution function. coda's four terms fall away above about 3, where it is 1."""
    if statistic > 3:
        return 1.0
    k = np.arange(4)
    u = (4 * k + 1) ** 2 / (16 * statistic)
    heights = special.gamma(k + 0.5) * np.sqrt(4 * k + 1) / special.gamma(k + 1)
    return float(heights @ (np.exp(-u) * special.kv(0.25, u)) / (np.pi**1.5 * np.sqrt(statistic)))
