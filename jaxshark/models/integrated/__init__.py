"""The integrated model: catches, indices, and compositions of length and age."""

from jaxshark.models.integrated.model import Integrated

__all__ = ["Integrated"]
