"""Object code on disk, one file a key. Whatever is wrong with an entry costs one compilation."""

import contextlib
import functools
import hashlib
import logging
import os
import stat
import threading
import time
from pathlib import Path

log = logging.getLogger("sdecli")

_DAY = 86_400
_KEPT_DAYS = 30
_MOST_ENTRIES = 4000
_SEAL_BYTES = 32


def _is_private(status: os.stat_result) -> bool:
    if not hasattr(os, "geteuid"):  # On Windows the user's profile is private by its ACL.
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


@functools.cache
def _folder() -> Path | None:
    """None unless it exists and is the user's alone: what it holds is run as native code."""
    if not (root := os.environ.get("SDECLI_CACHE_DIR")):
        import platformdirs

        root = platformdirs.user_cache_dir("sdecli")
    folder = Path(root, "code")
    try:
        folder.parent.mkdir(0o700, parents=True, exist_ok=True)
        # In a folder like /tmp, others can add files but cannot replace ours.
        is_open = folder.parent.stat().st_mode & (stat.S_IWOTH | stat.S_ISVTX) == stat.S_IWOTH
        if not (is_open and os.name == "posix"):
            folder.mkdir(0o700, exist_ok=True)
            if _is_private(folder.stat()):
                return folder
        reason = "another user can write there"
    except OSError as error:
        reason = str(error.strerror)
    log.warning(
        "cannot cache code in %s (%s), so every run compiles; set SDECLI_CACHE_DIR to a folder "
        "of your own",
        root,
        reason,
    )
    return None


def _seal(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()


def read(key: str) -> bytes | None:
    if (folder := _folder()) is None:
        return None
    path = folder / f"{key}.code"
    try:
        with path.open("rb") as file:
            status, seal, code = os.fstat(file.fileno()), file.read(_SEAL_BYTES), file.read()
    except OSError:
        return None
    if status.st_mtime < time.time() - _DAY:  # Marks it as in use.
        with contextlib.suppress(OSError):
            os.utime(path)
    return code if _is_private(status) and seal == _seal(key, code) else None


def write(key: str, code: bytes) -> None:
    if (folder := _folder()) is None:
        return
    partial = folder / f"{key}-{os.getpid()}-{threading.get_ident()}.code"
    with contextlib.suppress(OSError):
        with open(partial, "wb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(_seal(key, code) + code)
        partial.replace(folder / f"{key}.code")
        _prune(folder)


@functools.cache
def _prune(folder: Path) -> None:
    """Once a process. The second pattern is of the numba files that version 0.1 kept."""
    entries = [*folder.glob("*.code"), *folder.parent.glob(f"{'[0-9a-f]' * 12}/*/*.nb[ic]")]
    newest_first = sorted(((path.stat().st_mtime, path) for path in entries), reverse=True)
    for place, (used, path) in enumerate(newest_first):
        if place >= _MOST_ENTRIES or used < time.time() - _KEPT_DAYS * _DAY:
            path.unlink(missing_ok=True)
