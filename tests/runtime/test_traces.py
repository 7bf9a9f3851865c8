"""Traces that are kept on disk must never change a result."""

import math
import os
import subprocess
import sys

import equinox as eqx
import numpy as np
import pytest

from jaxshark.inference.sampling.importance import _Layout
from jaxshark.runtime import traces
from jaxshark.runtime.backend import jax, jnp
from tests.commands import schaefer_scenario


class Outside(eqx.Module):
    draws: int = eqx.field(static=True)


@pytest.fixture
def scaled(tmp_path, monkeypatch):
    """Calls a function of the package's, as a new process would, and counts its tracings."""
    monkeypatch.setattr(traces, "_keeping", True)
    monkeypatch.setattr(traces, "_STARTED", math.inf)
    folder = jax.config.jax_compilation_cache_dir
    jax.jit(lambda: 0)()  # JAX opens its own cache once, and should not open it here
    jax.config.update("jax_compilation_cache_dir", str(tmp_path))

    def times(factor, x):
        call.tracings += 1
        return {"product": factor.draws * x}

    def call(*arguments):
        return jax.jit(lambda *own: traces.traced(times, own))(*arguments)["product"].tolist()

    times.__module__, call.tracings = "jaxshark.example", 0
    yield call
    jax.config.update("jax_compilation_cache_dir", folder)


def test_a_trace_serves_other_values_but_no_other_shape_setting_or_source(scaled, monkeypatch):
    assert scaled(_Layout(2, 1), jnp.array([1.0])) == [2]
    assert (scaled(_Layout(2, 1), jnp.array([4.0])), scaled.tracings) == ([8], 1)
    assert (scaled(_Layout(3, 1), jnp.array([4.0])), scaled.tracings) == ([12], 2)
    assert (scaled(_Layout(3, 1), jnp.array([4.0, 1.0])), scaled.tracings) == ([12, 3], 3)
    monkeypatch.setattr(traces, "source_digest", lambda: "edited")
    assert (scaled(_Layout(2, 1), jnp.array([1.0])), scaled.tracings) == ([2], 4)


def test_a_damaged_trace_is_made_again(scaled, tmp_path):
    scaled(_Layout(2, 1), np.ones(1))
    (path,) = (tmp_path / "traces").iterdir()
    whole = path.read_bytes()
    for damaged in (b"", whole[:-9], whole[:200] + bytes([whole[200] ^ 1]) + whole[201:]):
        path.write_bytes(damaged)
        assert scaled(_Layout(2, 1), np.ones(1)) == [2]
    assert (scaled(_Layout(2, 1), np.ones(1)), scaled.tracings) == ([2], 4)


def test_none_is_kept_of_a_users_class_or_of_sources_edited_since_the_start(
    scaled, tmp_path, monkeypatch
):
    assert scaled(Outside(2), np.ones(1)) == [2]
    monkeypatch.setattr(traces, "_STARTED", 0)
    assert scaled(_Layout(2, 1), np.ones(1)) == [2]
    assert not (tmp_path / "traces").exists()


@pytest.mark.slow
def test_a_second_command_gives_the_same_files_from_the_first_ones_traces(tmp_path):
    scenario = schaefer_scenario(
        tmp_path,
        projection={"catch": [700], "draws": 200},
    )
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "cache")}
    kept, tables = [], []
    for out in (tmp_path / "first", tmp_path / "second"):
        line = [sys.executable, "-m", "jaxshark", "run", scenario, "--no-report", "--out", out]
        subprocess.run(line, check=True, env=environment)
        kept.append({path: path.stat().st_mtime_ns for path in tmp_path.glob("cache/traces/*")})
        tables.append({path.relative_to(out): path.read_bytes() for path in out.rglob("*.csv")})
    assert kept[0] and kept[0] == kept[1]
    for stage in ("_search", "estimates_at"):  # each is compiled once
        assert len(list(tmp_path.glob(f"cache/jit_{stage}-*-cache"))) == 1
    assert tables[0] and tables[0] == tables[1]
