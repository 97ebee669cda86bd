"""Finds and reads the files that a config names."""

import os
from pathlib import Path

from sdecli.config.decoding import read_text
from sdecli.config.tree import Text, Tree, shown
from sdecli.config.values import Invalid
from sdecli.config.yaml_reader import read_yaml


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
    text = read_text(path, label)
    return read_yaml(text, lambda line: f"{label}, line {line}", problems, path.parent)
