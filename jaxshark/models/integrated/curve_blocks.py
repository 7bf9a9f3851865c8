"""Which parameters shape each fleet's selectivity and retention, and whose data they touch."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from jaxshark.core.parameters import Parameters
from jaxshark.data.names import name_key
from jaxshark.models.integrated.fleet_settings import Fleet

if TYPE_CHECKING:
    from jaxtyping import Bool


def curve_blocks(
    parameters: Parameters,
    of_gears: Collection[str],
    fleets: Mapping[str, Fleet],
    labels: Mapping[str, Sequence[str]],
) -> tuple[Bool[np.ndarray, "block parameter"], Bool[np.ndarray, "block source"]]:
    """Fleets that mirror each other are one block. The sources are each fleet's samples, and then
    each index. Yearly deviations are in no block, as their process ties them to its spread."""
    group = {name_key(name): at for at, name in enumerate(labels["source"])}
    for name in labels["source"]:
        for setting in vars(fleets[name]).values():
            if mirror := getattr(setting, "mirror", None):
                joined, into = group[name_key(name)], group[name_key(mirror)]
                group = {key: into if at == joined else at for key, at in group.items()}
    of_parameter = np.array(
        [
            group.get(name_key(dict(element.labels).get("fleet", "")), -1)
            if free
            and element.parameter.name in of_gears
            and not element.parameter.random
            and not element.parameter.spreads_a_process
            else -1
            for element, free in zip(parameters.elements, parameters.space.free, strict=True)
        ]
    )
    of_source = np.array([group[name_key(name)] for name in (*labels["source"], *labels["series"])])
    blocks = np.unique(of_parameter[of_parameter >= 0])[:, None]
    return of_parameter == blocks, of_source == blocks
