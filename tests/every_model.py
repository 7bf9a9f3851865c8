"""One small case of each kind of model, for tests of what they all must do."""

import functools
import re

import jaxshark as js
from benchmarks import shipped
from tests import biomass_stock as stock
from tests import simulated

TRACKS = {"trawl": "adults", "longline": "adults", "gillnet": "juveniles"}
STATES = {"process_variance": js.fixed(0.0025)}


def blocks(page, language):
    text = (shipped.ROOT / page).read_text()
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


@functools.cache
def of_the_manual(name):
    """A class that docs/new-model.md defines."""
    (source,) = [one for one in blocks("docs/new-model.md", "python") if f"class {name}" in one]
    exec(source, names := {"__name__": "manual"})
    return names[name]


def two_stages(priors=None, kind=None):
    return (kind or of_the_manual("TwoStages"))(stock.data(), priors=priors, tracks=TRACKS)


def _delay_difference():
    priors = {"k": stock.PRIORS["k"], "survival": js.fixed(0.75), **STATES}
    return js.DelayDifference(stock.data(), priors=priors, lag=2)


MODELS = {
    "production": stock.model,
    "continuous_time": lambda: stock.model(time="continuous"),
    "state_space": lambda: stock.model(STATES, kind=js.StateSpaceProduction),
    "delay_difference": _delay_difference,
    "ages": lambda: simulated.model(simulated.stock()),
    "catch_free": lambda: shipped.plan("dusky2006/catch_free").model,
    "parrack": lambda: shipped.plan("lcs2002/parrack", "sandbar_baseline").model,
    "two_stages": two_stages,
}
