"""The unit of each reported quantity, for sentences, tables and axes."""

from typing import NamedTuple, Self

from jaxshark.models.base import Model

UNSTATED = "catch units"  # where `data.unit` is not given
_COUNTS = {"fish", "sharks", "animals", "individuals", "number", "numbers"}
_TONNES = {"t", "mt", "tonne", "tonnes"}
_OF_THE_STOCK = {"b", "b0", "bmsy", "msst", "deterministic_bmsy"}
_RATES = {"f", "fmsy", "r", "m", "mean_m", "historic_f", "initial_f", "deterministic_fmsy"}
_TIMES = {"generation_time", "generation_time_with_plus_group"}


class Units(NamedTuple):
    """An empty unit is that of a ratio, or one that only the model's page can give."""

    catch: str = ""
    stock: str = ""
    recruits: str = ""
    biomass: str = ""

    @classmethod
    def of(cls, model: Model) -> Self:
        measure, catch = model.setup.stock_measure, model.data.unit or UNSTATED
        if not model.setup.knows_its_size:
            return cls(stock="pups per recruit" if measure == "SSF" else "per recruit")
        # A stock whose catches are in thousands has its pups in thousands too.
        scaled = "" if catch.lower() in _COUNTS else ", on the catch's scale"
        of_measure = {"B": catch, "N": catch, "SSF": f"pups{scaled}", "SSB": f"weight{scaled}"}
        stock = (of_measure | {"SO": "numbers times fecundity"}).get(measure, "")
        if measure == "SO" and catch.lower() in _TONNES:
            return cls(catch, stock, "thousands, if weights are in kg", catch)
        return cls(catch, stock, f"numbers{scaled}", f"weight{scaled}")

    @property
    def of_catch(self) -> str:
        """One name for each way of spelling it."""
        unit = self.catch.lower()
        return "t" if unit in _TONNES else "numbers" if unit in _COUNTS else unit

    def of_quantity(self, quantity: str) -> str:
        kinds = (
            (_OF_THE_STOCK, self.stock),
            (_RATES, "per year"),
            (_TIMES, "years"),
            (("k", "catch"), self.catch),
            (("msy", "deterministic_msy"), self.catch and f"{self.catch} a year"),
            (("biomass",), self.biomass),
            (("r0", "recruits"), self.recruits),
        )
        return next((unit for quantities, unit in kinds if quantity in quantities), "")


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label
