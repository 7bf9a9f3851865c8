"""Real processes, on the loopback address."""

import os
import pickle
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from types import SimpleNamespace

import pandas as pd
import pytest

from benchmarks.shipped import ROOT
from jaxshark.batch import cluster, work
from jaxshark.batch.provenance import inputs_digest
from jaxshark.errors import InputError
from jaxshark.report.overview import Overview
from jaxshark.scenario.plan import plans_for
from jaxshark.scenario.runs import read_runs
from tests.commands import jaxshark, schaefer_scenario

distributed = pytest.importorskip("distributed")
# Runs with other options are in other chunks, so that there are many and results come one by one.
GRID = {"inference.max_steps": list(range(200, 240)), "inference.seed": [1, 2, 3, 4]}


def command(scenario, out, *flags):
    return [sys.executable, "-m", "jaxshark", "run", scenario, "--out", out, "--no-report", *flags]


def same_results(one, other):
    tables = (pd.read_csv(folder / "summary.csv") for folder in (one, other))
    pd.testing.assert_frame_equal(*tables, rtol=1e-8)


@pytest.mark.slow
def test_two_workers_give_the_results_of_none(tmp_path):
    scenario = schaefer_scenario(tmp_path, grid={"inference.seed": [1, 2, 3]})
    assert jaxshark("run", scenario, "--out", tmp_path / "here", "--no-report").exit_code == 0
    subprocess.run(command(scenario, tmp_path / "there", "--workers", "2"), check=True, timeout=600)
    same_results(tmp_path / "here", tmp_path / "there")


@pytest.mark.slow
def test_a_worker_that_is_killed_midway_loses_no_run(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    scenario, out = schaefer_scenario(tmp_path, grid=GRID), tmp_path / "there"
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **local) as scheduler, ExitStack() as stack:
        address = scheduler.scheduler_address
        line = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        line += [
            "--nthreads=1",
            "--host=127.0.0.1",
            "--no-dashboard",
            "--dashboard-address=127.0.0.1:0",
        ]
        workers = [subprocess.Popen(line, cwd=tmp_path / "elsewhere") for _ in range(2)]
        client = stack.enter_context(distributed.Client(address))
        for worker in workers:
            stack.callback(worker.wait)
            stack.callback(worker.kill)
        client.wait_for_workers(2, timeout=60)
        batch = subprocess.Popen(command(scenario.name, out, "--scheduler", address), cwd=tmp_path)
        stack.callback(batch.kill)
        deadline = time.monotonic() + 200
        while (
            not list(out.glob("*/fit.npz")) and batch.poll() is None and time.monotonic() < deadline
        ):
            time.sleep(0.01)
        workers[0].kill()
        assert 0 < len(list(out.glob("*/fit.npz"))) < 160
        assert batch.wait(200) == 0
    jaxshark("run", scenario, "--out", tmp_path / "here", "--no-report")
    same_results(tmp_path / "here", out)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="signals a process group")
@pytest.mark.parametrize(("after", "delay"), [("waiting", 0.3), ("waiting", 1.5), ("done", 0)])
def test_ctrl_c_with_workers_prints_one_line(tmp_path, after, delay):
    scenario = schaefer_scenario(tmp_path, grid={"inference.max_steps": list(range(200, 800))})
    line = command(scenario, tmp_path / "out", "--workers", "2")
    with subprocess.Popen(
        line,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # Tests that were started in the background would pass on that Ctrl-C is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as batch:
        next(shown for shown in batch.stderr if after in shown)
        time.sleep(delay)
        os.killpg(batch.pid, signal.SIGINT)  # as a terminal does
        rest = [shown for shown in batch.stderr if not shown.endswith(": done\n")]
    assert (batch.returncode, len(rest)) == (130, 1), "".join(rest)
    assert rest[0].startswith("Stopped.")


@pytest.mark.slow
def test_a_run_that_kills_its_worker_fails_alone():
    def plan(name):
        def carry_out(progress):
            if name == "fatal":
                time.sleep(1)  # the others are then waiting on the same worker
                os._exit(1)
            raise InputError("it was carried out")

        return SimpleNamespace(run=SimpleNamespace(name=name), carry_out=carry_out)

    plans = [plan(name) for name in ("fatal", "second", "third")]
    with (
        pytest.importorskip("dask").config.set({"distributed.scheduler.allowed-failures": 0}),
        cluster.connected(1, None, None) as client,
    ):
        said = {
            one.overview.name: one.overview.failure for one in cluster.results(client, plans, None)
        }
    assert "KilledWorker" in said.pop("fatal")
    assert said == dict.fromkeys(["second", "third"], "it was carried out")


def test_a_chunk_that_kills_its_worker_is_halved_until_only_the_run_at_fault_fails(
    tmp_path, monkeypatch
):
    def outcomes(client, chunks, device):
        for chunk in chunks:
            tried.append(len(chunk))
            killed = distributed.KilledWorker("task", SimpleNamespace(address="here"), 3)
            results = [work.Result(Overview(plan.run.name, converged=True)) for plan in chunk]
            yield chunk, killed if any(plan is plans[11] for plan in chunk) else results

    scenario = schaefer_scenario(tmp_path, grid={"inference.seed": list(range(32))})
    plans, tried = plans_for(read_runs([scenario])), []
    monkeypatch.setattr(cluster, "_outcomes", outcomes)
    two_workers = SimpleNamespace(nthreads=lambda: {"one": 1, "other": 1})
    results = [one.overview for one in cluster.results(two_workers, plans, None)]
    assert sorted(one.name for one in results) == sorted(plan.run.name for plan in plans)
    assert [one.name for one in results if one.failure] == [plans[11].run.name]
    assert tried[:2] == [16, 16] and len(tried) == 12


@pytest.mark.slow
def test_the_number_of_devices_changes_no_result(tmp_path):
    scenario = schaefer_scenario(
        tmp_path,
        projection={"catch": [700], "draws": 1000, "process_error": {"sd": 0.1}},
        inference={"method": "sir", "importance": "prior"},
    )
    for devices in ("1", "3"):
        environment = os.environ | {"JAX_NUM_CPU_DEVICES": devices}
        subprocess.run(command(scenario, tmp_path / devices), check=True, env=environment)
    same_results(tmp_path / "1", tmp_path / "3")
    for path in (tmp_path / "1").glob("*/projection.csv"):
        other = tmp_path / "3" / path.parent.name / path.name
        pd.testing.assert_frame_equal(pd.read_csv(path), pd.read_csv(other), rtol=1e-6)


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("scenarios/*/*.yaml")), ids=lambda path: path.stem
)
def test_a_plan_reaches_a_worker_unchanged(path):
    (plan,) = plans_for(read_runs([path])[:1])
    sent = pickle.loads(pickle.dumps(plan))
    assert len({work.fingerprint(one, inputs_digest(one)) for one in (sent, plan)}) == 1
    assert type(getattr(sent, "model", None)) is type(getattr(plan, "model", None))
