"""What the diagnostics ask of a model that is fitted to samples, such as those of lengths."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Self

from jaxshark.observations.pooled import Origin


class HasSamples(ABC):
    """Its label "source" names the fleets and surveys that the samples come from."""

    @property
    @abstractmethod
    def sample_origins(self) -> Mapping[str, Origin]:
        """Compiled. By the kind of data."""

    @property
    @abstractmethod
    def sample_multipliers(self) -> Mapping[tuple[str, str], float]:
        """Of the sample sizes of each kind and source that is fitted with multinomial errors."""

    @abstractmethod
    def with_sample_multipliers(self, multipliers: Mapping[tuple[str, str], float]) -> Self: ...
