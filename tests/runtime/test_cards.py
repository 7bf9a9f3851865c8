"""Which device does the work. No GPU is needed: environments and objects stand in for cards."""

import os
import subprocess
import tempfile
from contextlib import ExitStack
from types import SimpleNamespace

import jax
import pytest

from jaxshark.errors import InputError
from jaxshark.runtime import cards, placement

SETTING, PREALLOCATE = "jax_cuda_visible_devices", "XLA_PYTHON_CLIENT_PREALLOCATE"


@pytest.fixture
def start_worker(monkeypatch, tmp_path):
    """A function that starts a worker who is shown some cards, and gives its card and its life."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(os, "environ", {})
    lives = ExitStack()

    def start(shown):
        os.environ["CUDA_VISIBLE_DEVICES"] = shown
        jax.config.update(SETTING, "all")
        monkeypatch.setattr(cards, "_held", life := lives.enter_context(ExitStack()))
        cards.take_one.__wrapped__()
        return shown.split(",")[int(jax.config.values[SETTING])], life

    with lives:
        yield start
    jax.config.update(SETTING, "all")


def test_workers_of_dask_cuda_each_take_their_own_card_and_reserve_no_memory(start_worker):
    assert [start_worker(shown)[0] for shown in ("0,1,2", "1,2,0", "2,0,1")] == ["0", "1", "2"]
    assert os.environ[PREALLOCATE] == "false"


def test_workers_that_see_the_same_cards_take_turns_and_a_death_frees_one(start_worker):
    taken, lives = zip(*(start_worker("4,7") for _ in range(3)), strict=True)
    assert taken == ("4", "7", "4")
    lives[1].close()
    assert start_worker("4,7")[0] == "7"


@pytest.mark.parametrize(
    ("named", "found"),
    [(None, ["GPU-a", "GPU-b"]), ("", []), ("-1", []), ("2, 0,-1,1", ["2", "0"])],
)
def test_cards_are_counted_as_cuda_counts_them(monkeypatch, named, found):
    monkeypatch.setattr(os, "environ", {} if named is None else {"CUDA_VISIBLE_DEVICES": named})
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: SimpleNamespace(stdout="GPU-a\nGPU-b"))
    assert cards.visible() == found


@pytest.fixture
def started_on_a_gpu(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")


@pytest.mark.parametrize(("parameters", "platform"), [(40, "cpu"), (5000, "gpu")])
def test_a_lone_small_fit_stays_on_the_processor(started_on_a_gpu, parameters, platform):
    with placement.for_a_lone_fit(parameters):
        assert placement.platform() == platform


def test_a_lone_fit_goes_where_the_user_insists(started_on_a_gpu):
    with jax.default_device("gpu"), placement.for_a_lone_fit(40):
        assert placement.platform() == "gpu"


def test_the_device_asked_for_holds_after_jax_has_started(started_on_a_gpu):
    with placement.as_asked("cpu"):
        assert placement.platform() == "cpu"
    assert placement.platform() == "gpu"


def test_a_gpu_that_cannot_be_had_is_refused():
    if jax.default_backend() == "gpu":
        pytest.skip("there is a GPU")
    with pytest.raises(InputError, match="--device gpu"):
        placement.as_asked("gpu")
