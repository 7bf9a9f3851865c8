"""The method "posterior": checked draws for any model, by whichever sampler suits it."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from jaxshark.core.equations import HasCostlyHessian, HasEulerStates
from jaxshark.errors import InputError
from jaxshark.fitting.compiled import values_at_draws
from jaxshark.fitting.draws import by_sir
from jaxshark.fitting.draws.marginal_chains import rough_laplace
from jaxshark.fitting.draws.model_chains import ModelChains, statistics_of
from jaxshark.fitting.draws.sample import MOST_TABLED_DRAWS, summarised
from jaxshark.fitting.draws.verdicts import Verdicts
from jaxshark.fitting.options import PosteriorOptions, SirOptions, is_small
from jaxshark.fitting.outcome import Findings, Finished
from jaxshark.inference.sampling.chains import Settings, joined
from jaxshark.inference.sampling.hamiltonian import Trace
from jaxshark.models.base import Model
from jaxshark.runtime.backend import serial_blas
from jaxshark.runtime.placement import for_a_lone_fit
from jaxshark.runtime.progress import Report, reporting

if TYPE_CHECKING:
    from jaxtyping import Float

    from jaxshark.fitting.tables import Rows

MOST_IMPORTANCE_DRAWS = 2_000_000
CHAINS = Settings(chains=4, max_tree_depth=7, no_u_turn=False)
TARGET_ACCEPT = 0.8
# Over all the chains. The warm-up has more for each parameter, as it fits their covariance.
LEAST_WARMUP, WARMUP_A_PARAMETER, FIRST_DRAWS = 1000, 8, 1024
# Gradients that take about ten minutes on two cores, for each kind of model's usual size.
MOST_GRADIENTS, MOST_COSTLY_GRADIENTS = 3_000_000, 400_000
# Draws that mix worse than this become more warm-up, if their coordinates may be to blame.
LEAST_EFFICIENCY, MOST_RESTARTS = 0.08, 2
HOPELESS = 10  # chains that would need so many times the limit stop early


def run(model: Model, options: PosteriorOptions) -> Finished:
    if is_small(model):
        by_weights = SirOptions(
            seed=options.seed,
            target_ess=max(SirOptions().target_ess, options.target_ess),
            max_draws=max(MOST_IMPORTANCE_DRAWS, 20 * options.target_ess),
        )
        with suppress(InputError):  # the chains then say what is wrong
            tables, (sample, figures, warnings) = by_sir.run(model, by_weights)
            enough = figures["effective_sample_size"] >= by_weights.target_ess / 2
            if (figures["converged"] and enough) or not model.parameters.estimated:
                figures |= {
                    "sampler": "importance",
                    "advice_converged": True,
                    "rest_converged": True,
                }
                return Finished(tables, Findings(sample, figures, warnings))
    with for_a_lone_fit(len(model.parameters.names)), serial_blas(), reporting() as report:
        report("finding the mode", 0.0)
        return _Run(model, options, report).finished()


class _Run:
    def __init__(self, model: Model, options: PosteriorOptions, report: Report) -> None:
        self.model, self.options, self.report = model, options, report
        self.chains = ModelChains(model, CHAINS, np.random.default_rng(options.seed))
        costly = isinstance(model, HasCostlyHessian | HasEulerStates)
        self.limit = options.max_gradients or (MOST_COSTLY_GRADIENTS if costly else MOST_GRADIENTS)
        self._forget()

    def _forget(self) -> None:
        self.traces: list[Trace] = []
        self.x: list[Float[np.ndarray, "chain draw parameter"]] = []
        self.log_correction: list[Float[np.ndarray, "chain draw"]] = []
        self.values: list[Float[np.ndarray, "row chain draw"]] = []

    def finished(self) -> Finished:
        chains, count = self.chains, CHAINS.chains
        warmup = max(LEAST_WARMUP, WARMUP_A_PARAMETER * len(chains.names)) // count
        chains.limit = self.limit
        self._announce("warming up", warmup)
        chains.warm_up(warmup, TARGET_ACCEPT)
        rows, verdicts = self._extended(FIRST_DRAWS // count, "sampling")
        fitted_to, restarts, thinning = warmup // 2, MOST_RESTARTS, 1
        while verdicts.shortfall > 1 and self._may_reach(verdicts):
            latest, draws = self.traces[-1], sum(part.shape[1] for part in self.x)
            poor = verdicts.least_ess < LEAST_EFFICIENCY * draws * count
            # Each refit takes more draws than the last, so the adaptation dies away.
            if refits := thinning == 1 and latest.x.shape[1] > 1.3 * fitted_to:
                chains.lengthen(latest)
                chains.refit(latest)
                fitted_to = latest.x.shape[1]
            if refits and poor and restarts and chains.work < self.limit / 3:
                restarts -= 1
                self._announce("warming up again", draws // 8)
                chains.settle(draws // 8, TARGET_ACCEPT)
                self._forget()
                rows, verdicts = self._extended(3 * fitted_to // 2, "sampling")
                continue
            more = math.ceil(draws * np.clip(verdicts.shortfall - 1, 0.2, 1.5))
            if (draws + more) * count > MOST_TABLED_DRAWS:
                thinning *= 2
                self._thin()
                more = math.ceil(more / 2)
            rows, verdicts = self._extended(more, f"sampling; {verdicts.summary}", thinning)

        trace, x = joined(self.traces), np.concatenate(self.x, axis=1)
        values = np.concatenate(self.values, axis=2).reshape(len(rows.place), -1)
        self.values.clear()
        tables, (sample, figures, warnings) = summarised(
            self.model, x, statistics_of(trace), chains.modes, (rows, values)
        )
        sampler = {
            "sampler": "hamiltonian",
            "chains": count,
            "draws": x.shape[1],
            "thinning": thinning,
            "gradients": round(chains.work),
            "max_gradients": self.limit,
            "divergences": int(trace.diverging.sum()),
            "step_size": chains.step_size,
            "mean_steps": float(trace.steps.mean()),
            "moved_in_blocks": np.array(chains.names)[chains.held[chains.free]].tolist(),
        }
        warnings = [
            *verdicts.findings(self.model, trace, sampler["moved_in_blocks"], self.limit),
            *rough_laplace(np.concatenate(self.log_correction, axis=1)),
            *warnings,
        ]
        figures = verdicts.figures(trace) | sampler | figures
        return Finished(tables, Findings(sample, figures, warnings))

    def _may_reach(self, verdicts: Verdicts) -> bool:
        spent = self.chains.work / self.limit
        return spent < 1 and (spent < 1 / 3 or spent * verdicts.shortfall < HOPELESS)

    def _announce(self, doing: str, draws: int) -> None:
        chains, before = self.chains, self.chains.drawn
        chains.on_progress = lambda: self.report(doing, (chains.drawn - before) / max(draws, 1))

    def _extended(self, draws: int, doing: str, thinning: int = 1) -> tuple[Rows, Verdicts]:
        self._announce(doing, draws * thinning)
        self.traces.append(trace := self.chains.sample(draws * thinning, thinning=thinning))
        x, log_correction = self.chains.completed(trace)
        rows, values = values_at_draws(self.model, x.reshape(-1, x.shape[-1]))
        self.x.append(x)
        self.log_correction.append(log_correction)
        self.values.append(values.reshape(-1, *x.shape[:2]))
        last_year = {
            rows.quantity[at]: np.concatenate([part[at] for part in self.values], axis=1)
            for at in rows.in_summary
        }
        sampled = np.concatenate([part.x[..., self.chains.free] for part in self.traces], axis=1)
        sized = self.model.setup.knows_its_size
        return rows, Verdicts.of(
            last_year, self.chains.names, sampled, self.options.target_ess, sized
        )

    def _thin(self) -> None:
        """So that memory stays bounded however long the chains run."""
        trace = joined(self.traces)
        self.traces = [Trace(*(rows[:, ::2] for rows in trace))]
        self.x = [np.concatenate(self.x, axis=1)[:, ::2]]
        self.log_correction = [np.concatenate(self.log_correction, axis=1)[:, ::2]]
        self.values = [np.concatenate(self.values, axis=2)[..., ::2]]
