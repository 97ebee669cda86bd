"""Digests of source code, so that nothing made by other code is ever used."""

import functools
import hashlib
import re
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(rb"^\s*from (sdecli[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


@functools.cache
def source_of(module: str) -> bytes:
    path = PACKAGE.joinpath(*module.split(".")[1:])
    for candidate in (path.with_suffix(".py"), path / "__init__.py"):
        if candidate.is_file():
            return candidate.read_bytes()
    return b""


@functools.cache
def _imports(module: str) -> list[str]:
    found = []
    for parent, names in _IMPORT.findall(source_of(module)):
        found.append(parent.decode())
        found += [f"{parent.decode()}.{name}" for name in re.findall(r"\w+", names.decode())]
    return found


@functools.cache
def module_digest(*modules: str) -> str:
    """Of these modules, and all that they import as `from sdecli... import`, however indirectly."""
    seen, waiting = set(), list(modules)
    while waiting:
        if (name := waiting.pop()) not in seen:
            seen.add(name)
            waiting += _imports(name)
    return hashlib.sha256(b"\0".join(map(source_of, sorted(seen)))).hexdigest()


@functools.cache
def package_digest() -> str:
    """Identifies this version of the code, for checkpoints and cluster workers."""
    files = sorted(PACKAGE.rglob("*.py"), key=Path.as_posix)
    text = b"\0".join(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(text).hexdigest()[:20]
