"""Population dynamics as pure functions of arrays, written for one draw.

The three in `__all__` are public. They work under every JAX transformation, and in either
precision, so they can go into a NumPyro model of your own; docs/engine.md has an example.
"""

from jaxshark.dynamics.ages import age_structured
from jaxshark.dynamics.biomass import delay_difference, surplus_production

__all__ = ["age_structured", "delay_difference", "surplus_production"]
