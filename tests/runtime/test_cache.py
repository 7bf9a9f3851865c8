import os

import jax
import pytest
from jax._src.compilation_cache import compress_executable

from jaxshark.runtime import cache, mappings
from jaxshark.runtime.backend import compiled

ENTRY = compress_executable(bytes(range(256)) * 9)


def names(folder):
    return {path.name for path in folder.glob("[!.]*") if path.is_file()}


def test_an_entry_that_is_cut_short_is_deleted_whenever_that_happens(tmp_path):
    files = {"a-cache": ENTRY, "b-cache": ENTRY, "cut-cache": ENTRY[:-9], "empty-cache": b""}
    for name, content in (files | {"notes.txt": b"mine"}).items():
        (tmp_path / name).write_bytes(content)
    cache.maintain(tmp_path, ours=False)
    assert names(tmp_path) == {"a-cache", "b-cache", "notes.txt"}
    (tmp_path / "b-cache").write_bytes(ENTRY[:20])
    cache.maintain(tmp_path, ours=False)
    assert names(tmp_path) == {"a-cache", "notes.txt"}


def test_the_least_recently_used_go_beyond_the_limit_but_no_code_of_the_callers(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(cache, "MOST_BYTES", 2 * len(ENTRY))
    (tmp_path / "traces").mkdir()

    def fill():
        for name, read, written in (("old", 2, 2), ("read", 9, 1), ("new", 5, 5)):
            for path in (tmp_path / f"{name}-cache", tmp_path / "traces" / f"{name}-{'0' * 64}"):
                path.write_bytes(ENTRY)
                os.utime(path, (read, written))

    fill()
    cache.maintain(tmp_path, ours=False)
    assert len(names(tmp_path)) == 3
    assert {name.split("-")[0] for name in names(tmp_path / "traces")} == {"read", "new"}
    fill()
    cache.maintain(tmp_path, ours=True)
    assert names(tmp_path) == {"read-cache", "new-cache"}


@pytest.mark.skipif(not mappings.LIMIT.exists(), reason="only Linux has this limit")
@pytest.mark.parametrize("share", [1.0, 0.0])
def test_compiled_programs_are_dropped_near_the_limit_of_mappings(share, monkeypatch):
    dropped, doubled = [], compiled(lambda x: 2 * x)
    monkeypatch.setattr(mappings, "MOST_SHARE", share)
    monkeypatch.setattr(jax, "clear_caches", lambda: dropped.append(True))
    assert [doubled(1.0), doubled(2.0)] == [2, 4]
    assert bool(dropped) == (share == 0)
