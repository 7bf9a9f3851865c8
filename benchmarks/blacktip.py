"""The shipped blacktip scenario and its published results, for benchmarks and tests."""

import pandas as pd

import jaxshark as js
from benchmarks import shipped
from jaxshark.models.base import Model
from jaxshark.scenario.plan import Plan

NAME = "blacktip2018/assessment"
SCENARIO = shipped.path(NAME)


def plan(run: str = "base", *changes: str) -> Plan:
    return shipped.plan(NAME, run, *changes)


def published(table: str, run: str = "base") -> pd.DataFrame:
    figures = shipped.published("blacktip2018")
    return figures[(figures["table"] == table) & (figures["run"] == run)]


def at_published_parameters() -> Model:
    """The base model with every parameter fixed at its value in Table 3.5.1."""
    model = plan().model
    priors = {}
    for name, year, value in published("3.5.1")[["quantity", "year", "value"]].to_numpy():
        if name == "overall_variance":
            name, value = "cv", -value
        elif name.removeprefix("q_") in model.setup.labels["fleet"]:
            name = f"fleet_{name}"
        priors[name if pd.isna(year) else f"{name}_{year:.0f}"] = js.fixed(value)
    return js.AgeStructured(model.data, priors=priors, **model.settings.plain())
