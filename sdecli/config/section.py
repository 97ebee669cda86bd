"""A mapping being read. It collects every problem, so that a file's errors are reported at once."""

import itertools
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

from sdecli.config.names import match, unknown
from sdecli.config.times import as_written, is_range, read_by_rule, spread_out
from sdecli.config.tree import Strikes, Text, Tree, located, shown
from sdecli.config.values import Invalid, plain_numbers
from sdecli.errors import ConfigError
from sdecli.models.options import DateList, Fixings, NumberOrCurve, Payments, Rule

_MOST_PROBLEMS = 30
Reader = Rule | Callable[[Tree], Any]


def refuse(problems: list[str]) -> ConfigError:
    distinct = list(dict.fromkeys(problems))[:_MOST_PROBLEMS]
    if len(distinct) == 1:
        return ConfigError(distinct[0])
    count = f"{len(distinct)}{' or more' if len(problems) >= _MOST_PROBLEMS else ''}"
    return ConfigError(
        "\n".join([f"the config has {count} problems", *(f"- {p}" for p in distinct)])
    )


def combinations(sweeps: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    """Each way to take one value from every sweep. The last sweep changes fastest."""
    for values in itertools.product(*sweeps.values()):
        yield dict(zip(sweeps, values, strict=True))


class Section:
    """Its keys are matched against `valid`, or taken as written if that is None."""

    def __init__(
        self,
        entries: Mapping[Text, Tree],
        valid: Collection[str] | None,
        problems: list[str],
        path: str = "",
        origin: str = "",
        hints: Mapping[str, str] | None = None,
    ) -> None:
        self.problems, self._path, self._origin = problems, path, origin
        self.resolved: dict[str, Any] = {}
        self._keys: dict[str, Text] = {}
        self._values: dict[str, Tree] = {}
        for written, value in entries.items():
            key = str(written) if valid is None else match(written, valid)
            if key is None:
                elsewhere = match(written, hints or ())
                if hints and elsewhere:
                    self._add(written.origin, path, f"{shown(written)} {hints[elsewhere]}")
                else:
                    self._add(written.origin, path, unknown(written, valid or (), "a known key"))
            elif key in self._keys and not written.overrides:
                twice = f"{self._keys[key]} and {written} say the same thing twice; keep one"
                self._add(written.origin, path, twice)
            else:
                self._keys[key], self._values[key] = written, value
        self._values = {key: value for key, value in self._values.items() if value is not None}

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def given(self) -> list[str]:
        return list(self._values)

    def raw(self, key: str) -> Tree:
        return self._values.get(key)

    def rewrite(self, key: str, change: Callable[[Tree], Tree]) -> None:
        """Change the key's value before it is read."""
        if key in self:
            self._values[key] = self._read(key, self.raw(key), change) or self.raw(key)

    def _name(self, key: str) -> str:
        return f"{self._path}.{key}" if self._path and key else self._path or key

    def _add(self, origin: str, name: str, message: str) -> None:
        self.problems.append(located(origin, f"{name}: {message}" if name else message))
        if len(self.problems) >= _MOST_PROBLEMS:
            raise refuse(self.problems)

    def origin_of(self, key: str, value: Tree = None) -> str:
        place = value if isinstance(value, Text) else self._keys.get(key)
        return place.origin if place is not None else self._origin

    def complain(self, key: str, message: str, value: Tree = None) -> None:
        self._add(self.origin_of(key, value), self._name(key), message)

    def require(self, key: str, example: str) -> None:
        if key not in self:
            self.complain(key, f"is missing; add {example}")

    def exclude(self, key: str, *rivals: str) -> None:
        """A key from the command line displaces its rivals from the file; other pairs clash."""
        for rival in rivals:
            if key not in self or rival not in self:
                continue
            mine, theirs = self._keys[key].overrides, self._keys[rival].overrides
            if mine == theirs:
                self.complain(rival, f"cannot stand with {key}, which says the same; keep one")
            else:
                del self._values[rival if mine else key]

    def child(
        self, key: str, entries: Mapping[Text, Tree], valid: Collection[str] | None, **more: Any
    ) -> "Section":
        # What such a section lacks is no fault of the flag that was the last to add to it.
        is_from_flags = key in self._keys and self._keys[key].overrides
        origin = "" if is_from_flags else self.origin_of(key)
        return Section(entries, valid, self.problems, self._name(key), origin, **more)

    def _read(self, key: str, tree: Tree, reader: Reader) -> Any:
        try:
            return reader(tree) if callable(reader) else read_by_rule(tree, reader)
        except Invalid as error:
            self.complain(key, str(error), tree)
            return None

    def one(self, key: str, reader: Reader, default: Any = None) -> Any:
        """The key's value; the default if it is absent or at fault."""
        tree = self.raw(key)
        if isinstance(tree, list) and len(tree) == 1 and not callable(reader):
            tree = tree[0]
        value = self._read(key, tree, reader) if key in self else None
        value = default if value is None else value
        if value is not None:
            self.resolved[key] = value
        return value

    def items(self, key: str) -> list[Tree]:
        """A list's items, or a single value as a list of one."""
        tree = self.raw(key)
        if isinstance(tree, Strikes):
            return [*map(Text, tree.values)]
        if tree == []:
            self.complain(key, "the list is empty; give at least one value")
        return tree if isinstance(tree, list) else [] if tree is None else [tree]

    def sweep(self, key: str, reader: Reader, default: Collection[Any] = ()) -> list[Any]:
        """The key's valid values; the default if it is absent."""
        values: dict[Any, None] = {}
        plain = [] if isinstance(reader, Payments) else plain_numbers(self.raw(key), reader)
        for tree in () if plain else self._swept(key, reader):
            value = self._read(key, tree, reader)
            if value in values:
                self.complain(key, f"{shown(tree)} is in the list twice; keep one", tree)
            elif value is not None:
                values[value] = None
        found = plain or list(values if key in self else default)
        if found:
            is_compound = isinstance(reader, DateList | Fixings | NumberOrCurve | Payments)
            written = [*map(as_written, found)] if is_compound else found
            self.resolved[key] = written if len(found) > 1 else written[0]
        return found

    def _swept(self, key: str, reader: Reader) -> list[Tree]:
        items = self.items(key)
        if isinstance(reader, DateList | Fixings):
            # A list is one value, and a list of lists a sweep.
            return items if all(isinstance(item, list) for item in items) else [items]
        if callable(reader) or not any(map(is_range, items)):
            return items
        try:
            return spread_out(items, reader)
        except Invalid as error:
            self.complain(key, str(error))
            return []
