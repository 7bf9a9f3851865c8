"""Keys for `jax.random` from NumPy's generator, so that one seed decides both."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, UInt32


def seeds_from(rng: np.random.Generator, count: int) -> UInt32[np.ndarray, "count 2"]:
    return rng.integers(2**32, size=(count, 2), dtype=np.uint32)


def key_of(seed: UInt32[Array | np.ndarray, "2"]) -> Array:
    """Compiled. The key for one seed, whatever generator the caller has made the default."""
    return jax.random.wrap_key_data(jnp.asarray(seed), impl="threefry2x32")
