"""The one form that all input takes: mappings and lists of text that knows where it came from."""

import datetime
import itertools
import numbers
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from sdecli.errors import ConfigError

MOST_BYTES = 1_000_000
MOST_DEPTH = 32
MOST_NODES = 120_000
MOST_ROWS = 100_000


class Text(str):
    origin = ""  # such as "run.yaml, line 3"
    overrides = False  # A key given on the command line replaces its synonyms.
    line_origins: tuple[str, ...] = ()  # of a block whose lines stand as in the file
    folder = Path()  # of the file that holds it

    @classmethod
    def at(cls, text: str, origin: str, overrides: bool = False) -> "Text":
        placed = cls(text)
        placed.origin, placed.overrides = origin, overrides
        return placed

    def lines(self) -> list["Text"]:
        origins = itertools.chain(self.line_origins, itertools.repeat(self.origin))
        return list(map(Text.at, self.split("\n"), origins))


class Frame(Text):
    """A DataFrame, which `quotes` and `engine` take, or an engine's arrays."""

    frame: Any

    @classmethod
    def holding(cls, data: Any, text: str) -> "Frame":
        holder = cls(text)
        holder.frame = data
        return holder


class Strikes(Text):
    """Numbers from Python, which stay numbers: for a smile, their text costs more than prices."""

    values: list[float]


Tree = Text | list["Tree"] | dict[Text, "Tree"] | None


def spelled_out(tree: Tree, key: str) -> Tree:
    """A bare name as the mapping that it is short for, such as `qe` for `{name: qe}`."""
    return {Text.at(key, tree.origin): tree} if isinstance(tree, Text) else tree


def located(origin: str, message: str) -> str:
    return f"{origin}: {message}" if origin else message


def shown(value: Any) -> str:
    """A value as a message quotes it: short, and on one line."""
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, list | Strikes):
        return "a list" if value else "an empty list"
    if value is None or value == "":
        return "an empty value"
    return repr(str(value) if len(value) <= 40 else f"{value[:37]}...")


def _require_within_limits(nodes: int, size: int) -> None:
    if nodes > MOST_NODES or size > MOST_BYTES:
        raise ConfigError(f"the config has over {MOST_NODES:,} values or 1 MB; split the run")


def _are_plain_numbers(value: Any) -> bool:
    is_list = type(value) is list and value and {*map(type, value)} <= {float, int}
    return bool(is_list) and all(abs(number) < 1e300 for number in value)


def from_python(config: Mapping[Any, Any]) -> Tree:
    """Numbers become their exact text, so that they are read by the same rules as a file's."""
    nodes = size = 0

    def convert(value: Any, depth: int, place: str = "") -> Tree:
        nonlocal nodes, size
        nodes += 1
        if depth > MOST_DEPTH:
            raise ConfigError(f"the config nests deeper than {MOST_DEPTH} levels; flatten it")
        _require_within_limits(nodes, size)
        if isinstance(value, Frame):
            return value
        if hasattr(value, "itertuples"):
            return Frame.holding(value, "a DataFrame")
        if getattr(value, "ndim", None) == 0:
            value = value.item()
        elif getattr(value, "dtype", None) == "float64" and value.size <= MOST_NODES:
            value = value.tolist() if value.ndim == 1 else value
        if place == ".payoff.strike" and _are_plain_numbers(value):
            nodes += len(value)
            _require_within_limits(nodes, size)
            strikes = Strikes(f"{len(value):,} strikes")
            strikes.values = value
            return strikes
        if value is None:
            return None
        if isinstance(value, datetime.date):
            return Text(value.isoformat()[:10])
        if isinstance(value, Mapping):
            return {Text(k): convert(item, depth + 1, f"{place}.{k}") for k, item in value.items()}
        if isinstance(value, int) and value.bit_length() > 1024:
            return Text("a huge number")
        if isinstance(value, str | numbers.Number | PathLike):
            size += len(text := Text(value))
            return text
        if isinstance(value, Iterable) and not isinstance(value, bytes | set | frozenset):
            return [convert(item, depth + 1, place) for item in value]
        if callable(value):
            raise ConfigError(
                f"{place[1:80]}: found a Python function, which cannot be compiled here; type a "
                'formula as text, such as "max(x - 1, 0)" or "dx = -x*dt + dW"'
            )
        return Text(f"a {type(value).__name__}")

    engine = config.get("engine")
    if isinstance(engine, Mapping) or hasattr(engine, "ndim"):  # Arrays are not spelled out.
        config = {**config, "engine": Frame.holding(engine, "data in memory")}
    return convert(config, 0)
