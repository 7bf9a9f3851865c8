"""Small integrated models with random combinations of options, for Stock Synthesis to judge.

Their data are arbitrary, so that every term of the objective is far from its least value. A seed
always gives the same model: tests/stock_synthesis/random_stocks.json depends on that.
"""

import random
import re
from typing import Any

import numpy as np
import pandas as pd

import jaxshark as js

FIRST, LAST, OLDEST = 2001, 2012, 8
YEARS, AGES = range(FIRST, LAST + 1), np.arange(OLDEST + 1)
BINS = list(range(18, 62, 6))
FISHERIES, FLEETS = ("trawl", "line"), ("trawl", "line", "survey")
CURVES = {
    "beverton_holt": {"steepness": 0.7},
    "flat_topped": {"steepness": 0.7},
    "ricker": {"ricker_beta": 1.5},
    "ricker_power": {"steepness": 0.7, "ricker_power": 0.8},
    "shepherd": {"steepness": 0.6, "shepherd_power": 1.2},
    "hockey_stick": {"breakpoint": 0.3, "least_recruits": 0.1},
    "survivorship": {"z_fraction": 0.7, "z_beta": 1.5},
}
# Sizes and slopes are for lengths; an age is a sixth of the length above 16.
SIZES = {"inflection": 32, "peak": 38, "rise": 30, "fall": 52, "dogleg_knee": 36}
SIZES |= {"retention_inflection": 28, "retention_fall_inflection": 55, "discard_inflection": 22}
SPANS = {"width": 9, "inflection_offset": 2, "width_offset": 1, "peak_offset": 2}
SPANS |= {"retention_width": 3, "retention_fall_width": 3, "discard_width": 3}
SPANS |= {"retention_male_offset": 1, "discard_male_offset": 1, "retention_fall_male_offset": 1}
SLOPES = {"rise_slope": 0.3, "fall_slope": 0.1, "steepness_of_rise": 0.2}
SLOPES |= {"slope_first": 0.1, "slope_last": -0.03}
TYPICAL = {
    **{"m": 0.3, "length_young": 20, "length_old": 54, "growth_rate": 0.3, "growth_shape": 1.2},
    **{"spread_young": 0.12, "spread_old": 0.08, "weight_a": 1e-5, "weight_b": 3},
    **{"maturity_50": 34, "maturity_slope": -0.3, "fecundity_a": 2, "fecundity_b": 0.8},
    **{"female_share": 0.5, "cohort_growth": 1, "log_r0": 8.3, "sigma_r": 0.4, "regime": 0},
    **{"recruitment_rho": 0.4, "initial_f": 0.05, "catch_multiplier": 0.9, "apical_f": 0.1},
    **{"log_q": -3, "q": 0.05, "q_power": 0.2, "extra_sd": 0.05, "log_theta": 0.5},
    **{"top_logit": -2, "ascending": 4.5, "descending": 4.5, "start_logit": -3, "end_logit": -1},
    **{"end": 0.4, "peak_share": 0.5, "dome": 0.2, "offset_height": 0.8},
    **{"retention_logit": 3, "discard_mortality": 0.4, "movement_young": -2, "movement_old": -1},
    **{"sex_change_age": 4, "sex_change_sd": 1.5, "sex_change_rate": 0.3},
    **{"tag_loss": -2, "tag_shedding": -3, "tag_dispersion": 2, "tag_reporting": 0.5},
    **{"tag_reporting_decay": -0.05, "ageing_sd_young": 0.4, "ageing_sd_old": 1.0},
}


class RandomStock(random.Random):
    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.settings: dict[str, Any] = {"stock_synthesis_rules": True, "plus_age": OLDEST}
        self.fleets: dict[str, dict[str, Any]] = {name: {} for name in FLEETS}
        self.rows: dict[str, list[dict[str, Any]]] = {}
        self.typical: dict[str, float] = TYPICAL | SIZES | SPANS | SLOPES
        self.sexes, self.seasons, self.areas = (
            self.pick(1, 2),
            self.pick(1, 1, 2, 3),
            self.pick(1, 1, 2),
        )
        self.lists_weights = self.chance(0.12) and min(self.sexes, self.seasons) == 1
        self.is_pope = self.chance(0.15)

    def pick(self, *choices: Any) -> Any:
        """From `random` alone, whose stream Python keeps the same in every version."""
        return choices[int(self.random() * len(choices))]

    def chance(self, probability: float) -> bool:
        return self.random() < probability

    def near(self, value: float, spread: float = 0.1) -> float:
        return float(f"{value * (1 + spread * (2 * self.random() - 1)):.5g}")

    def some(self, probability: float, **options: Any) -> dict[str, Any]:
        return {key: value for key, value in options.items() if self.chance(probability)}

    def model(self) -> js.Integrated:
        for part in (self.structure, self.growth, self.life, self.recruitment, self.fishing):
            part()
        for name in FLEETS:
            self.gear(name)
            self.index(name)
            self.samples(name)
        self.tags()
        self.forecast()
        catch = {
            name: [self.near(90, 0.8) * self.chance(0.92) for _ in YEARS] for name in FISHERIES
        }
        for row in [*self.rows.get("discards", ()), *self.rows["indices"]]:
            if (name := row.get("fleet") or row["series"]) in catch:
                catch[name][row["year"] - FIRST] = self.near(90)
        catch["trawl"][-1] = self.near(90)
        tables: dict[str, Any] = {kind: pd.DataFrame(rows) for kind, rows in self.rows.items()}
        data = js.read_data(catch=pd.DataFrame({"year": YEARS, **catch}), **tables)
        self.settings["fleets"] = self.fleets
        self.variation(self.declared(data))
        priors = {one.name: self.prior(one) for one in self.declared(data)}
        if (deviations := self.settings["recruitment"].get("deviations", {})).get("sum_to_zero"):
            first, last = deviations["main"]
            main = [priors[f"recruitment_deviation_{year}"] for year in range(first, last + 1)]
            main[0]["start"] -= sum(prior["start"] for prior in main)
        return js.Integrated(data, priors=priors, **self.settings)

    def declared(self, data: js.Data) -> list[Any]:
        """The parameters that the settings call for. A model lists those that lack a prior."""
        priors: dict[str, Any] = {}
        while True:
            try:
                model = js.Integrated(data, priors=priors, **self.settings)
            except js.InputError as error:
                if not (lacking := re.match("priors: (.*) have no default", str(error))):
                    raise
                names = re.sub(r" and \d+ more", "", lacking[1]).replace(" and ", ", ").split(", ")
                priors |= {name: js.fixed(2 if "weight_b" in name else 0.5) for name in names}
            else:
                return [element for element in model.parameters.elements if element.exists]

    def structure(self) -> None:
        months = {1: [12], 2: self.pick([6, 6], [4, 8]), 3: [3, 3, 6]}[self.seasons]
        self.starts = np.cumsum([1, *months[:-1]]).tolist()
        self.settings |= {"sexes": self.sexes, "areas": self.areas, "seasons": months}
        self.settings["population_lengths"] = {"first": 6, "last": 70, "step": self.pick(2, 3, 4)}
        self.settings |= {"length_bins": BINS, "age_bins": list(range(self.pick(0, 1), OLDEST))}
        self.settings["objective"] = self.some(0.3, soft_bounds=True, log_sd_terms=False)
        self.patterns = 1 if self.lists_weights else self.pick(1, 1, 1, self.sexes)
        for name, fleet in self.fleets.items():
            fleet |= {"area": 1 + (name == "line")} if self.areas > 1 else {}
            if self.seasons > 1 or self.chance(0.5):
                fleet["month"] = self.pick(*self.starts) + self.pick(0, 1, 2.5)
                fleet["whole_season"] = self.seasons > 1 and self.chance(0.4)
        if self.areas > 1 and self.chance(0.8):
            routes = {
                f"route{origin}{pattern}": {
                    "origin": origin,
                    "destination": 3 - origin,
                    "pattern": pattern,
                }
                | {"season": self.pick(*range(1, self.seasons + 1))}
                | self.some(0.7, ages=[1, 5])
                for origin in (1, 2)
                for pattern in range(1, self.patterns + 1)
            }
            self.settings["movement"] = {"routes": routes, "first_age": self.pick(0, 1.2)}

    def growth(self) -> None:
        curve = self.pick("von_bertalanffy", "von_bertalanffy", "von_bertalanffy", "richards")
        growth = {"curve": curve, "age_young": self.pick(0.5, 1, 1.25), "patterns": self.patterns}
        growth["spread"] = self.pick(
            "cv_by_length", "cv_by_length", "cv_by_age", "sd_by_length", "sd_by_age", "lognormal"
        )
        growth |= self.some(
            0.3, age_old=7, added_sd=0.1 * ("log" not in growth["spread"]), keys_a_year=4
        )
        growth |= self.pick(
            {}, {}, {"plus_group_z": 0.3}, {"plus_group_grows": False, "plus_group_mixes": False}
        )
        growth |= self.pick(
            {}, {"males": "offsets"}, {"males": "offsets", "spread_old_is_offset": True}
        )
        if "males" not in growth and self.patterns == 1 and self.chance(0.3):
            growth["males_share"] = ["length_young"]
        if curve == "von_bertalanffy" and self.chance(0.2):
            reaches = "older" if "males" in growth else self.pick("older", "younger", "one")
            growth |= {"rate_ages": [2, 4], "rate_reaches": reaches}
        if self.chance(0.15) and not self.lists_weights:
            growth["platoons"] = {"sd_ratio": 0.8} | self.some(
                0.3, shares=[0.1, 0.2, 0.4, 0.2, 0.1]
            )
        if growth["spread"].startswith("sd"):
            self.typical |= {"spread_young": 2.5, "spread_old": 4}
        self.settings["growth"] = growth

    def life(self) -> None:
        settings, listed = self.settings, [self.near(0.25 + 0.3 / (1 + age)) for age in AGES]
        in_steps = settings["growth"].get("spread_old_is_offset", False)
        is_large = settings["growth"]["age_young"] == 0.5 and self.seasons == 1
        settings["mortality"] = self.pick(
            {},
            {},
            {"breakpoints": [1, 3.5], "steps_are_offsets": in_steps},
            {"lorenzen_age": 4},
            # This form has no value for very small fish.
            {"lorenzen_age": 2, "lorenzen_last_age": 6} if is_large else {"lorenzen_age": 2},
            {"female": listed, "interpolated": self.chance(0.5)},
        )
        ogive = [0, *(round(1 - 0.6**age, 3) for age in range(1, OLDEST + 1))]
        spawning = settings["spawning"] = self.pick(
            {},
            {},
            {"maturity": "age_logistic"},
            {"maturity": self.pick("at_age", "output_at_age"), "values": ogive},
        )
        if spawning.get("maturity") == "age_logistic":
            self.typical |= {"maturity_50": 2.5, "maturity_slope": -2}
        spawning["fecundity"] = self.pick(
            "per_weight",
            "per_weight",
            "weight_power",
            "weight_linear",
            "length_linear",
            "length_power",
        )
        spawning |= {
            "first_age": self.pick(1, 2),
            "month": self.pick(1, 1, self.starts[-1], 1 if self.is_pope else 2.5),
        }
        if self.sexes == 2 and self.chance(0.2):
            settings["sex_change"] = {
                "of": self.pick("female", "male"),
                "first_age": self.pick(0, 2),
            }
            settings["sex_change"] |= self.some(0.5, season=self.seasons)
            spawning |= self.some(0.5, male_share=0.5)
        if self.lists_weights:
            spawning |= {
                "maturity": "length_logistic",
                "values": None,
                "output_by_year": self.weights(ogive),
            }
            settings["growth"]["weight_at_age"] = self.weights()
            self.fleets["trawl"]["weight_at_age"] = self.weights()

    def weights(self, times: Any = 1.0) -> dict[int, list[float]]:
        usual = times * np.linspace(0.05, 1.6, OLDEST + 1)
        return {year: [self.near(value) for value in usual] for year in (FIRST, 2006, LAST)}

    def recruitment(self) -> None:
        curve, month = (
            self.pick("beverton_holt", "beverton_holt", *CURVES),
            self.settings["spawning"]["month"],
        )
        self.typical |= CURVES[curve]
        if curve == "survivorship":  # a fish must give more than one pup
            self.settings["spawning"] |= {"fecundity": "length_linear"}
            curve = (
                curve
                if self.settings["spawning"].get("maturity") != "output_at_age"
                and not self.lists_weights
                else "beverton_holt"
            )
            self.typical |= CURVES[curve]
        months = [month + self.pick(0, 0, 1.5)]
        if not self.lists_weights and self.chance(0.3):
            months.append(month + 3)
        timing = self.pick(*[{}] * 6, {"month": 1, "age": 1})
        if month not in self.starts:  # none may settle in the rest of that season
            months = [start + 0.5 for start in self.starts[1:]]
            timing = timing if months else {"month": 1, "age": 1}
            months = months or [1]
        events = [
            {"month": month, "area": area, "pattern": pattern} | timing
            for pattern in range(1, self.patterns + 1)
            for month in months[: 1 if timing else None]
            for area in range(1, self.areas + 1)
        ]
        stated = {
            "curve": curve,
            "settlements": events,
            "shares": self.pick("by_settlement", "by_factors"),
        }
        stated |= self.some(0.3, curve_sets_initial=True, regime_weight=0.5)
        self.settings["recruitment"], after = stated, self.pick(2009, LAST)
        if curve != "survivorship" and self.chance(0.1):
            return
        deviations = stated["deviations"] = {"main": [2003, after]}
        deviations |= self.some(
            0.6,
            early=[self.pick(1997, FIRST), 2002],
            late=[after + 1, LAST] if after < LAST else None,
        )
        deviations |= self.pick(
            {},
            {"bias_ramp": [1998.5, 2004, 2008, 2012.5], "most_bias_adjustment": 0.8},
            {"most_bias_adjustment": 0.6},
        )
        deviations |= self.some(0.2, weight=0.7, late_weight=2, autocorrelated=True)
        off_curve = [{"from_unfished": True, "penalise_sum": self.chance(0.5)}] * (
            curve != "survivorship"
        )
        deviations |= self.pick({}, {"sum_to_zero": True}, {}, *off_curve)
        if curve != "survivorship" and self.chance(0.25):
            stated["late"] = {"after": after, "multiplier": 0.9} | self.pick(
                {}, {"basis": "unfished"}, {"basis": "mean", "years": [2004, 2008]}
            )

    def fishing(self) -> None:
        fishing = (
            {"method": "pope", "max_f": 0.9}
            if self.is_pope
            else {"max_f": 3, "iterations": self.pick(3, 5)}
        )
        fishing |= self.some(
            0.4,
            selectivity_years=[2008, 2011],
            biology_years=[2005, 2010],
            allocation_years=[2009, LAST],
            exploitation_age=2,
        )
        fishing |= self.some(0.15, ballpark={"year": 2006, "f": 0.2, "ages": [4, 4]})
        self.settings["fishing"] = fishing
        for name in FISHERIES:
            fleet = self.fleets[name]
            fleet |= self.some(
                0.25, catch_unit="numbers", catch_sd={FIRST: 0.1, 2006: 0.03}, catch_weight=0.5
            )
            if self.seasons > 1:
                fleet["season_shares"] = {
                    year: [self.near(1, 0.9) for _ in self.starts] for year in (FIRST, 2007)
                }
            if not self.is_pope and name == "line" and self.chance(0.15):
                fleet["bycatch"] = self.pick({}, {"f": 0.03}, {"years": [2005, 2010]}) | self.some(
                    0.5, in_catch=False
                )
                continue
            fleet |= self.some(0.2, catch_multiplier=True, estimate_f=not self.is_pope)
            if self.chance(0.3):
                fleet["initial_catch"] = [self.near(30, 0.5) for _ in self.starts]
                fleet["initial_catch_sd"] = 0.2

    def gear(self, name: str) -> None:
        fleet, first = self.fleets[name], name == FLEETS[0]
        by_age = self.lists_weights or self.chance(0.3)
        dome = {"form": "double_normal"} | self.some(0.5, start_level=True, end_level=True)
        curves = [
            {"form": "logistic"},
            dome,
            dome,
            {"form": "double_logistic"},
            {"form": "exponential_logistic"},
        ]
        spline = {"form": "spline", "knots": [1, 3, 6] if by_age else [20, 32, 44, 56]}
        curves += [
            spline | self.some(0.3, free_ends=["last"], scaled_over=[3, 5] if by_age else [30, 46])
        ]
        curves += [{"range": [1, 6] if by_age else [18, 54]}]
        if by_age:
            walk = {"form": "random_walk", "knots": [1, 2, 4]} | self.some(
                0.4, last_step=6, scaled_over=[2, 4]
            )
            curves += [
                walk,
                walk | {"range": [1, OLDEST], "knots": [2, 4]},
                {"form": "logistic", "range": [1, OLDEST]},
            ]
            curves += [{"form": "logit_at_age", "knots": [0, 2, 5]}]
        else:
            curves += [dome | {"form": "double_normal_free_end", "end_level": True}]
            curves += [{"form": "double_normal", "starts_at": 17}]
        curve = dict(self.pick(*curves))
        if not first and self.chance(0.2):
            curve = {"mirror": FLEETS[0]} | self.some(0.4 * (not by_age), range=[18, 54])
        elif self.sexes == 2 and self.chance(0.4):
            has_offsets = curve.get("form") == "double_normal" or (
                curve.get("form") == "logistic" and not by_age
            )
            curve[self.pick("dogleg_sex", *["offset_sex"] * 2 * has_offsets)] = self.pick(
                "female", "male"
            )
        fleet["age_selectivity" if by_age else "selectivity"] = curve
        if name in FISHERIES and "bycatch" in fleet and not by_age:
            fleet["retention"] = {"form": "none"}
        elif name in FISHERIES and not self.lists_weights and self.chance(0.45):
            retention = {
                "form": "logistic" if by_age else self.pick("logistic", "logistic", "dome"),
                "by_age": by_age,
            }
            fleet["retention"] = retention | self.some(0.5, discards_survive=True)

    def index(self, name: str) -> None:
        lands_none = self.fleets[name].get("retention") == {"form": "none"}
        if name == "line" and (self.chance(0.5) or lands_none):
            return
        special = ["spawning_output", "recruits", "depletion"] * (
            name == "survey" and self.settings["spawning"]["month"] == 1
        )
        special += ["recruitment_deviation", "spawners_times_deviation"] * bool(
            special and "deviations" in self.settings["recruitment"]
        )
        unit = self.pick(
            *["weight", "numbers"] * 3, *(special or ["f"] * (name == "line" and self.seasons == 1))
        )
        index = {
            "unit": unit,
            "catchability": self.pick("float", "float_bias_adjusted", "parameter", "parameter"),
        }
        if special and unit in special:
            index["catchability"] = "parameter" if unit == "depletion" else index["catchability"]
            self.fleets[name].pop("selectivity", None)
        elif index["catchability"] == "parameter":
            index |= self.pick({}, {}, {"power": True}, {"error": "normal"})
        elif self.chance(0.2):
            index["log_q_prior"] = {"normal": {"mean": -3, "sd": 2}}
        first = self.fleets[FLEETS[0]].get("index", {})
        if (
            first.get("catchability") == "parameter"
            and "error" not in first
            and unit in ("weight", "numbers")
            and self.chance(0.3)
        ):
            index = {
                "unit": unit,
                "q_mirror": FLEETS[0],
                "catchability": self.pick("float", "parameter"),
            }
        if "error" not in index:
            index |= self.pick({}, {}, {"degrees_of_freedom": 5}, {"error": "lognormal_mean"})
        index |= self.some(0.25, added_sd=0.04, extra_sd=True, weight=0.7)
        if index["catchability"] == "parameter" and unit != "f" and self.chance(0.15):
            index["super_periods"] = {2004: {2003: 0.5, 2004: 1}}
        self.fleets[name]["index"] = index
        for year in YEARS[3::2]:
            self.add("indices", series=name, year=year, value=self.near(60, 0.4), cv=self.near(0.3))

    def samples(self, name: str) -> None:
        fleet, sexes = self.fleets[name], ("female", "male")[: self.sexes]
        parts = [
            "all",
            *["retained", "discarded"] * (fleet.get("retention", {}).get("form", "none") != "none"),
        ]
        readers = {
            "rough": {"sd": [0.3 + 0.1 * age for age in range(OLDEST + 1)]},
            "fitted": {"first_age": 1},
        }
        reader = self.pick("", "rough", "fitted")
        self.settings.setdefault("size_bins", {})
        for kind, bins in {
            "lengths": BINS,
            "ages": self.settings["age_bins"],
            "sizes": [0.1, 0.3, 0.6, 1.0, 1.5],
        }.items():
            if not self.chance(0.15 if kind == "sizes" else 0.6) or (
                kind == "sizes" and self.lists_weights
            ):
                continue
            stated = fleet[kind] = {"added_constant": self.pick(1e-4, 1e-3)}
            stated |= self.some(
                0.25,
                sample_size_multiplier=0.6,
                weight=0.8,
                error=self.pick("dirichlet_linear", "dirichlet_saturating"),
                super_periods={2005: {2004: 0.7, 2005: 1}},
            )
            if kind == "sizes":
                self.settings["size_bins"] = {
                    "weights": {
                        "measure": "weight",
                        "edges": bins,
                        "omit_smaller": self.chance(0.5),
                    }
                }
            else:
                stated |= self.some(
                    0.2, tail_share=0.05, folded_bins=2, unsexed_bins=2 * (self.sexes - 1)
                )
            for year in (2005, 2008, 2011):
                head = {
                    "fleet": name,
                    "year": year,
                    "part": self.pick(*parts),
                    "sample_size": self.near(40, 0.5),
                }
                if kind == "ages":
                    head |= {"ageing_error": reader} | self.pick(
                        {}, {}, {"length_from": 30, "length_to": 42}
                    )
                for sex in (
                    self.pick(sexes, sexes, ["unsexed"], sexes[-1:])
                    if self.sexes == 2
                    else ["unsexed"]
                ):
                    for edge in bins:
                        self.add(
                            kind,
                            **head,
                            sex=sex,
                            count=self.pick(1, 2, 5, 9, 14),
                            **{kind[:-1]: edge},
                        )
        if reader and "ages" in fleet:
            self.settings.setdefault("ageing_errors", {})[reader] = readers[reader]
        if "retention" in fleet and self.chance(0.8):
            fleet["discards"] = {"unit": self.pick("catch", "fraction", "numbers")} | self.pick(
                {}, {"error": "lognormal"}, {"degrees_of_freedom": 6}
            )
            scale = 0.2 if fleet["discards"]["unit"] == "fraction" else 15
            for year in (2004, 2009):
                self.add(
                    "discards",
                    fleet=name,
                    year=year,
                    value=self.near(scale),
                    sd=self.near(0.3 * scale),
                )
        if not self.lists_weights and self.chance(0.25):
            head = {
                "fleet": name,
                "year": 2007,
                "part": self.pick(*parts),
                "measure": self.pick("length", "weight"),
            }
            value = 40 if head["measure"] == "length" else 0.6
            self.add("mean_sizes", **head, value=value, cv=0.2)
            self.add(
                "mean_sizes",
                **head,
                value=value,
                age=3,
                sample_size=12,
                sex=sexes[-1] if self.sexes == 2 else "unsexed",
            )

    def add(self, kind: str, **row: Any) -> None:
        self.rows.setdefault(kind, []).append(row)

    def tags(self) -> None:
        survey = self.fleets["survey"]
        if "month" not in survey or survey["whole_season"] or not self.chance(0.25):
            return
        groups = {
            name: {"year": year, "age": age, "released": 200, "season": self.seasons}
            | {"area": self.pick(1, self.areas)}
            | self.some(0.3, tag_loss=name, weight=0.5, sex="female" if self.sexes == 2 else None)
            for name, year, age in (("early", 2003, 1), ("late", 2008, 3))
        }
        self.settings["tags"] = {
            "groups": groups,
            "mixing_seasons": self.pick(0, 1),
            "last_season": 4,
        }
        self.settings["tags"] |= self.some(0.4, tag_reporting=dict.fromkeys(FISHERIES, "all"))
        for name, group in groups.items():
            for fleet in FISHERIES:
                for year in (group["year"] + 1, group["year"] + 3):
                    self.add(
                        "recaptures", fleet=fleet, year=year, group=name, count=self.pick(1, 4, 9)
                    )

    def forecast(self) -> None:
        benchmarks = {"spr_target": 0.45, "biomass_target": 0.35, "settlement_years": [2008, LAST]}
        benchmarks |= {
            "msy": self.pick("highest_yield", "highest_yield", "spr_target", "biomass_target")
        }
        benchmarks |= self.pick({}, {}, {"limit": 0.5}, {"limit": -0.2}) | self.some(
            0.3, keeps_curve=True
        )
        targets = "spr_target", "msy", "biomass_target"
        reporting = {
            "f_basis": self.pick("none", *targets),
            "spr_basis": self.pick("none", "one", *targets),
        }
        reporting["depletion_basis"] = self.pick(
            "unfished", "unfished", "msy", "first_year", "last_year", "curve"
        )
        reporting["f_unit"] = self.pick("biomass", "numbers", "sum", "ages", "ages_unweighted")
        if reporting["f_unit"].startswith("ages"):
            reporting["f_ages"] = [2, 5]
            self.settings["fishing"].pop("ballpark", None)
        stated = {
            "benchmarks": benchmarks,
            "reporting": reporting,
            "years": 4,
            "f": self.pick(*targets, "recent", 0.2),
        }
        stated |= {"loops": self.pick(1, 2, 3, 3), "first_loop_with_deviations": self.pick(1, 3)}
        stated |= {"catch_basis": self.pick("dead_weight", "landed_weight", "dead", "landed")}
        stated |= self.some(
            0.3,
            selectivity_years=[2007, 2011],
            allocation_years=[2008, LAST],
            mortality_years=[2003, 2009],
            allocation={"trawl": 0.7, "line": 0.2},
        )
        if stated["f"] == "recent":
            stated.pop("allocation", None)
        stated |= self.some(0.25, fleet_caps={"trawl": 100}, area_caps={1: 150}, caps_from=2015)
        if "bycatch" not in self.fleets["line"] and self.chance(0.25):
            stated |= {
                "groups": {"trawl": 1, "line": 2},
                "group_shares": {2013: [0.6, 0.4], 2015: [0.3, 0.7]},
            }
        if self.chance(0.7):
            rule = {
                "ramps": self.pick("catch", "f"),
                "buffers": self.pick("catch", "f"),
                "top": self.pick(0.4, 0.9),
            }
            rule |= {
                "anchor": self.pick("virgin", "unfished", "msy"),
                "buffer": self.pick(0.9, {2013: 1, 2015: 0.8}),
            }
            stated["rule"] = rule | self.some(0.2, protection=0.15)
        if self.chance(0.5):
            basis = self.pick("dead", "landed", "f")
            stated["fixed"] = [
                {
                    "year": 2013,
                    "fleet": "trawl",
                    "value": 0.1 if basis == "f" else 60,
                    "basis": basis,
                }
            ]
            stated["fixed"] += [
                {"year": 2014, "fleet": "line", "value": self.pick(0, 25), "season": self.seasons}
            ]
        deviations = self.settings["recruitment"].get("deviations", {})
        stated["deviates"] = bool(
            deviations.get("late") or deviations.get("main", [0, 0])[1] == LAST
        )
        if deviations.get("autocorrelated") and not stated["deviates"]:
            deviations["precedes_zero"] = True
        if stated["deviates"] and self.chance(0.5):
            stated["values"] = {"recruitment_deviation_2014": 0.2}
        self.settings["forecast"] = stated

    def variation(self, declared: list[Any]) -> None:
        kinds = [
            "m",
            "m_1",
            "length_old",
            "growth_rate",
            "length_young",
            "weight_a",
            "maturity_50",
            "regime",
            "log_r0",
            "log_q",
        ]
        kinds += [
            "peak",
            "inflection",
            "age_inflection",
            "age_peak",
            "retention_inflection",
            "catch_multiplier",
        ]
        kinds += ["settlement_log_share", "area_log_share", "ageing_sd_old", "knot_2", "age_step_2"]
        if self.chance(0.8):  # R0 cannot vary beside these
            kinds.remove("log_r0")
        else:
            kinds = kinds[kinds.index("regime") :]
        if any(fleet.get("retention", {}).get("by_age") for fleet in self.fleets.values()):
            kinds = kinds[kinds.index("regime") :]
        if len({event["month"] for event in self.settings["recruitment"]["settlements"]}) > 1:
            kinds = [kind for kind in kinds if kind not in ("weight_a", "maturity_50")]
        if "sizes" in self.rows and "weight_a" in kinds:
            kinds.remove("weight_a")
        candidates = [one for one in declared if one.parameter.name in kinds]
        vary = self.settings["vary"] = {}
        for _ in range(self.pick(0, 1, 2, 3)):
            element = self.pick(*candidates)
            effects = (
                ["add"]
                if element.parameter.limits[0] < 0 and element.parameter.name == "regime"
                else ["add", "multiply"]
            )
            if element.parameter.name == "weight_a":
                effects = ["multiply"]
            periods = self.pick([[2004, 2007], [2008, LAST]], [[2006, 2009]], [[2005, 2030]])
            block = {
                "years": periods,
                "effect": self.pick("replace", *effects, *["cumulative"] * ("add" in effects)),
            }
            values = {
                year: round(self.random() - 0.5, 2) * (year > 2003)
                for year in range(FIRST - 1, LAST + 5)
            }
            process = self.pick(
                "independent", *["random_walk", "mean_reverting"] * ("add" in effects)
            )
            deviations = {
                "process": process,
                "years": [2005, self.pick(2009, LAST)],
                "standardised": True,
                "lasts": self.chance(0.3),
            }
            deviations["effect"] = self.pick(*effects) if process == "independent" else "add"
            covariate = {"values": values, "effect": self.pick(*effects, "logistic")}
            vary[element.name] = self.pick(
                {"blocks": block},
                {"blocks": block},
                {"trend": True},
                {"covariate": covariate},
                {"deviations": deviations},
            )
        grows = [one for name, one in vary.items() if name.startswith(("length_", "growth_"))]
        if grows:
            self.settings["growth"]["by_cohort_from"] = min(map(_first_change, grows))

    def prior(self, element: Any) -> dict[str, Any]:
        value, name = self.value(element), element.parameter.name
        if element.parameter.random or name == "apical_f":
            return {"bounds": [1e-12, 3] if name == "apical_f" else [-5, 5], "start": value}
        depletion = (
            self.fleets.get(dict(element.labels).get("fleet", ""), {}).get("index", {}).get("unit")
            == "depletion"
        )
        is_held = name.startswith(("weight_", "cohort", "female")) or (
            name == "log_q" and depletion
        )
        if name.startswith(("spread", "sigma_r", "extra_sd")):
            is_held = "log_sd_terms" in self.settings["objective"]
        if name.endswith(("_centre", "_effect")):
            is_held = "logistic" in str(self.settings["vary"].values())
        if is_held or not value or (self.chance(0.6) and name != "log_r0"):
            return {"fixed": value}
        reach = abs(value) / 4
        bounds = [value - reach, value + 1.2 * reach]
        beta = {"alpha": 2, "beta": self.pick(2, 3), "range": [bounds[0] - 1e-4, bounds[1] + 1e-4]}
        families = [{}, {"normal": {"mean": value + reach / 2, "sd": reach}}, {"beta": beta}]
        families += [{"lognormal": {"median": 1.1 * value, "sd": 0.3}}] * (value > 0)
        return {"bounds": bounds, "start": value} | self.pick(*families)

    def value(self, element: Any) -> float:
        name, small = element.parameter.name, round(0.2 * self.random() - 0.1, 3)
        if element.parameter.random:
            return 5 * small
        for suffix in (
            "block",
            "trend_final",
            "trend_midpoint",
            "trend_sd",
            "effect",
            "centre",
            "sd",
            "rho",
        ):
            base = name.removesuffix(f"_{suffix}")
            varied = "_".join([base, *(label for key, label in element.labels if key != "block")])
            if base != name and (variation := self.settings["vary"].get(varied)):
                replaces = (
                    suffix == "trend_final"
                    or variation.get("blocks", {}).get("effect") == "replace"
                )
                fixed = {"trend_midpoint": 2006.5, "trend_sd": 2, "sd": 0.05, "rho": 0.5}
                return (
                    self.value_of(base, element, small) + 1e-7
                    if replaces
                    else fixed.get(suffix, small)
                )
        return self.value_of(name, element, small)

    def value_of(self, name: str, element: Any, small: float) -> float:
        retention = self.fleets.get(dict(element.labels).get("fleet", ""), {}).get("retention", {})
        by_age = name.startswith("age_") or (
            retention.get("by_age") and name.startswith(("retention", "discard"))
        )
        name = name.removeprefix("age_")
        if name.startswith(("growth_rate_", "m_")) and name[-1].isdigit():
            return self.near(0.3 if name[0] == "m" else 1)
        if name.startswith(("knot_", "step_", "logit_")):
            return 5 * small + {"knot_1": -2, "step_1": 1, "step_2": 0.5}.get(
                name, -8.5 * ("logit" in name)
            )
        value = self.typical.get(name, small)
        if by_age:
            value = (value - 16) / 6 if name in SIZES else value / 6 if name in SPANS else value
            value = value * 6 if name in SLOPES else value - 3.6 * name.endswith("scending")
        return (
            value
            if name == "cohort_growth"
            else self.near(value, 0.02 if name in ("log_r0", "weight_b") else 0.1)
        )


def _first_change(variation: dict[str, Any]) -> int:
    if "covariate" in variation:
        return min(year for year, value in variation["covariate"]["values"].items() if value)
    stage = variation.get("blocks") or variation.get("deviations")
    return int(np.min(stage["years"])) if stage else FIRST + 1
