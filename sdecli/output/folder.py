"""A result folder: one run at a time, files that appear whole, and earlier results kept."""

import itertools
import json
import os
import re
import shutil
import time
from collections.abc import Iterable
from pathlib import Path

import filelock

from sdecli.errors import ConfigError, RunError
from sdecli.output.files import RECORD, RESULTS, listed_files


def default_folder(name: str) -> Path:
    """A name is text, never a path."""
    slug = re.sub(r"[^\w.-]+", "_", name)[:60].strip("._-")
    return Path("results", {"": "run", "reference": "reference_run"}.get(slug.lower(), slug))


class ResultFolder:
    def __init__(self, path: Path) -> None:
        self.path, self.work = path, path / ".sdecli"
        self._staging = self.work / "staging"
        self._lock = filelock.FileLock(self.work / "lock", timeout=0)

    def __enter__(self) -> "ResultFolder":
        try:
            self.work.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
            shutil.rmtree(self._staging, ignore_errors=True)
            self._staging.mkdir()
            probe = self.path / f".probe-{os.getpid()}"
            try:
                probe.write_bytes(b"writable")
            finally:
                probe.unlink(missing_ok=True)
        except filelock.Timeout:
            raise ConfigError(
                f"{self.path}: another run is writing here; wait for it, or choose another --out"
            ) from None
        except (OSError, ValueError) as error:
            self._lock.release()
            reason = getattr(error, "strerror", None) or error
            raise ConfigError(
                f"{self.path}: cannot write results here ({reason}); choose another --out"
            ) from None
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self._staging, ignore_errors=True)
        self._lock.release()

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
        for name in present:
            (self.path / name).rename(aside / name)
        return aside
