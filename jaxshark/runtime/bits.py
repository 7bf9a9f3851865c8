"""Keys for `jax.random` whose bits come from SplitMix64 (Steele, Lea and Flood 2014).

On a processor, JAX's own generator is a loop that XLA cannot fuse with its neighbours, and costs
more than a production model does. This one is a few multiplications of a counter.
"""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, UInt32, UInt64

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FOR_SPLITS, _FOR_FOLDS = np.uint64(0xD1B54A32D192ED03), np.uint64(0x8CB92BA72F3D8DD7)


def seeds(rng: np.random.Generator, count: int) -> UInt32[np.ndarray, "count 2"]:
    return rng.integers(2**32, size=(count, 2), dtype=np.uint32)


def key(seed: UInt32[Array | np.ndarray, "2"]) -> Array:
    """Compiled. The key for one of `seeds`."""
    return jax.random.wrap_key_data(jnp.asarray(seed), impl=_generator())


def _stream(key: UInt32[Array, "2"], shape: tuple[int, ...], salt: Any) -> Any:
    state = (key[0].astype(jnp.uint64) << 32 | key[1].astype(jnp.uint64)) ^ salt
    z = state + _GOLDEN * (1 + jax.lax.iota(jnp.uint64, math.prod(shape)).reshape(shape))
    z = (z ^ z >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> 27) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> 31


def _halves(words: UInt64[Array, "..."]) -> UInt32[Array, "... 2"]:
    shifts = np.array([32, 0], np.uint64).reshape(*[1] * words.ndim, 2)
    return (words[..., None] >> shifts).astype(jnp.uint32)


@functools.cache
def _generator() -> Any:
    from jax.extend.random import define_prng_impl

    def random_bits(key: Array, width: int, shape: tuple[int, ...]) -> Array:
        return jnp.asarray(_stream(key, shape, np.uint64(0)) >> (64 - width), f"uint{width}")

    return define_prng_impl(
        key_shape=(2,),
        seed=lambda seed: _halves(jnp.asarray(seed, jnp.uint64)),
        split=lambda key, shape: _halves(_stream(key, shape, _FOR_SPLITS)),
        random_bits=random_bits,
        fold_in=lambda key, n: _halves(
            _stream(key, (), _FOR_FOLDS * (jnp.asarray(n, jnp.uint64) + 1))
        ),
        name="splitmix64",
        tag="smx",
    )
