"""Keep traced programs on disk. JAX's cache saves compiling a program again, but not tracing it.

A trace is reused only for the same source code, libraries, JAX settings, devices and argument
shapes. Code that is changed in memory would escape that test. So only the `jaxshark` command and
its workers `keep` traces, and never of a function that meets a class from outside the package.
"""

from __future__ import annotations

import functools
import hashlib
import io
import pickle
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from types import FunctionType, NotImplementedType
from typing import TYPE_CHECKING, TypeVar, TypeVarTuple

from jaxshark.files import write_bytes
from jaxshark.runtime.cache import TRACES
from jaxshark.runtime.placement import local_devices, platform

if TYPE_CHECKING:
    from jax import Array, ShapeDtypeStruct
    from jax.tree_util import PyTreeDef

Arguments = TypeVarTuple("Arguments")
Result = TypeVar("Result")

_LIBRARIES = ("jax", "jaxlib", "equinox", "numpy", "numpyro", "scipy")
_TRUSTED = {"jaxshark", "builtins", "collections", "copyreg", "jax", "jaxlib", "equinox", "numpy"}
_STARTED = time.time()
_keeping = False


def keep() -> None:
    global _keeping
    _keeping = True


def _sources() -> list[Path]:
    return sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix)


@functools.cache
def source_digest() -> str:
    digest = hashlib.sha256()
    for source in _sources():
        digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def traced(function: Callable[[*Arguments], Result], arguments: tuple[*Arguments]) -> Result:
    """Inside `jax.jit`: `function(*arguments)`, through its kept trace if there can be one."""
    import jax

    leaves, structure = jax.tree.flatten(arguments)
    shapes = [
        jax.ShapeDtypeStruct(aval.shape, aval.dtype, weak_type=aval.weak_type)
        for aval in map(jax.typeof, leaves)
    ]
    if not _keeping or (path := _path(function, structure, shapes)) is None:
        return function(*arguments)
    try:
        program, result = pickle.loads(zlib.decompress(path.read_bytes()))
    except (OSError, zlib.error):  # it is new, or damaged
        program, result = _exported(function, structure, shapes)
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_bytes(path, zlib.compress(pickle.dumps((program, result))))
    return result.unflatten(jax.export.deserialize(program).call(*leaves))


def _exported(
    function: Callable[..., object], structure: PyTreeDef, shapes: list[ShapeDtypeStruct]
) -> tuple[bytearray, PyTreeDef]:
    """The program, as a function of flat arrays, and the structure of its result."""
    import jax

    results = []

    def flat(*leaves: Array) -> list[Array]:
        values, result = jax.tree.flatten(function(*structure.unflatten(leaves)))
        results.append(result)
        return values

    platforms = ["cpu"] if platform() == "cpu" else None
    return jax.export.export(jax.jit(flat), platforms=platforms)(*shapes).serialize(), results[0]


class _OwnCodeOnly(pickle.Pickler):
    def reducer_override(self, part: object) -> NotImplementedType:
        named = part if isinstance(part, type | FunctionType) else type(part)
        if named.__module__.partition(".")[0] not in _TRUSTED:
            raise pickle.PicklingError(named.__qualname__)
        return NotImplemented


def _path(
    function: Callable[..., object], structure: PyTreeDef, shapes: list[ShapeDtypeStruct]
) -> Path | None:
    import jax

    settings = jax.config.values
    folder = settings["jax_enable_compilation_cache"] and settings["jax_compilation_cache_dir"]
    if not folder or "://" in folder or not function.__module__.startswith("jaxshark."):
        return None
    if any(source.stat().st_mtime > _STARTED for source in _sources()):
        return None  # what runs may not be what the digest reads
    described = io.BytesIO()
    pickler = _OwnCodeOnly(described)
    pickler.fast = True  # equal things then give equal bytes
    try:
        pickler.dump(structure)
    except (pickle.PicklingError, AttributeError, TypeError, ValueError):
        return None
    context = [
        *(source_digest(), _versions(), function.__module__, function.__qualname__, shapes),
        *([device.device_kind for device in local_devices()], sorted(settings.items())),
    ]
    key = hashlib.sha256(repr(context).encode() + described.getvalue()).hexdigest()
    return Path(folder, TRACES, f"{function.__name__.lstrip('_')}-{key}")


@functools.cache
def _versions() -> list[str]:
    return list(map(version, _LIBRARIES))
