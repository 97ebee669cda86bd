"""A disk cache in which a stale kernel cannot be found.

numba's own cache watches only the file that defines a kernel. This one names each entry by a
digest of that file and of every sdecli module that it imports, however indirectly.
"""

import contextlib
import functools
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import platformdirs
from numba.core import caching

PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(rb"^\s*from (sdecli[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def _source(module: str) -> bytes:
    path = PACKAGE.joinpath(*module.split(".")[1:])
    for candidate in (path.with_suffix(".py"), path / "__init__.py"):
        if candidate.is_file():
            return candidate.read_bytes()
    return b""


@functools.cache
def _module_digest(module: str) -> str:
    seen, waiting = set(), [module]
    while waiting:
        name = waiting.pop()
        if name in seen:
            continue
        seen.add(name)
        for parent, names in _IMPORT.findall(_source(name)):
            waiting.append(parent.decode())
            waiting += [f"{parent.decode()}.{n}" for n in re.findall(r"\w+", names.decode())]
    return hashlib.sha256(b"\0".join(map(_source, sorted(seen)))).hexdigest()[:20]


@functools.cache
def package_digest() -> str:
    """Identifies this version of the code, for checkpoints and cluster workers."""
    files = sorted(PACKAGE.rglob("*.py"), key=Path.as_posix)
    text = b"\0".join(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(text).hexdigest()[:20]


@functools.cache
def _folder() -> Path | None:
    """The cache folder for this compiler and CPU, or None if it cannot be written."""
    target = (
        sys.version,
        numba.__version__,
        numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name(),
        numba.config.CPU_FEATURES,
    )
    root = os.environ.get("SDECLI_CACHE_DIR") or platformdirs.user_cache_dir("sdecli")
    folder = Path(root, hashlib.sha256(repr(target).encode()).hexdigest()[:12])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._digest = _module_digest(function.__module__)
        self._py_file = function.__code__.co_filename

    def get_cache_path(self) -> str:
        return f"{_folder()}{os.sep}{self._digest}"

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return "kernel"

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function)


class _Implementation(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _Implementation

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # The digest and the function's name already identify the code, closures included.
        return sig, codegen.magic_tuple()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # A damaged entry costs one compilation.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


def cache_for(function: Callable[..., Any]) -> Any:
    """The numba cache object for a function of this package."""
    return _Cache(function) if _folder() else caching.NullCache()
