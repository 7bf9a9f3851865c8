"""Population dynamics as pure functions of arrays, written for one draw.

The three in `__all__` are public. They work under every JAX transformation, and in either
precision, so they can go into a NumPyro model of your own; docs/engine.md has an example.

Examples:
    >>> import jax.numpy as jnp
    >>> stock = js.dynamics.surplus_production(jnp.full(3, 100.0), k=1000.0, r=0.4)
    >>> [round(float(b)) for b in stock.b]
    [1000, 900, 836]
"""

from jaxshark.dynamics.ages import age_structured
from jaxshark.dynamics.biomass import delay_difference, surplus_production

__all__ = ["age_structured", "delay_difference", "surplus_production"]
