"""The usual way for a diagnostic to come to its check."""

from collections.abc import Mapping

from jaxshark.diagnostics.common import Check


def verdict(name: str, faults: Mapping[str, object], remedy: str, passed: str) -> Check:
    """A warning of each sentence in `faults` whose value is true; or else `passed`."""
    if sentences := [sentence for sentence, holds in faults.items() if holds]:
        return Check(name, "warning", " ".join(sentences), remedy)
    return Check(name, "passed", passed)
