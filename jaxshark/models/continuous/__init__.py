"""A production model in continuous time: that of SPiCT (Pedersen and Berg 2017)."""

from jaxshark.models.continuous.model import ContinuousProduction

__all__ = ["ContinuousProduction"]
