"""YAML text to a tree. Scalars stay text, so YAML's guesses (`010`, `no`, `1e6`) never apply."""

import itertools
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml

from sdecli.config.tree import MOST_DEPTH, MOST_NODES, Text, Tree
from sdecli.decoding import plain_spaces
from sdecli.errors import ConfigError

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_PLAIN_TAGS = {
    None,
    "!",
    *(f"tag:yaml.org,2002:{t}" for t in ("str", "int", "float", "map", "seq")),
}
_TOO_DEEP = f"nesting is over {MOST_DEPTH} deep; flatten it"
_WHOLE = re.compile(r"[-+−]?[0-9]+")
_DIGITS = re.compile(r"[0-9]+%?")
_ESCAPED_PAIR = re.compile(r"\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}", re.IGNORECASE)


def read_yaml(
    text: str, origin: Callable[[int], str], problems: list[str], folder: Path = Text.folder
) -> Tree:
    """Faults that leave the rest readable are added to `problems`; others are raised."""
    text = plain_spaces(text)
    if text.lstrip().startswith("{"):
        # JSON escapes a rare character as a pair, which YAML does not take.
        text = _ESCAPED_PAIR.sub(lambda pair: json.loads(f'"{pair[0]}"'), text)
    try:
        return _Reader(text, origin, problems, folder).document()
    except yaml.MarkedYAMLError as error:
        lines = text.split("\n")
        line = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
        if re.match(r" *\t", lines[line]):
            advice = "a tab is used for indentation; use spaces"
        elif "nesting depth" in str(error.problem):  # The scanner reads ahead of our own check.
            advice = _TOO_DEEP
        else:
            advice = (
                f"not valid YAML ({error.problem}); check the indentation, brackets and the "
                "space after each colon, and quote text that has special signs"
            )
        raise ConfigError(f"{origin(line + 1)}: {advice}") from None
    except (yaml.YAMLError, UnicodeError):
        raise ConfigError(f"{origin(1)}: has characters that are not text; retype it") from None


class _Reader:
    def __init__(
        self, text: str, origin: Callable[[int], str], problems: list[str], folder: Path
    ) -> None:
        self._events = yaml.parse(text, Loader=_LOADER)
        self._lines = text.split("\n")
        self._origin, self._problems, self._folder = origin, problems, folder
        self._anchors: dict[str, tuple[Tree, int]] = {}
        self._nodes = 0

    def _where(self, event: Any) -> str:
        return self._origin(event.start_mark.line + 1)

    def document(self) -> Tree:
        found: Tree = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                tree = self._node(next(self._events), 0)
                if tree and found:
                    raise ConfigError(
                        f"{self._where(event)}: a second YAML document starts here; "
                        "keep one config to a file"
                    )
                found = found or tree
        return found

    def _node(self, event: Any, depth: int, in_list: bool = False) -> Tree:
        before = self._nodes
        self._nodes += 1
        tree: Tree
        if depth > MOST_DEPTH:
            raise ConfigError(f"{self._where(event)}: {_TOO_DEEP}")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise ConfigError(f"{self._where(event)}: *{event.anchor} names no finished anchor")
            tree, size = self._anchors[str(event.anchor)]
            self._nodes += size
        elif event.tag not in _PLAIN_TAGS:
            raise ConfigError(f"{self._where(event)}: YAML tags are not allowed; remove the tag")
        elif isinstance(event, yaml.ScalarEvent):
            tree = self._scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            tree = self._sequence(event, depth, in_list)
        else:
            tree = self._mapping(event, depth)
        if self._nodes > MOST_NODES:
            raise ConfigError(
                f"{self._where(event)}: the config has over {MOST_NODES:,} values, counting "
                "what aliases repeat; split the run"
            )
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self._anchors[event.anchor] = tree, self._nodes - before
        return tree

    def _scalar(self, event: Any) -> Text | None:
        if not event.style and event.value in ("~", "null", "Null", "NULL"):
            return None
        text = Text.at(event.value, self._where(event))
        text.folder = self._folder
        if event.style == "|":
            # An anchor or a tag may stand on a line before the |.
            count = len(text.rstrip("\n").split("\n"))
            block = self._lines[event.start_mark.line : event.end_mark.line + 1]
            bar = next((n for n, line in enumerate(block) if "|" in line), 0)
            first = event.start_mark.line + bar + 2
            text.line_origins = tuple(map(self._origin, range(first, first + count)))
        return text

    def _sequence(self, start: Any, depth: int, in_list: bool) -> list[Tree]:
        items, events = [], []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._node(event, depth + 1, in_list=True))
            events.append(event)
        if start.flow_style and (pair := _doubtful_comma(events, in_list)):
            self._problems.append(
                f"{self._where(start)}: '{pair}' is ambiguous: one number, or two? Write numbers "
                "without commas (1000, 0.1), and put a space after each comma of a list"
            )
        return items

    def _mapping(self, start: Any, depth: int) -> dict[Text, Tree]:
        merged: dict[Text, Tree] = {}
        own: dict[Text, Tree] = {}
        last = None
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key, value = self._node(event, depth + 1), self._node(next(self._events), depth + 1)
            if not isinstance(key, Text):
                raise ConfigError(f"{self._where(event)}: a key must be a plain name")
            previous = own[last] if last is not None else None
            if start.flow_style and value == "" and last and isinstance(previous, Text):
                # Inside braces YAML cuts a formula such as max(s, 0) at its comma.
                if previous.count("(") > previous.count(")") and len(previous) < 2000:
                    own[last] = Text.at(f"{previous}, {key}", previous.origin)
                    continue
                if _WHOLE.fullmatch(previous) and _DIGITS.fullmatch(key):
                    self._problems.append(
                        f"{key.origin}: {last}: '{previous},{key}' is ambiguous inside braces; "
                        "write the number with a decimal point and no comma"
                    )
                    continue
            if key == "<<":
                for source in reversed(value if isinstance(value, list) else [value]):
                    if not isinstance(source, dict):
                        raise ConfigError(f"{key.origin}: << needs a mapping to merge")
                    merged |= source
            elif key in own:
                self._problems.append(f"{key.origin}: the key {key} is given twice; keep one")
            else:
                own[key], last = value, key
        return {key: value for key, value in merged.items() if key not in own} | own


def _doubtful_comma(events: list[Any], in_list: bool) -> str | None:
    """Two items that may be one number with a thousands or decimal comma."""
    pairs = list(itertools.pairwise(events))
    tight = [b.start_mark.index - a.end_mark.index == 1 for a, b in pairs]
    is_mixed = not all(tight)
    for (left, right), is_tight in zip(pairs, tight, strict=True):
        if not is_tight or not all(isinstance(e, yaml.ScalarEvent) for e in (left, right)):
            continue
        if _WHOLE.fullmatch(left.value) and _DIGITS.fullmatch(right.value):
            padded = len(right.value) > 1 and right.value.startswith("0")
            fraction = left.value.lstrip("+-−") == "0" and len(events) == 2 and not in_list
            if padded or fraction or is_mixed:
                return f"{left.value[:20]},{right.value[:20]}"
    return None
