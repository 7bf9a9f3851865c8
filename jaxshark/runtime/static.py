"""A function as an argument of compiled code."""

from collections.abc import Callable
from dataclasses import dataclass

import jax
from jaxtyping import PyTree


@jax.tree_util.register_static
@dataclass(frozen=True)
class Static:
    function: Callable[..., PyTree]
