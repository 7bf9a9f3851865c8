"""Whether chains have converged: one verdict for what advice uses, and one for the rest."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jaxshark.errors import listed
from jaxshark.findings import Finding, not_converged
from jaxshark.fitting.options import TARGET_ESS
from jaxshark.fitting.tables import rounded
from jaxshark.inference.sampling.mixing import Mixing, mixing_of, quantile_error
from jaxshark.models.base import Model

if TYPE_CHECKING:
    from jaxtyping import Float

    from jaxshark.inference.sampling.hamiltonian import Trace

OF_ADVICE = ("b_over_bmsy", "b_over_msst", "f_over_fmsy", "depletion", "msy", "fmsy", "b", "f")
LARGEST_R_HAT, LEAST_ESS = 1.01, 400
# Chains that disagree so much on any parameter cannot be trusted on the status either.
GROSS_R_HAT = 1.1
# The P* catch is near this quantile of the overfishing limit, or of MSY. Its error is for the
# default target_ess, and falls with the root of that.
P_STAR, CATCH_ERROR = 0.3, 0.022
ENOUGH_FOR_A_CATCH = 5000  # effective draws. Beyond them, the catch is vague in any case.
# A trajectory that diverges is rejected, which biases nothing unless it keeps chains from a region.
MANY_DIVERGENCES, TOO_MANY_DIVERGENCES = 0.02, 0.2


@dataclass(frozen=True)
class Verdict:
    names: Sequence[str]
    mixing: Mixing
    least_ess: float

    @property
    def shortfalls(self) -> Float[np.ndarray, "quantity"]:
        """By what factor each needs more draws. R-hat less 1 falls as their reciprocal."""
        r_hat, bulk, tail = self.mixing
        by_size = np.maximum(self.least_ess / (bulk + 1), LEAST_ESS / (tail + 1))
        return np.maximum(by_size, (r_hat - 1) / (LARGEST_R_HAT - 1))

    @property
    def failing(self) -> list[int]:
        """The worst first."""
        r_hat, bulk, tail = self.mixing
        fails = (r_hat > LARGEST_R_HAT) | (np.minimum(bulk, tail) < LEAST_ESS)
        return [at for at in np.argsort(-self.shortfalls).tolist() if fails[at]]

    def faults(self) -> str:
        r_hat, bulk, tail = self.mixing
        return listed(
            [
                f"{self.names[at]} (R-hat {r_hat[at]:.3f}, effective sample size "
                f"{min(bulk[at], tail[at]):.0f})"
                for at in self.failing
            ],
            4,
        )


@dataclass(frozen=True)
class Verdicts:
    advice: Verdict
    rest: Verdict
    catch_error: float  # as a share of the catch

    @classmethod
    def of(
        cls,
        results: Mapping[str, Float[np.ndarray, "chain draw"]],
        names: Sequence[str],
        parameters: Float[np.ndarray, "chain draw parameter"],
        target_ess: int,
        has_catches: bool,
    ) -> Self:
        used = [name for name in OF_ADVICE if name in results and _varies(results[name])]
        draws = np.zeros((*parameters.shape[:2], len(used)))
        for at, name in enumerate(used):
            draws[..., at] = np.nan_to_num(results[name])
        error = 0.0
        if has_catches and {"msy", "b_over_bmsy"} <= results.keys():
            catches = results["msy"], results["msy"] * results["b_over_bmsy"]
            error = max(quantile_error(np.nan_to_num(catch), P_STAR) for catch in catches)
        advice = Verdict(used, mixing_of(draws), target_ess)
        return cls(advice, Verdict(names, mixing_of(parameters), LEAST_ESS), error)

    @property
    def shortfall(self) -> float:
        of_mixing = np.concatenate([self.advice.shortfalls, self.rest.shortfalls]).max()
        at_most = ENOUGH_FOR_A_CATCH / (self.advice.mixing.ess_bulk.min(initial=np.inf) + 1)
        of_catch = min((self.catch_error / CATCH_ERROR) ** 2, at_most)
        return float(max(of_mixing, of_catch * self.advice.least_ess / TARGET_ESS))

    @property
    def _all(self) -> Mixing:
        return Mixing(*map(np.concatenate, zip(self.advice.mixing, self.rest.mixing, strict=True)))

    @property
    def least_ess(self) -> float:
        return float(self._all.ess_bulk.min())

    @property
    def summary(self) -> str:
        return f"R-hat {self._all.r_hat.max():.3f}, effective sample size {self.least_ess:,.0f}"

    def _advice_holds(self, trace: Trace) -> bool:
        agree = self.rest.mixing.r_hat.max() <= GROSS_R_HAT and not self.advice.failing
        return bool(agree and trace.diverging.mean() <= TOO_MANY_DIVERGENCES)

    def figures(self, trace: Trace) -> dict[str, Any]:
        names, every = [*self.advice.names, *self.rest.names], self._all
        return {
            "converged": self._advice_holds(trace),
            "advice_converged": self._advice_holds(trace),
            "rest_converged": not self.rest.failing,
            "r_hat": float(every.r_hat.max()),
            "effective_sample_size": self.least_ess,
            "tail_effective_sample_size": float(every.ess_tail.min()),
            "mixing": every.by_name(names),
        }

    def findings(
        self, model: Model, trace: Trace, rough: Sequence[str], limit: int
    ) -> Iterator[Finding]:
        """`rough` parameters are those whose density has cliffs."""
        remedy = f"Raise max_gradients above {limit:,}" + self._regularising(model, rough)
        divergent = f"{trace.diverging.mean():.0%} of the trajectories diverged"
        if not self._advice_holds(trace):
            reasons = []
            if self.advice.failing:
                reasons.append(f"the chains have not settled on {self.advice.faults()}")
            if self.rest.failing:
                reasons.append(f"the parameters that stop them are {self.rest.faults()}")
            if trace.diverging.mean() > MANY_DIVERGENCES:
                reasons.append(divergent)
            yield not_converged(f"{'; '.join(reasons)}.", remedy)
            return
        if self.rest.failing:
            sentence = (
                "The quantities that advice uses have converged, but the chains have not settled "
                f"on {self.rest.faults()}."
            )
            yield Finding("parameters_not_converged", sentence, remedy)
        if trace.diverging.mean() > MANY_DIVERGENCES:
            sentence = f"{divergent}, so the sample may be thin in some corner of the posterior."
            yield Finding("few_divergences", sentence, "Narrower priors would help.")

    def _regularising(self, model: Model, rough: Sequence[str]) -> str:
        """Normal priors that keep vague parameters off their bounds (Monnahan et al. 2019)."""
        parameters, suggested = model.parameters, []
        for name in (self.rest.names[at] for at in self.rest.failing):
            at = parameters.names.index(name)
            (low, high), element = parameters.bounds[:, at], parameters.elements[at]
            vague = name in rough or parameters.chosen[at].family in (None, "uniform")
            if vague and not element.parameter.random and high - low < 1e50:
                mean, sd = (
                    rounded(size).replace(",", "") for size in ((low + high) / 2, (high - low) / 6)
                )
                suggested.append(f"{name}: {{normal: {{mean: {mean}, sd: {sd}}}}}")
        if not suggested:
            return ", or give those parameters narrower priors."
        examples = listed(suggested, 3)
        return f", or add regularising priors, centred on what you know, such as {examples}."


def _varies(draws: Float[np.ndarray, "chain draw"]) -> bool:
    """By more than rounding, and in nearly every draw: a bound or a cap may hold a result."""
    low, middle, high = np.quantile(np.nan_to_num(draws), [0.02, 0.5, 0.94])
    return bool(min(middle - low, high - middle) > 1e-7 * abs(middle))
