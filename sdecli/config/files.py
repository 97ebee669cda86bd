"""Finds and reads the files that a config names."""

import logging
import os
from pathlib import Path

from sdecli.config.tree import MOST_BYTES, Text, Tree, shown
from sdecli.config.values import Invalid
from sdecli.decoding import decode
from sdecli.errors import ConfigError

log = logging.getLogger("sdecli")


def find_file(tree: Tree) -> Path:
    """Beside the config that names it, or else from the working folder."""
    if not isinstance(tree, Text) or not tree.strip():
        raise Invalid(f"found {shown(tree)}, but it must be the path of a file")
    path = Path(os.path.expanduser(tree.replace("\0", " ")))
    places = dict.fromkeys([tree.folder / path, path])
    if found := next(filter(os.path.exists, places), None):
        return found
    raise Invalid(f"there is no file {' or '.join(repr(str(place)[:200]) for place in places)}")


def read_tree(path: Path, label: str, problems: list[str]) -> Tree:
    from sdecli.config.yaml_reader import read_yaml

    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"{label}: cannot be read: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise ConfigError(f"{label}: a config may be at most 1 MB; split the run")
    text = decode(
        data, lambda: log.warning("the config is not UTF-8, so its text is read as Windows-1252")
    )
    if text is None:
        raise ConfigError(f"{label}: this is a binary file, not a config; save it as YAML text")
    return read_yaml(text, lambda line: f"{label}, line {line}", problems, path.parent)
