"""Fits with standard errors, beside TMB. Every answer is compared before anything is timed."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import jaxshark as js
from benchmarks import blacktip as assessment
from benchmarks import sandbar_grid, timing
from benchmarks.baselines import r, tmb_models

WAYS = {"usual": False, "shared tapes": True}
LONE_FITS = 100  # R's clock counts whole milliseconds
# nlminb stops at its default tolerance, unless it is given the Hessian, as with shared tapes.
AGREEMENT, AGREEMENT_BY_NEWTON = 5e-3, 1e-5


def production(quick: bool) -> pd.DataFrame:
    """Warm. TMB's many fits use every core; a lone fit cannot."""
    models = sandbar_grid.models(200 if quick else 1000)
    fits, middle = js.fit_many(models, "mode"), len(models) // 2
    checked = {at: tmb_models.production_results(fits[at]) for at in (0, middle, len(models) - 1)}
    with (
        tmb_models.production(models, share_tapes=False) as usual,
        tmb_models.production(models, share_tapes=True) as shared,
        tmb_models.production([models[middle]] * LONE_FITS, False, processes=1) as alone,
    ):
        for job, tolerance in ((usual, AGREEMENT), (shared, AGREEMENT_BY_NEWTON)):
            job()
            theirs = job.result().reshape(len(models), -1)[list(checked)]
            np.testing.assert_allclose(theirs, list(checked.values()), rtol=tolerance)
        rivals: dict[str, Callable[[], object]] = {
            "many": lambda: js.fit_many(models, "mode").summary(),
            "usual": usual,
            "shared": shared,
            "ours alone": lambda: [js.fit(models[middle], "mode") for _ in range(LONE_FITS)],
            "alone": alone,
        }
        seconds = timing.medians(rivals, 3 if quick else 7)
    many = f"{len(models):,} fits: fit_many and its summary"
    rows = [
        (many, "usual", seconds["many"], seconds["usual"]),
        (many, "shared tapes", seconds["many"], seconds["shared"]),
        ("one js.fit", "usual", seconds["ours alone"] / LONE_FITS, seconds["alone"] / LONE_FITS),
    ]
    return _in_milliseconds(rows)


def blacktip(quick: bool) -> pd.DataFrame:
    """Warm. With its tapes kept, TMB is spared what it must do for each new set of data."""
    model = assessment.plan().model
    ours = tmb_models.blacktip_results(js.fit(model))
    with (
        tmb_models.blacktip(model, keep_tapes=False) as usual,
        tmb_models.blacktip(model, keep_tapes=True) as kept,
    ):
        for job in (usual, kept):
            job()
            np.testing.assert_allclose(job.result(), ours, rtol=AGREEMENT_BY_NEWTON)
        rivals: dict[str, Callable[[], object]] = {
            "ours": lambda: js.fit(model),
            "usual": usual,
            "tapes kept": kept,
        }
        seconds = timing.medians(rivals, 3 if quick else 9)
    work = "js.fit of the blacktip base run"
    return _in_milliseconds(
        [(work, way, seconds["ours"], seconds[way]) for way in list(rivals)[1:]]
    )


def blacktip_processes(quick: bool) -> pd.DataFrame:
    """Ours reads the scenario and writes the fit's files. TMB's template is built already."""
    flags = ("--only=base", "--no-report", "--set=projection=null", "--set=advice=null")
    with (
        tmb_models.blacktip(assessment.plan().model, keep_tapes=False) as job,
        timing.fresh_cache() as python,
    ):
        ours = partial(timing.run_command, python, assessment.SCENARIO, *flags)
        cold, turns = ours(), [[ours(), job.process()] for _ in range(1 if quick else 3)]
    warm, theirs = (timing.Cost(*cost) for cost in np.median(turns, axis=0))
    return timing.whole_processes(cold, warm, {"TMB": theirs})


def grid(quick: bool) -> pd.DataFrame:
    """Whole processes. Ours writes every run's files; TMB's writes one vector of numbers."""
    runs = 200 if quick else 1000
    models, repeats = sandbar_grid.models(runs), 1 if quick else 3
    with (
        tmb_models.production(models, share_tapes=False) as usual,
        tmb_models.production(models, share_tapes=True) as shared,
        tempfile.TemporaryDirectory() as folder,
        timing.fresh_cache() as python,
    ):
        line: list[str | Path] = [
            sandbar_grid.scenario(Path(folder), runs),
            *sandbar_grid.FITS_ONLY,
        ]
        cold = python("-m", "jaxshark", "run", *line, "--out", out := Path(folder, "out"))
        _agree_with_files(usual, out, runs)
        turns = [
            [timing.run_command(python, *line), usual.process(), shared.process()]
            for _ in range(repeats)
        ]
    warm, *theirs = (timing.Cost(*cost) for cost in np.median(turns, axis=0))
    names = [f"TMB, {way}" for way in WAYS]
    return timing.whole_processes(cold, warm, dict(zip(names, theirs, strict=True)))


def _agree_with_files(job: r.Job, out: Path, runs: int) -> None:
    job()
    last = pd.read_csv(out / "summary.csv")["run"].iloc[-1]
    _agree(job.result().reshape(runs, -1)[-1], tmb_models.production_results(js.load(out / last)))


def _agree(theirs: np.ndarray, ours: np.ndarray) -> None:
    np.testing.assert_allclose(theirs, ours, rtol=AGREEMENT)


def _in_milliseconds(rows: list[tuple[str, str, float, float]]) -> pd.DataFrame:
    return pd.DataFrame(
        [(*words, 1000 * ours, 1000 * theirs, theirs / ours) for *words, ours, theirs in rows],
        columns=["work", "TMB's way", "jaxshark (ms)", "TMB (ms)", "times as fast"],
    )
