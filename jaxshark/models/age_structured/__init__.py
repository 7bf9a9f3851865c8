"""The state-space age-structured production model."""

from jaxshark.models.age_structured.model import AgeStructured

__all__ = ["AgeStructured"]
