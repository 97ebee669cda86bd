"""A result folder: one run at a time, files that appear whole, and earlier results kept."""

import contextlib
import errno
import itertools
import json
import os
import re
import shutil
import sys
import time
from collections.abc import Iterable
from pathlib import Path

from sdecli.errors import ConfigError, RunError
from sdecli.output.files import RECORD, RESULTS, listed_files

# How flock fails where there are no locks, as on NFS without its lock daemon.
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)
_LOCK_SECONDS = 0.2  # The first try may do no more than clear a dead run's marker.


def default_folder(name: str) -> Path:
    """A name is text, never a path."""
    slug = re.sub(r"[^\w.-]+", "_", name)[:60].strip("._-")
    return Path("results", {"": "run", "reference": "reference_run"}.get(slug.lower(), slug))


def _has_locks(folder: Path) -> bool:
    """filelock's own fallback misses ENOLCK, and in many versions it lets a second run in."""
    if sys.platform == "win32":
        return True
    import fcntl

    with (folder / "lock-test").open("a+b") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_LOCKS
    return True


class ResultFolder:
    def __init__(self, path: Path) -> None:
        self.path, self.work = path, path / ".sdecli"
        self._staging = self.work / "staging"
        self._held = contextlib.ExitStack()

    def __enter__(self) -> "ResultFolder":
        try:
            self.work.mkdir(parents=True, exist_ok=True)
            self._lock()
            shutil.rmtree(self._staging, ignore_errors=True)
            self._staging.mkdir()
            probe = self.path / f".probe-{os.getpid()}"
            try:
                probe.write_bytes(b"writable")
            finally:
                probe.unlink(missing_ok=True)
        except ConfigError:
            raise
        except (OSError, ValueError) as error:
            self._held.close()
            reason = getattr(error, "strerror", None) or error
            raise ConfigError(
                f"{self.path}: cannot write results here ({reason}); choose another --out"
            ) from None
        return self

    def _lock(self) -> None:
        """The system's lock, or else a marker file."""
        import filelock

        kind = filelock.FileLock if _has_locks(self.work) else filelock.SoftFileLock
        name = "lock" if kind is filelock.FileLock else "in-use"
        try:
            self._held.enter_context(kind(self.work / name, timeout=_LOCK_SECONDS))
        except filelock.Timeout as error:
            raise ConfigError(
                f"{self.path}: another run is writing here; wait for it, or choose another --out. "
                f"If that run is dead, delete {error.lock_file}"
            ) from None

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self._staging, ignore_errors=True)
        self._held.close()

    def publish(self, files: Iterable[tuple[str, bytes]]) -> Path | None:
        """Write every file aside, then move them in, in order. Returns where earlier ones went."""
        try:
            names = []
            for name, content in files:
                with (self._staging / name).open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
                names.append(name)
            moved = self._move_aside(names)
            for name in names:
                (self._staging / name).replace(self.path / name)
        except PermissionError as error:  # Windows cannot move a file that a program has open.
            raise RunError(
                f"cannot replace {error.filename or self.path}: it is open in another program, "
                "such as Excel, or is protected. Close it, then run the same command; the "
                "finished work is kept"
            ) from None
        except OSError as error:
            raise RunError(
                f"cannot write the results to {self.path}: {error.strerror}. Free some space, "
                "then run the same command to go on"
            ) from None
        return moved

    def _move_aside(self, coming: list[str]) -> Path | None:
        try:
            owned = listed_files(json.loads((self.path / RECORD).read_bytes()))
        except (OSError, ValueError):
            owned = []
        # The record goes last, so that a kill midway leaves the list of what is still to move.
        names = [*dict.fromkeys(n for n in (RESULTS, *owned, *coming) if n != RECORD), RECORD]
        present = [name for name in names if os.path.lexists(self.path / name)]
        if not present:
            return None
        stamp = time.strftime("%Y%m%d-%H%M%S")
        places = (self.path / "previous" / f"{stamp}-{n}" for n in itertools.count(1))
        aside = next(place for place in places if not place.exists())
        aside.mkdir(parents=True)
        with contextlib.ExitStack() as undo:  # One file that is stuck must not split the set.
            undo.callback(os.removedirs, aside)
            for name in present:
                (self.path / name).rename(aside / name)
                undo.callback((aside / name).rename, self.path / name)
            undo.pop_all()
        return aside
