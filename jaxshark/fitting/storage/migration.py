"""Bring the record of a saved fit up to the present format, with the model that was fitted."""

from typing import Any

FORMAT_VERSION = 2


def migrate(record: dict[str, Any]) -> None:
    if record["format_version"] == 1 and record["model"].get("type") == "integrated":
        # Every integrated model then had Stock Synthesis's constants, such as its 0.1 spawners.
        record["model"]["stock_synthesis_rules"] = True
        record["diagnostics"]["warnings"][:0] = _corrected_since_format_1(record)


def _corrected_since_format_1(record: dict[str, Any]) -> list[str]:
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
    return [f"An earlier jaxshark made this fit, and {fault}. Fit it again." for fault in faults]
