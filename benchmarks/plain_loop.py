"""Equations 1 to 9 of the 2018 blacktip report, one month, fleet and age at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

ALL_YEAR = range(1, 13)


@dataclass
class Gear:
    selectivity: list[float]
    months: Sequence[int] = ALL_YEAR
    in_weight: bool = False


@dataclass
class Population:
    m: list[float]
    pups: list[float]
    weight: list[float]
    spawning_month: int
    r0: float
    pup_survival: float
    fleets: list[Gear]
    indices: list[Gear] = field(default_factory=list)

    def unfished(self) -> list[float]:
        numbers = [self.r0 * math.exp(-sum(self.m[:age])) for age in range(len(self.m))]
        numbers[-1] /= 1 - math.exp(-self.m[-1])
        return numbers

    def unfished_spawners(self) -> float:
        return sum(
            n * math.exp(-m * self.spawning_month / 12) * pups
            for n, m, pups in zip(self.unfished(), self.m, self.pups, strict=True)
        )

    def year(
        self, numbers: list[float], fleet_f: Any
    ) -> tuple[list[float], float, list[float], list[float]]:
        """Next year's numbers, and this year's spawners, catches and indices per unit of q."""
        numbers = list(numbers)
        catch, index = [0.0] * len(self.fleets), [0.0] * len(self.indices)
        spawners = np.dot(numbers, self.pups)
        for month in ALL_YEAR:
            for age, m in enumerate(self.m):
                numbers[age] *= math.exp(-m / 12)
                for i, gear in enumerate(self.indices):
                    if month in gear.months:
                        seen = gear.selectivity[age] * numbers[age] / len(gear.months)
                        index[i] += seen * (self.weight[age] if gear.in_weight else 1)
                for i, gear in enumerate(self.fleets):
                    if month in gear.months:
                        taken = fleet_f[i] * gear.selectivity[age] * numbers[age] / len(gear.months)
                        numbers[age] -= taken
                        catch[i] += taken * (self.weight[age] if gear.in_weight else 1)
            if month == self.spawning_month:
                spawners = np.dot(numbers, self.pups)
        alpha = self.pup_survival * self.unfished_spawners() / self.r0
        relative = spawners / self.unfished_spawners()
        following = [self.r0 * alpha * relative / (1 + (alpha - 1) * relative), *numbers]
        oldest = following.pop()
        following[-1] += oldest
        return following, spawners, catch, index

    def history(
        self, fleet_f: Any, recruitment_deviation: Any = None, numbers: Any = None
    ) -> dict[str, Any]:
        """Series by year from F as [fleet, year], starting unfished unless given numbers."""
        numbers = list(self.unfished() if numbers is None else numbers)
        rows = []
        for year, f in enumerate(np.transpose(fleet_f)):
            if recruitment_deviation is not None:
                numbers[0] *= math.exp(recruitment_deviation[year])
            total = sum(numbers)
            numbers, spawners, catch, index = self.year(numbers, f)
            apical = np.max(f @ np.array([gear.selectivity for gear in self.fleets]))
            rows.append((total, spawners, apical, catch, index))
        series = [np.array(column).T for column in zip(*rows, strict=True)]
        return dict(zip(["n", "b", "f", "catch", "index"], series, strict=True), following=numbers)
