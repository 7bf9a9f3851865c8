import io
import time
from pathlib import Path

import jax
from rich.console import Console

from jaxshark.batch.runner import BatchResult
from jaxshark.cli import display, progress
from jaxshark.findings import Finding
from jaxshark.report.overview import Contents, Overview


def test_the_terminal_ends_with_the_status_the_advice_and_the_gravest_warnings(capsys):
    rows = [[name, 1.5, 0.1, 0.8, 1.0, 1.2] for name in ("b_over_bmsy", "f_over_fmsy")]
    status = {"overfished": False, "overfishing": True, "sentence": "The status."}
    slight = [f"Slight {letter}." for letter in "abcdefgh"]
    runs = [
        Overview(
            f"run{at}",
            True,
            rows,
            status,
            ["The advice."],
            [Finding("decided_by_bound", f"A bound of {at} decides."), *slight, "Counted twice."],
            cautions=["Counted twice."],
        )
        for at in range(100)
    ]
    runs.append(Overview.failed("lost", "no room"))
    display.results(BatchResult(runs, Contents(runs), 0, []), Path("out"))
    text = capsys.readouterr().out
    last = ["The status.", "The advice.", "no room", "Counted twice.", "A bound of 0"]
    assert sorted(last, key=text.index) == last
    assert text.index("Slight h.") < text.index("The status.")
    assert [text.count(words) for words in (*last, *slight, "A bound")] == [1] * 14
    assert "overfished in none, and overfishing is occurring in 100" in text
    assert len(text[text.index("The status.") :].splitlines()) < 16


def test_a_log_says_once_that_a_step_is_compiling(monkeypatch):
    monkeypatch.setattr(progress, "COMPILE_SECONDS", 0.0)
    monkeypatch.setattr(progress, "TICK_SECONDS", 0.01)
    log = io.StringIO()

    def slow_to_trace(x):
        time.sleep(0.02)
        return x

    with progress.shown(2, Console(file=log, width=200, markup=False)) as update:
        update(0, "base", "fitting")
        for size in range(1, 500):
            jax.jit(slow_to_trace).trace(jax.ShapeDtypeStruct((size,), float))
            if size > 5 and "compiling" in log.getvalue():
                break
        update(1, "other", "fitting")
        time.sleep(0.05)
    assert [line.partition(";")[0] for line in log.getvalue().splitlines()] == [
        "[1/2] base: fitting",
        "[1/2] base: fitting (compiling",
        "[2/2] other: fitting",
    ]
