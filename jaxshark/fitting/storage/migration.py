"""Bring the record of a saved fit up to the present format, with the model that was fitted."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from jaxshark.findings import Finding, findings_in, recorded

FORMAT_VERSION = 2


def migrate(record: dict[str, Any]) -> None:
    diagnostics = record["diagnostics"]
    if "findings" not in diagnostics:
        cautions = diagnostics.get("cautions", ())
        diagnostics |= recorded(as_finding(text, cautions) for text in diagnostics["warnings"])
    if record["format_version"] == 1 and record["model"].get("type") == "integrated":
        # Every integrated model then had Stock Synthesis's constants, such as its 0.1 spawners.
        record["model"]["stock_synthesis_rules"] = True
        diagnostics |= recorded([*_corrected_since_format_1(record), *findings_in(diagnostics)])


def as_finding(saved: str | Mapping[str, Any], cautions: Collection[str]) -> Finding:
    """Earlier releases saved only the text, and their wording is a part of that format."""
    if isinstance(saved, Finding) or not isinstance(saved, str):
        return Finding.of(saved)
    if saved.startswith("The fit did not converge"):
        sentence, stop, remedy = saved.partition(". ")
        return Finding("not_converged", sentence + stop.strip(), remedy, level="changes the answer")
    return Finding("other", saved, level="changes the answer" if saved in cautions else "check")


def quantiles_of(quantity: str, names: Iterable[str]) -> list[str]:
    """In a projection's table. Its released format holds each one's level in its name alone."""
    pattern = re.compile(rf"{re.escape(quantity)}_q[\d.]+(e-\d+)?")
    return list(filter(pattern.fullmatch, names))


def _corrected_since_format_1(record: dict[str, Any]) -> list[Finding]:
    """Its tables stay as they were saved, and may now disagree with its projections."""
    model, catch, faults = record["model"], record["data"]["catch"], []
    last_year = catch["index"][-1]
    blocks = model["blocks"].get("regime", {"years": []})["years"]
    shifted = record["priors"].get("regime", {}).get("fixed") != 0
    if model["recruitment"]["curve"] == "beverton_holt" and (
        shifted or any(first <= last_year < last for first, last in blocks)
    ):
        faults.append("its reference points leave out the regime")
    if model["recruitment"]["equilibrium"] == "stock_synthesis":
        faults.append("its MSY is from a formula that Stock Synthesis corrected in 3.30.24.2")
    first, last = model["fishing"].get("allocation_years", (last_year, last_year))
    by_year = zip(catch["index"], catch["data"], strict=True)
    fished = any(any(catches) for year, catches in by_year if first <= year <= last)
    if len(catch["columns"]) > 1 and not fished:
        faults.append("its reference points give every fleet an equal share of F")
    for name, fleet in model["fleets"].items():
        retention = fleet["retention"]
        if fleet.get("initial_catch") and (retention["form"] != "all" or "mirror" in retention):
            faults.append(f"it took the initial catch of {name} to include dead discards")
    return [
        Finding(
            "earlier_version",
            f"An earlier jaxshark made this fit, and {fault}.",
            "Fit it again.",
            level="changes the answer",
        )
        for fault in faults
    ]
