"""Lays a `key=value` from the command line, or from a table, over a config."""

import copy
import re
from collections.abc import Collection

from sdecli.config.names import match
from sdecli.config.tree import MOST_BYTES, MOST_DEPTH, Text, Tree
from sdecli.errors import ConfigError

# What a bare name stands for once a key inside it is set.
_SHORTHAND = {"parameters": "base", "payoff": "type", "schemes": "name", "estimators": "name"}
# YAML would read such a name or number as it stands, and is slow to import.
_WORD = re.compile(r"(?!null$)-?[a-z0-9][a-z0-9_.+-]*", re.ASCII | re.IGNORECASE)


def apply_override(
    config: dict[Text, Tree],
    setting: str,
    origin: str,
    top_keys: Collection[str],
    problems: list[str],
) -> None:
    dotted, equals, written = setting.partition("=")
    path = [part.strip() for part in dotted.split(".")]
    if not equals or not all(path) or len(path) > MOST_DEPTH or len(setting) > MOST_BYTES:
        raise ConfigError(f"{origin}: write key=value, such as parameters.rho=-0.5")
    top = match(path[0], top_keys)
    value: Tree = Text.at(written, origin)
    if top not in ("name", "description") and written.strip() and not _WORD.fullmatch(written):
        from sdecli.config.yaml_reader import read_yaml

        value = read_yaml(written, lambda line: origin, problems)
    existing = next((key for key in config if top and match(key, top_keys) == top), None)
    key = Text.at(path[0], origin, overrides=True)
    inner = config.pop(existing) if existing is not None else None
    config[key] = _with(inner, path[1:], value, origin, _SHORTHAND.get(top or ""))


def _with(tree: Tree, path: list[str], value: Tree, origin: str, shorthand: str | None) -> Tree:
    if not path:
        return value
    if isinstance(tree, list):
        return [_with(item, path, value, origin, shorthand) for item in tree]
    if isinstance(tree, Text) and not shorthand:
        raise ConfigError(f"{origin}: the key holds one value, so it has no {path[0]} to set")
    if isinstance(tree, Text):
        tree = {Text.at(shorthand or "", tree.origin): tree}
    entries = copy.copy(tree) or {}
    key = Text.at(path[0], origin, overrides=True)
    entries[key] = _with(entries.pop(key, None), path[1:], value, origin, None)
    return entries
