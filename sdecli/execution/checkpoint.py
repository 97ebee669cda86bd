"""Finished work, kept in SQLite so that a kill or a full disk leaves the last commit whole."""

import json
import os
import sqlite3
import time
from pathlib import Path
from typing import Any
from urllib.parse import quote

from sdecli.errors import RunError

_COMMIT_SECONDS = 1.0


class Checkpoint:
    """A store of JSON values. Floats read back exactly, and nothing stored is ever executed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._unsaved: dict[str, Any] = {}
        self._saved_at = time.monotonic()
        # The folder's lock keeps other runs out, and some file systems cannot give SQLite its own.
        address = f"file:{quote(os.fsencode(path), safe='')}?nolock=1"
        self._database = sqlite3.connect(address, uri=True)
        try:
            self._database.execute("CREATE TABLE IF NOT EXISTS work (key PRIMARY KEY, value)")
            self._stored = dict(self._database.execute("SELECT key, value FROM work"))
        except sqlite3.Error:
            self._database.close()
            raise

    def __len__(self) -> int:
        return len(self._stored)

    def earlier(self, key: str) -> Any:
        """What an earlier run stored under the key, or None."""
        text = self._stored.get(key)
        return None if text is None else json.loads(text)

    def put(self, key: str, value: Any) -> None:
        self._unsaved[key] = value
        if time.monotonic() - self._saved_at >= _COMMIT_SECONDS:
            self.commit()

    def commit(self) -> None:
        rows = [
            (key, json.dumps(value, default=lambda array: array.tolist()))
            for key, value in self._unsaved.items()
        ]
        try:
            with self._database:
                self._database.executemany("REPLACE INTO work VALUES (?, ?)", rows)
        except sqlite3.Error as error:
            raise RunError(
                f"cannot save the checkpoint {self.path}: {error}. Free some space, then run the "
                "same command to go on"
            ) from None
        self._unsaved.clear()
        self._saved_at = time.monotonic()

    def close(self) -> None:
        self._database.close()
