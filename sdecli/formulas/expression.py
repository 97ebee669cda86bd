"""Formulas as graphs. Parts are shared, so a walk visits each once, and without recursion."""

import dataclasses
import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NoReturn

TIME = "t"
DT = "<dt>"  # The brackets keep it apart from a user's names. Messages show what is inside them.


class Operation:
    """An arithmetic sign or a function, with its arguments. Equal ones share a digest."""

    __slots__ = ("arguments", "digest", "function")
    function: str
    arguments: tuple["Expression", ...]
    digest: str

    def __init__(self, function: str, arguments: tuple["Expression", ...]) -> None:
        written = f"{function}{arguments!r}".encode()
        object.__setattr__(self, "function", function)
        object.__setattr__(self, "arguments", arguments)
        object.__setattr__(self, "digest", hashlib.blake2b(written, digest_size=12).hexdigest())

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("an Operation cannot be changed")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Operation) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<{self.digest}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _packed(Operation, (self.function, self.arguments))


Expression = float | str | Operation


class Formulas:
    """A base for dataclasses of formulas, which pickles the parts that they share only once."""

    def __reduce__(self) -> tuple[Any, ...]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return _packed(type(self), tuple(getattr(self, field.name) for field in fields))


def _mapped(value: Any, kind: type, change: Callable[[Any], Any]) -> Any:
    """The nested tuples with each item of this kind changed."""
    if isinstance(value, tuple):
        return tuple.__new__(type(value), [_mapped(item, kind, change) for item in value])
    return change(value) if isinstance(value, kind) else value


def _packed(build: type, fields: tuple[Any, ...]) -> tuple[Any, ...]:
    """A pickle with its operations in a flat table, to whose rows lists of one number point."""
    roots: list[Operation] = []
    _mapped(fields, Operation, roots.append)
    rows = {node: [row] for row, node in enumerate(operations_in(roots))}
    table = [(node.function, _mapped(node.arguments, Operation, rows.get)) for node in rows]
    return _unpacked, (build, table, _mapped(fields, Operation, rows.get))


def _unpacked(build: type, table: list[Any], fields: tuple[Any, ...]) -> Any:
    nodes: list[Operation] = []
    for function, arguments in table:
        nodes.append(Operation(function, _mapped(arguments, list, lambda row: nodes[row[0]])))
    return build(*_mapped(fields, list, lambda row: nodes[row[0]]))


def operations_in(expressions: Iterable[Expression | None]) -> list[Operation]:
    """Each distinct operation once, after its arguments."""
    done: dict[str, Operation] = {}
    stack = [(e, False) for e in expressions if isinstance(e, Operation)][::-1]
    while stack:
        node, is_ready = stack.pop()
        if is_ready:
            done[node.digest] = node
        elif node.digest not in done:
            stack.append((node, True))
            stack += [(a, False) for a in reversed(node.arguments) if isinstance(a, Operation)]
    return list(done.values())


def names_in(*expressions: Expression | None) -> set[str]:
    """The names that the formulas read."""
    parts = [*expressions, *(a for node in operations_in(expressions) for a in node.arguments)]
    return {part for part in parts if isinstance(part, str)}


def rewritten(
    expressions: Sequence[Expression],
    replacements: Mapping[Any, Expression],
    rule: Callable[[Operation, tuple[Expression, ...]], Expression],
) -> list[Expression]:
    """The formulas, rebuilt from their leaves up.

    The names and parts in `replacements` are replaced whole. Every other operation becomes
    `rule(operation, its new arguments)`.
    """
    new = dict(replacements)
    for node in operations_in(expressions):
        if node not in new:
            new[node] = rule(node, tuple(new.get(a, a) for a in node.arguments))
    return [new.get(expression, expression) for expression in expressions]


def with_arguments(node: Operation, arguments: tuple[Expression, ...]) -> Operation:
    return node if arguments == node.arguments else Operation(node.function, arguments)


def substitute(
    expressions: Sequence[Expression], replacements: Mapping[Any, Expression]
) -> list[Expression]:
    """The formulas with these names or parts replaced, all at once."""
    return rewritten(expressions, replacements, with_arguments)


# How tightly each sign holds its operands.
BINDING = {
    "or": 1,
    "and": 2,
    "not": 3,
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), 4),
    **dict.fromkeys(("+", "-"), 5),
    **dict.fromkeys(("*", "/"), 6),
    "negate": 7,
    "pow": 8,
}
_ATOM = 9


def text_of(expression: Expression, most: int = 60) -> str:
    """The formula as a user would write it, cut to `most` characters."""
    texts: dict[Operation, tuple[str, int]] = {}

    def part(e: Expression, binding: int = 0) -> str:
        if isinstance(e, Operation):
            text, own = texts[e]
        elif isinstance(e, str):
            text, own = e.removeprefix("<").partition(">")[0], _ATOM
        else:
            text = f"{e:.12g}"
            own = BINDING["negate"] if text.startswith("-") else _ATOM
        return text if own >= binding else f"({text})"

    for node in operations_in([expression]):
        name, (first, *rest) = node.function, node.arguments
        binding = BINDING.get(name, _ATOM)
        if binding == _ATOM:
            text = f"{name}({', '.join(map(part, node.arguments))})"
        elif not rest:
            text = ("-" if name == "negate" else "not ") + part(first, binding)
        else:
            sign = {"pow": "^", "*": "*", "/": "/"}.get(name, f" {name} ")
            chains = name != "pow" and binding != BINDING["<"]
            text = part(first, binding + (not chains)) + sign + part(rest[0], binding + 1)
        texts[node] = text[: most + 1], binding
    whole = part(expression)
    return whole if len(whole) <= most else f"{whole[: most - 3]}..."
