"""The blacktip projection as an expert would write it in NumPy.

It has the product's algorithm, with the catch as a polynomial in F, and every advantage that
NumPy offers: all policies at once, chunks that stay in cache, BLAS for the sums over ages,
arithmetic in place, and Newton steps that stop as soon as a chunk has converged.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float


class Draws(NamedTuple):
    numbers: Float[np.ndarray, "age draw"]
    pattern: Float[np.ndarray, "age draw"]
    polynomial: Float[np.ndarray, "draw power age"]
    r0: Float[np.ndarray, "draw"]
    b0: Float[np.ndarray, "draw"]
    alpha: Float[np.ndarray, "draw"]
    last_f: Float[np.ndarray, "draw"]
    recruitment_factor: Float[np.ndarray, "year draw"]
    monthly_survival: Float[np.ndarray, "age"]
    pups: Float[np.ndarray, "age"]


def project(
    draws: Draws, catches: Float[np.ndarray, "policy"], interim: int, max_f: float, chunk: int
) -> Float[np.ndarray, "3 policy year draw"]:
    """Spawners, F and catch. Fleets fish all year, and pups are born at the end of month 5."""
    years, count = draws.recruitment_factor.shape
    paths = np.empty((3, len(catches), years, count))
    for start in range(0, count, chunk):
        own = slice(start, start + chunk)
        paths[..., own] = _chunk(draws, own, catches, interim, max_f).transpose(0, 3, 1, 2)
    return paths


def _chunk(
    draws: Draws, own: slice, catches: Float[np.ndarray, "policy"], interim: int, max_f: float
) -> Float[np.ndarray, "3 year draw policy"]:
    def for_each_policy(values: Any) -> Any:
        return np.repeat(values[..., own, None], len(catches), axis=-1)

    numbers, factors = for_each_policy(draws.numbers), for_each_policy(draws.recruitment_factor)
    natural = draws.monthly_survival[:, None, None]
    fished = for_each_policy(draws.pattern) * natural
    r0, b0, alpha, last_f = map(for_each_policy, (draws.r0, draws.b0, draws.alpha, draws.last_f))
    slope, crowding = r0 * alpha / b0, (alpha - 1) / b0
    target = np.broadcast_to(catches, r0.shape).copy()
    polynomial = draws.polynomial[own]
    coefficients = np.empty((polynomial.shape[1], *r0.shape))
    month, square, scratch = np.empty((3, *numbers.shape))
    path = np.empty((3, len(factors), *r0.shape))
    for year, factor in enumerate(factors):
        numbers[0] *= factor
        np.matmul(polynomial, numbers.swapaxes(0, 1), out=coefficients.swapaxes(0, 1))
        f = last_f if year < interim else _solve(coefficients, target, max_f)
        np.multiply(fished, f[None], out=month)
        np.subtract(natural, month, out=month)
        np.square(month, out=square)
        np.square(square, out=scratch)
        scratch *= month  # five months
        numbers *= scratch
        spawners = (draws.pups @ numbers.reshape(len(numbers), -1)).reshape(r0.shape)
        scratch *= square  # and seven more
        np.multiply(numbers[:-1], scratch[:-1], out=month[1:])
        month[-1] += numbers[-1] * scratch[-1]
        month[0] = slope * spawners / (1 + crowding * spawners)
        numbers, month = month, numbers
        path[0, year], path[1, year], path[2, year] = spawners, f, _catch(coefficients, f)
    return path


def _catch(coefficients: Any, f: Any) -> Any:
    catch = coefficients[-1] * f
    for coefficient in coefficients[-2::-1]:
        catch += coefficient
        catch *= f
    return catch


def _solve(coefficients: Any, target: Any, max_f: float) -> Any:
    f = np.minimum(target / coefficients[0], max_f)
    for _ in range(8):
        value, slope = coefficients[-1] * f + coefficients[-2], coefficients[-1].copy()
        for coefficient in coefficients[-3::-1]:
            slope *= f
            slope += value
            value *= f
            value += coefficient
        following = np.minimum(f + (target - value * f) / (value + slope * f), max_f)
        step, f = following - f, following
        if np.abs(step).max() < 1e-5:  # the next would be under 1e-10
            break
    return f
